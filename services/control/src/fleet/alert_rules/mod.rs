//! When a site's alerts fire and resolve. It takes the time as an argument, and does no I/O.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use sitewright_manifest::{Alert, Trigger};
use sitewright_planner::{NodeStatus, SitePlanner};
use sitewright_protocol::{HumanDuration, Instant, Name, Value};

/// How long the server gives nodes to come back after its own outage. Their back-off is at most 30 s.
const RETURN_TIME: Duration = Duration::from_secs(90);
/// Beyond it an alert stays as it is, and changes once the database has caught up.
const MAX_UNSTORED: usize = 1000;

/// An alert that has fired or resolved.
pub struct AlertChange {
    pub rule: Name,
    pub subject: Name,
    /// The rule and its message. `None` resolves.
    pub fired: Option<(Arc<Alert>, String)>,
}

/// The time, and how long the server has been able to hear the nodes.
#[derive(Clone, Copy)]
pub struct Visibility {
    pub now: Instant,
    /// Since when it has had its broker, if it has.
    pub linked: Option<Instant>,
}

impl Visibility {
    /// Whether silence from something last heard then says anything about it.
    fn can_miss(self, heard: Option<Instant>) -> bool {
        self.linked.is_some_and(|linked| heard >= Some(linked) || linked + RETURN_TIME <= self.now)
    }
}

enum Condition {
    Holds,
    Clear,
    /// It neither fires nor resolves.
    Unknown,
}

impl From<bool> for Condition {
    fn from(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Clear }
    }
}

struct Watch {
    alert: Arc<Alert>,
    is_firing: bool,
    began: Instant,
    holds_since: Option<Instant>,
    /// A point's latest value, and when it last had a valid one.
    value: Value,
    last_valid: Option<Instant>,
    /// A node's count of boots, and when the latest were.
    boots: (Option<u64>, VecDeque<Instant>),
}

impl Watch {
    fn of_point(&self, visibility: Visibility) -> Condition {
        let number = self.value.to_real();
        let duration = self.alert.duration;
        match self.alert.trigger {
            Trigger::Stale => match self.last_valid {
                Some(at) if visibility.now < at + duration => Condition::Clear,
                heard if visibility.can_miss(heard) && self.began + duration <= visibility.now => {
                    Condition::Holds
                }
                _ => Condition::Unknown,
            },
            _ if number.is_nan() => Condition::Unknown,
            Trigger::Outside { below, above, hysteresis } => {
                let margin = if self.is_firing { hysteresis } else { 0.0 };
                (number < below + margin || number > above - margin).into()
            }
            ref trigger => (*trigger == Trigger::Is(self.value.to_bool())).into(),
        }
    }

    fn of_node(&mut self, node: &NodeStatus<'_>, visibility: Visibility) -> Condition {
        match self.alert.trigger {
            _ if visibility.linked.is_none() => Condition::Unknown,
            Trigger::RebootLoop { boots: limit } => {
                let ((count, times), window) = (&mut self.boots, self.alert.duration);
                let new = count
                    .replace(node.boots.count)
                    .map_or(0, |before| node.boots.count.saturating_sub(before));
                times.extend((0..new).take(limit).map(|_| visibility.now));
                times.retain(|at| visibility.now < *at + window);
                times.drain(..times.len().saturating_sub(limit));
                match times.len() {
                    boots if boots == limit => Condition::Holds,
                    0 if self.began + window <= visibility.now => Condition::Clear,
                    _ => Condition::Unknown,
                }
            }
            Trigger::Offline if node.online => Condition::Clear,
            Trigger::Offline
                if node.boots.count > 0
                    && visibility.can_miss(node.report.map(|_| node.heard_at)) =>
            {
                Condition::Holds
            }
            _ if !node.online => Condition::Unknown,
            Trigger::Stuck => node.reason.is_some().into(),
            _ => self.fault(node).is_some().into(),
        }
    }

