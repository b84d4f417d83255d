//! Plays a scenario in a [`World`].

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use sitewright_blocks::Role;
use sitewright_manifest::{Action, Position, Scenario, Site, Step, Variable, suggest};
use sitewright_protocol::{Endpoint, Fault, FaultKind, HumanDuration, Name, Value};

use crate::{Change, World};

const TOLERANCE: f64 = 1e-6;
/// How long a deployment may take, and how closely its end is looked for.
const DEPLOY_TIME: Duration = Duration::from_secs(120);
const DEPLOY_STEP: Duration = Duration::from_millis(100);

/// The summary of a scenario that passed.
#[derive(Debug, PartialEq)]
pub struct Passed {
    pub expectations: usize,
    /// The time that passed on the virtual clock.
    pub elapsed: Duration,
}

/// The step at which a scenario failed, and what may explain it.
#[derive(Debug)]
pub struct Failure {
    pub at: Position,
    pub message: String,
    /// The last changes upstream of the port that was wrong.
    pub upstream: Vec<Change>,
    /// What the nodes found wrong, and which were offline.
    pub notes: Vec<String>,
}

/// Plays a scenario in a new world, up to the first step that fails. `load` reads a manifest by the path that the
/// scenario gives.
pub fn run_scenario(
    scenario: &Scenario,
    load: impl FnMut(&str) -> Result<Site, String>,
) -> Result<Passed, Failure> {
    run_scenario_until(scenario, load, None)
}

/// Plays a scenario as [`run_scenario`] does, and also fails if it has not ended by `deadline` on the real clock.
pub fn run_scenario_until(
    scenario: &Scenario,
    mut load: impl FnMut(&str) -> Result<Site, String>,
    deadline: Option<Instant>,
) -> Result<Passed, Failure> {
    let mut stage = Stage::default();
    stage.world.deadline = deadline;
    stage.world.keep_history();
    let mut expectations = 0;
    for (index, Step { at, action }) in scenario.steps.iter().enumerate() {
        if action.is_expectation() {
            expectations += 1;
        } else {
            stage.note_tallies(&scenario.steps[index + 1..]);
        }
        let outcome =
            stage.act(action, scenario, &mut load).and_then(|()| stage.note_faults(scenario));
        outcome.map_err(|message| stage.failure(*at, action, message))?;
    }
    Ok(Passed { expectations, elapsed: stage.world.elapsed() })
}

struct Stage {
    world: World,
    site: Site,
    variables: BTreeMap<Name, Value>,
    /// How often the event ports that are about to be checked had fired before the last action.
    tallies: BTreeMap<Endpoint, Value>,
    /// The faults that apps have had, and that no step has expected since.
    faults: BTreeSet<(Name, FaultKind)>,
}

impl Default for Stage {
    fn default() -> Self {
        Self {
            world: World::new(0),
            site: Site::default(),
            variables: BTreeMap::new(),
            tallies: BTreeMap::new(),
            faults: BTreeSet::new(),
        }
    }
}

impl Stage {
    fn act(
        &mut self,
        action: &Action,
        scenario: &Scenario,
        load: &mut impl FnMut(&str) -> Result<Site, String>,
    ) -> Result<(), String> {
        match action {
            Action::Expect(port, value) => return self.expect(port, value),
            Action::ExpectFault(name, kind) => return self.expect_fault(name, *kind),
            Action::Wait(duration) => return self.world.try_run_for(*duration),
            Action::Emit(port, value) => self.emit(port, value)?,
            Action::Set(name, value) => {
                let variable = self.variable(name)?;
                if variable.host.is_some() {
                    return Err(format!("a route feeds `{name}`, so it cannot be set"));
                }
                self.variables.insert(name.clone(), variable.accept(value)?);
                return self.deploy();
            }
            Action::Apply(file) => {
                let is_first = std::mem::replace(&mut self.site, load(file)?).name.is_empty();
                if is_first {
                    self.world.start_date = scenario.start_date(&self.site);
                }
                self.connect_sensors();
                return self.deploy();
            }
            Action::Reboot(node) => self.world.restart(self.node(node)?),
            Action::Wipe(node) => self.world.wipe(self.node(node)?),
            Action::Offline(node) => self.world.set_online(self.node(node)?, false),
            Action::Online(node) => self.world.set_online(self.node(node)?, true),
        }
        self.world.try_run_for(Duration::ZERO)
    }

