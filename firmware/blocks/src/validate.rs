//! The one validator: the manifest compiler and every node run it.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use sitewright_protocol::{
    AppConfig, Endpoint, Name, NodeConfig, Param, Params, Route, Script, is_valid_name,
};

use crate::{
    Blueprint, Descriptor, Fallback, ParamSpec, PinMap, Platform, Ports, VARIABLE, check_script,
    template_class,
};

/// The most inputs that a site's own block can declare. Outputs and parameters have the same limit.
pub const MAX_DECLARED: usize = 16;

/// Something wrong with one entry of an app's `with`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppFault {
    pub param: Name,
    pub message: String,
    pub help: Option<String>,
}

impl AppFault {
    pub fn new(param: &str, message: impl Into<String>) -> Self {
        Self { param: param.into(), message: message.into(), help: None }
    }

    /// Adds advice on how to correct the fault.
    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// Checks an app's `with`. Gives its canonical form, without the faulty entries, and every fault.
pub fn check_app(block: &Descriptor<'_>, given: &Params) -> (Params, Vec<AppFault>) {
    let mut with = Params::with_capacity(given.len());
    let mut faults = Vec::new();
    let mut accept = |with: &mut Params,
                      spec: Option<&ParamSpec<'_>>,
                      (name, value): (&Name, &Param)| {
        let spec = spec
            .ok_or_else(|| format!("`{}` has no parameter or state input `{name}`", block.name));
        match spec.and_then(|spec| spec.canonical(value)) {
            Ok(canonical) => with.extend(canonical.map(|value| (name.clone(), value))),
            Err(problem) => faults.push(AppFault::new(name, problem)),
        }
    };

    // Parameters come first because they decide which inputs there are.
    let (declared, constants): (Vec<_>, Vec<_>) =
        given.iter().partition(|(name, _)| block.param(name).is_some());
    for entry in declared {
        accept(&mut with, block.param(entry.0), entry);
    }
    let ports = if constants.is_empty() { Ports::default() } else { block.settings(&with).ports() };
    for entry in constants {
        let input = ports
            .input(entry.0)
            .filter(|(_, input)| !input.event)
            .map(|(_, input)| (input.ty, input.ty.initial()));
        let spec = input
            .as_ref()
            .map(|(ty, initial)| ParamSpec::new(entry.0, (*ty).into(), Fallback::of(initial), ""));
        accept(&mut with, spec.as_ref(), entry);
    }

    let missing =
        block.params.iter().filter(|spec| spec.is_required() && !given.contains_key(spec.name));
    faults.extend(missing.map(|spec| {
        AppFault::new(spec.name, format!("`{}` needs the parameter `{}`", block.name, spec.name))
            .help(format!("add `{}` under `with`: {}", spec.name, spec.ty))
    }));
    if faults.is_empty() {
        faults.extend((block.check)(block.settings(&with)).err());
    }
    (with, faults)
}

/// The reason why a node cannot run a configuration.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{subject}: {problem}")]
pub struct ConfigError {
    subject: String,
    problem: String,
}

fn about(kind: &str, name: impl core::fmt::Display) -> impl FnOnce(String) -> ConfigError {
    move |problem| ConfigError { subject: format!("{kind} `{name}`"), problem }
}

/// Checks that the node `here` can run `config`. The runtime relies on what this establishes.
pub fn check_config(
    config: &NodeConfig,
    here: &str,
    platform: Platform,
) -> Result<(), ConfigError> {
    let mut checked =
        Checked { config, ports: BTreeMap::new(), pins: PinMap::default(), fed: BTreeSet::new() };
    for (name, script) in &config.scripts {
        check_loaded(script, platform).map_err(about("script", name))?;
    }
    for (name, app) in &config.apps {
        checked.add_app(name, app, platform).map_err(about("app", name))?;
    }
    for (name, value) in &config.variables {
        let app = Endpoint::variable_app(name);
        checked
            .add_app(&app, &VARIABLE.holding(value.clone()), platform)
            .map_err(about("variable", name))?;
    }
    for route in &config.routes {
        checked.add_route(route, here).map_err(|problem| {
            about("route", format_args!("{} -> {}", route.from, route.to))(problem)
        })?;
    }
    for (name, port) in &config.points {
        checked.check_point(port).map_err(about("point", name))?;
    }
    for watch in &config.watches {
        let sound = if watch.watcher == here {
            is_peer(&watch.source, here) && config.apps.contains_key(&watch.app)
        } else {
            is_peer(&watch.watcher, here) && watch.source == here
        };
        if !sound || watch.every_ms == 0 {
            return Err(about("watch", watch)("it does not join this node to another".to_string()));
        }
    }
    Ok(())
}

fn check_loaded(Script { interface, source }: &Script, platform: Platform) -> Result<(), String> {
    if interface.python && platform == Platform::Mpos {
        return template_class(source).map(drop).map_err(|error| error.message);
    }
    if !Platform::SCRIPTED.contains(&platform) {
        return Err("this firmware runs no scripts".into());
    }
    let lists = [&interface.inputs, &interface.outputs, &interface.params];
    let mut names = BTreeSet::new();
    let is_sound = lists.iter().all(|list| list.len() <= MAX_DECLARED)
        && lists
            .into_iter()
            .flatten()
            .all(|declared| is_valid_name(&declared.name) && names.insert(&declared.name));
    if !is_sound {
        return Err("its ports and parameters are too many, or not named apart".into());
    }
    check_script(source).map_err(|error| format!("line {}: {}", error.line, error.message))
}

fn is_peer(node: &str, here: &str) -> bool {
    is_valid_name(node) && node != here
}

/// Users' names, `$variable`, and `outer/inner`: nothing that would break a topic.
fn is_valid_app_name(name: &str) -> bool {
    name.split('/').all(|level| is_valid_name(level.strip_prefix('$').unwrap_or(level)))
}

struct Checked<'a> {
    config: &'a NodeConfig,
    ports: BTreeMap<Name, Ports>,
    pins: PinMap,
    fed: BTreeSet<&'a Endpoint>,
}