    fn fault(&self, node: &NodeStatus<'_>) -> Option<String> {
        let Trigger::Fault { apps } = &self.alert.trigger else { return None };
        let is_within = |app: &Name, named: &Name| {
            app.strip_prefix(named.as_str())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let fault = node.report?.faults.iter().find(|it| {
            apps.is_empty()
                || apps.iter().any(|named| it.app.as_ref().is_some_and(|app| is_within(app, named)))
        })?;
        Some(format!(
            "{}{}",
            fault.app.iter().map(|app| format!(" in `{app}`")).collect::<String>(),
            format_args!(": {:.300}", fault.message)
        ))
    }

    fn message(&self, subject: &str, node: Option<&NodeStatus<'_>>) -> String {
        let duration = HumanDuration(self.alert.duration);
        let number = (self.value.to_real() * 1e4).round() / 1e4;
        let state = match self.alert.trigger {
            Trigger::Outside { above, .. } if self.value.to_real() > above => {
                format!("is {number}, above {above}")
            }
            Trigger::Outside { below, .. } => format!("is {number}, below {below}"),
            Trigger::Is(level) => format!("is {level}"),
            Trigger::Stale => format!("has had no valid reading for {duration}"),
            Trigger::Offline => "is offline".into(),
            Trigger::RebootLoop { boots } => format!("has booted {boots} times within {duration}"),
            Trigger::Fault { .. } => {
                format!("has a fault{}", node.and_then(|node| self.fault(node)).unwrap_or_default())
            }
            Trigger::Stuck => format!(
                "has not converged: {:.300}",
                node.and_then(|node| node.reason).map(ToString::to_string).unwrap_or_default()
            ),
        };
        format!("`{subject}` {state}").replace(char::is_control, " ")
    }

    /// Whether it now fires or resolves.
    fn turns(&mut self, condition: Condition, now: Instant) -> bool {
        // These two have used their duration up already.
        let wait = if matches!(self.alert.trigger, Trigger::Stale | Trigger::RebootLoop { .. }) {
            Duration::ZERO
        } else {
            self.alert.duration
        };
        let fires = match condition {
            Condition::Holds => {
                self.is_firing || *self.holds_since.get_or_insert(now) + wait <= now
            }
            Condition::Clear => {
                self.holds_since = None;
                false
            }
            Condition::Unknown => self.is_firing,
        };
        std::mem::replace(&mut self.is_firing, fires) != fires
    }
}

/// All of one site's rules.
#[derive(Default)]
pub struct AlertRules {
    pub rules: BTreeSet<Name>,
    /// By subject and rule.
    watches: BTreeMap<(Name, Name), Watch>,
    /// In order, until they are stored.
    pub changes: Vec<AlertChange>,
}

impl AlertRules {
    /// Replaces the rules. `stored` are the alerts that the database has as firing, by subject and rule.
    pub fn declare(
        &mut self,
        alerts: BTreeMap<Name, Alert>,
        stored: &BTreeSet<(Name, Name)>,
        now: Instant,
    ) {
        let mut earlier = std::mem::take(&mut self.watches);
        self.rules = alerts.keys().cloned().collect();
        for (rule, alert) in alerts.into_iter().map(|(rule, alert)| (rule, Arc::new(alert))) {
            for key in alert.subjects.iter().map(|subject| (subject.clone(), rule.clone())) {
                let alert = Arc::clone(&alert);
                let is_firing = stored.contains(&key);
                let watch = match earlier.remove(&key) {
                    Some(watch) => Watch {
                        holds_since: watch
                            .holds_since
                            .filter(|_| watch.alert.trigger == alert.trigger),
                        alert,
                        ..watch
                    },
                    None => Watch {
                        alert,
                        is_firing,
                        began: now,
                        holds_since: None,
                        value: Value::NAN,
                        last_valid: None,
                        boots: Default::default(),
                    },
                };
                self.watches.insert(key, watch);
            }
        }
        let gone = earlier
            .iter()
            .filter(|(_, watch)| watch.is_firing)
            .map(|(key, _)| key)
            .chain(stored)
            .filter(|key| !self.watches.contains_key(key));
        self.changes.extend(gone.cloned().map(|(subject, rule)| AlertChange {
            rule,
            subject,
            fired: None,
        }));
    }

    /// Takes a point's reading. A repeated value says what holds, but does not show that its sensor works.
    pub fn hear(&mut self, point: &Name, value: &Value, is_repeat: bool, visibility: Visibility) {
        let watches = self
            .watches
            .range_mut((point.clone(), Name::default())..)
            .take_while(|((subject, _), _)| subject == point);
        for (key, watch) in watches.filter(|(_, watch)| watch.alert.trigger.is_about_points()) {
            watch.value = value.clone();
            if !is_repeat && (matches!(value, Value::Text(_)) || value.to_real().is_finite()) {
                watch.last_valid = Some(visibility.now);
            }
            judge(key, watch, None, visibility, &mut self.changes);
        }
    }

    /// Evaluates every rule at the current time. Call it every second or so.
    pub fn look(&mut self, planner: &SitePlanner, visibility: Visibility) {
        for (key, watch) in &mut self.watches {
            if watch.alert.trigger.is_about_points() {
                judge(key, watch, None, visibility, &mut self.changes);
            } else if let Some(node) = planner.node(&key.0) {
                judge(key, watch, Some(&node), visibility, &mut self.changes);
            }
        }
    }
}

fn judge(
    (subject, rule): &(Name, Name),
    watch: &mut Watch,
    node: Option<&NodeStatus<'_>>,
    visibility: Visibility,
    changes: &mut Vec<AlertChange>,
) {
    let condition = match node {
        Some(node) => watch.of_node(node, visibility),
        None => watch.of_point(visibility),
    };
    if changes.len() < MAX_UNSTORED && watch.turns(condition, visibility.now) {
        let fired =
            watch.is_firing.then(|| (Arc::clone(&watch.alert), watch.message(subject, node)));
        changes.push(AlertChange { rule: rule.clone(), subject: subject.clone(), fired });
    }
}

#[cfg(test)]
mod tests;