    fn node<'a>(&self, name: &'a str) -> Result<&'a str, String> {
        let known = self.site.nodes.keys().map(Name::as_str);
        match self.site.nodes.contains_key(name) {
            true => Ok(name),
            false => Err(format!("unknown node `{name}`; {}", suggest(name, known))),
        }
    }

    fn variable(&self, name: &str) -> Result<&Variable, String> {
        let known = self.site.variables.keys().map(Name::as_str);
        self.site
            .variables
            .get(name)
            .ok_or_else(|| format!("unknown variable `{name}`; {}", suggest(name, known)))
    }

    /// Gives each sensor a first reading. One that the scenario has not set reads false or NaN.
    fn connect_sensors(&mut self) {
        let mut earlier = std::mem::take(&mut self.world.readings);
        for (app, port) in
            self.site.outputs().filter(|(_, port)| port.role == Role::Reading && !port.event)
        {
            let endpoint = Endpoint::local(app.clone(), port.name.clone());
            let value = earlier.remove(&endpoint).unwrap_or(Value::NAN);
            self.world.readings.insert(endpoint, value);
        }
    }

    /// Applies the site and waits until it has converged. While a node is offline it does not wait, and the site
    /// catches up later.
    fn deploy(&mut self) -> Result<(), String> {
        self.world.apply(&self.site, &self.variables);
        self.world.try_run_for(Duration::ZERO)?;
        let deadline = self.world.elapsed() + DEPLOY_TIME;
        loop {
            let planner = self.world.planner();
            let is_whole = self.site.nodes.keys().all(|node| self.world.is_online(node));
            let Some((node, reason)) = planner
                .nodes()
                .find_map(|(name, it)| Some((name, it.reason.filter(|_| is_whole)?)))
            else {
                return Ok(());
            };
            if self.world.elapsed() >= deadline {
                return Err(format!("`{node}` has not converged: {reason}"));
            }
            self.world.try_run_for(DEPLOY_STEP)?;
        }
    }

    fn emit(&mut self, name: &str, value: &Value) -> Result<(), String> {
        let port = self.site.port(name)?;
        let value = port.accept(value).map_err(|problem| format!("`{name}`: {problem}"))?;
        if port.port.event && value == false.into() {
            return Ok(());
        }
        self.world.emit(&port.endpoint.app, &port.endpoint.port, &value)?;
        self.world.readings.entry(port.endpoint).and_modify(|reading| *reading = value);
        Ok(())
    }

    fn note_tallies(&mut self, coming: &[Step]) {
        let expectations = coming.iter().take_while(|step| step.action.is_expectation());
        let expected = expectations.filter_map(|step| match &step.action {
            Action::Expect(port, _) => Some(port),
            _ => None,
        });
        let events =
            expected.filter_map(|name| self.site.port(name).ok()).filter(|it| it.port.event);
        let tally =
            |port: Endpoint| self.world.value(&port.app, &port.port).map(|tally| (port, tally));
        self.tallies = events.filter_map(|it| tally(it.endpoint)).collect();
    }

    /// Fails if a script has thrown or a loop was cut, and the scenario does not expect that anywhere.
    fn note_faults(&mut self, scenario: &Scenario) -> Result<(), String> {
        for Fault { app, kind, message } in self.world.take_faults() {
            let Some(app) = app else { continue };
            let expects_it = |step: &Step| matches!(&step.action, Action::ExpectFault(name, it) if (name, *it) == (&app, kind));
            if matches!(kind, FaultKind::Script | FaultKind::Loop)
                && !scenario.steps.iter().any(expects_it)
            {
                let kind = kind.as_str();
                return Err(format!(
                    "`{app}` has had a {kind} fault: {message}; if that is meant, add the step `expect_fault: {{{app}: {kind}}}`"
                ));
            }
            self.faults.insert((app, kind));
        }
        Ok(())
    }

    fn expect_fault(&mut self, name: &Name, kind: FaultKind) -> Result<(), String> {
        let known = self.site.apps.keys().chain(self.site.nodes.keys()).map(Name::as_str);
        let is_it = |(node, fault): (&Name, Fault)| {
            (fault.app.as_ref().unwrap_or(node), fault.kind) == (name, kind)
        };
        if self.faults.remove(&(name.clone(), kind)) || self.world.faults().any(is_it) {
            Ok(())
        } else if known.clone().all(|it| name != it) {
            Err(format!("unknown app or node `{name}`; {}", suggest(name, known)))
        } else {
            let (kind, time) = (kind.as_str(), HumanDuration(self.world.elapsed()));
            Err(format!(
                "expected a fault of the kind `{kind}` on {name}, found none (after {time})"
            ))
        }
    }

    fn expect(&self, name: &str, expected: &Value) -> Result<(), String> {
        let found = self.observe(name)?;
        if is_match(expected, &found) {
            return Ok(());
        }
        let [expected, found] = [expected, &found].map(|value| match value {
            Value::Text(text) => format!("{text:?}"),
            other => other.to_string(),
        });
        let time = HumanDuration(self.world.elapsed());
        Err(format!("expected {name} to be {expected}, found {found} (after {time})"))
    }

    /// The value of a port or a variable. An event port is true if it fired during the last step that was no `expect`.
    fn observe(&self, name: &str) -> Result<Value, String> {
        let not_running = || format!("the app of `{name}` is not running");
        if !name.contains('.') {
            let variable = self.variable(name)?;
            return match variable.host {
                Some(_) => {
                    self.world.value(&Endpoint::variable_app(name), "out").ok_or_else(not_running)
                }
                None => Ok(variable.effective(self.variables.get(name))),
            };
        }
        let port = self.site.port(name)?;
        let value =
            self.world.value(&port.endpoint.app, &port.endpoint.port).ok_or_else(not_running)?;
        let has_fired = || value != 0.into() && self.tallies.get(&port.endpoint) != Some(&value);
        Ok(if port.port.event { has_fired().into() } else { value })
    }

    fn failure(&self, at: Position, action: &Action, message: String) -> Failure {
        let apps = match action {
            Action::Expect(name, _) => {
                let app = self
                    .site
                    .port(name)
                    .map_or_else(|_| Endpoint::variable_app(name), |it| it.endpoint.app);
                self.site.upstream_of(&app)
            }
            _ => BTreeSet::new(),
        };
        let offline = self.site.nodes.keys().filter(|node| !self.world.is_online(node));
        let faults = self.world.faults().map(|(node, fault)| {
            format!("`{}`: {}", fault.app.as_ref().unwrap_or(node), fault.message)
        });
        let notes = offline.map(|node| format!("`{node}` is offline")).chain(faults).collect();
        Failure { at, message, upstream: self.world.last_changes(&apps), notes }
    }
}

fn is_match(expected: &Value, found: &Value) -> bool {
    match (expected, found) {
        (Value::Int(_) | Value::Real(_), Value::Int(_) | Value::Real(_)) => {
            let (expected, found) = (expected.to_real(), found.to_real());
            expected == found
                || (expected - found).abs() <= TOLERANCE
                || expected.is_nan() && found.is_nan()
        }
        (Value::Text(word), Value::Real(_)) => {
            Value::from_non_finite_word(word).as_ref() == Some(found)
        }
        _ => expected == found,
    }
}