impl<'a> Checked<'a> {
    fn add_app(&mut self, name: &Name, app: &AppConfig, platform: Platform) -> Result<(), String> {
        if !is_valid_app_name(name) || self.ports.contains_key(name) {
            return Err("the name is invalid or taken".into());
        }
        let blueprint = Blueprint::find(self.config, &app.block);
        let block = blueprint
            .as_ref()
            .map(Blueprint::descriptor)
            .filter(|block| block.platforms.contains(&platform));
        let block = &block.ok_or_else(|| format!("this firmware has no block `{}`", app.block))?;
        let (with, mut faults) = check_app(block, &app.with);
        if faults.is_empty() {
            faults = self.pins.claim(name, block.settings(&with), platform);
        }
        if let Some(fault) = faults.into_iter().next() {
            return Err(fault.message);
        }
        self.ports.insert(name.clone(), block.settings(&with).ports());
        Ok(())
    }

    fn ports_of(&self, end: &Endpoint) -> Result<&Ports, String> {
        self.ports.get(&end.app).ok_or_else(|| format!("there is no app `{}`", end.app))
    }

    fn add_route(&mut self, route: &'a Route, here: &str) -> Result<(), String> {
        let Route { from, to, event } = route;
        for end in [from, to] {
            if let Some(node) = &end.node
                && !(is_peer(node, here) && is_valid_app_name(&end.app) && is_valid_name(&end.port))
            {
                return Err(format!("`{end}` is not a port of another node"));
            }
        }
        let mut source_type = None;
        if from.is_local() {
            let output = self.ports_of(from)?.output(&from.port);
            let (_, output) = output.ok_or_else(|| format!("`{from}` is not an output"))?;
            if output.event != *event {
                return Err(format!("`event` must be {} for `{from}`", output.event));
            }
            source_type = Some(output.ty);
        } else if !to.is_local() {
            return Err("neither end is on this node".into());
        }
        if to.is_local() {
            let input = self.ports_of(to)?.input(&to.port);
            let (_, input) = input.ok_or_else(|| format!("`{to}` is not an input"))?;
            if source_type.is_some_and(|source| !input.ty.accepts(source)) {
                return Err(format!("`{to}` does not take text"));
            }
            if !input.event && !self.fed.insert(to) {
                return Err(format!("`{to}` already has a route"));
            }
        }
        Ok(())
    }

    fn check_point(&self, port: &Endpoint) -> Result<(), String> {
        let ports = self.ports_of(port)?;
        let exists = ports.output(&port.port).or(ports.input(&port.port)).is_some();
        if exists && port.is_local() { Ok(()) } else { Err(format!("there is no port `{port}`")) }
    }
}
