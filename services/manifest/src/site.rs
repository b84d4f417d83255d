//! What a valid manifest declares.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use sitewright_blocks::{Platform, Port, Ports, find};
use sitewright_protocol::{
    AppConfig, Endpoint, MAX_TEXT_BYTES, Name, Route, Sample, Script, Value, ValueType, Watch,
};

use crate::{Alert, Reference, suggest};

/// A validated site, with its template filled in and its composites flattened.
#[derive(Debug, Default)]
pub struct Site {
    pub name: Name,
    pub timezone: Name,
    pub labels: BTreeMap<Name, Name>,
    pub nodes: BTreeMap<Name, NodeSpec>,
    pub variables: BTreeMap<Name, Variable>,
    /// Composites are flattened: `outer/inner`, and `outer/$port` for each of their ports.
    pub apps: BTreeMap<Name, App>,
    /// The endpoints name no nodes. A variable is the app [`Endpoint::variable_app`].
    pub routes: Vec<Route>,
    pub points: BTreeMap<Name, Point>,
    pub alerts: BTreeMap<Name, Alert>,
    /// What the site shows in Home Assistant; `None` unless that is enabled.
    pub home_assistant: Option<HomeAssistant>,
    /// The template that the site is made of, and the manifest that this comes to.
    pub template: Option<(Reference, serde_json::Value)>,
    pub(crate) watches: Vec<Watch>,
    pub(crate) scripts: BTreeMap<Name, Script>,
    pub(crate) composites: BTreeSet<Name>,
    /// The ports of apps, composites and variables.
    pub(crate) ports: BTreeMap<Name, Ports>,
}

/// A port as its node knows it.
pub struct PortRef {
    pub endpoint: Endpoint,
    pub port: Port,
    pub is_input: bool,
}

/// The app that stands for a composite's port.
pub(crate) fn port_app(composite: &str, port: &str) -> Name {
    format!("{composite}/${port}").into()
}

/// A node as the manifest declares it.
#[derive(Clone, Debug)]
pub struct NodeSpec {
    pub platform: Platform,
    /// The board's IP address. This and the fields below are only for `mpos` nodes.
    pub address: Option<IpAddr>,
    /// What the board calls itself, where that is not the node's name.
    pub alias: Option<Name>,
    /// Whether its `activate` takes the app's name before the template's.
    pub is_name_first: bool,
}

/// An instance of a block, placed on a node.
#[derive(Clone, Debug)]
pub struct App {
    pub node: Name,
    pub config: AppConfig,
    pub enabled: bool,
}

/// A port whose values are reported to the server under a name.
#[derive(Clone, Debug)]
pub struct Point {
    pub port: Endpoint,
    pub unit: Option<Name>,
    pub title: Option<Name>,
    pub group: Option<Name>,
    pub ty: ValueType,
    pub is_event: bool,
}

/// What a site shows in Home Assistant.
#[derive(Clone, Debug)]
pub struct HomeAssistant {
    pub title: Option<Name>,
    /// Names of points and variables, and event inputs as `app.port`.
    pub exposed: BTreeSet<Name>,
    pub climate: BTreeMap<Name, Climate>,
}

/// A thermostat made of points and variables, which these name.
#[derive(Clone, Debug)]
pub struct Climate {
    pub title: Option<Name>,
    pub temperature: Name,
    pub target: Name,
    pub enabled: Option<Name>,
    pub heating: Option<Name>,
}

/// A named value that operators set, or that a route feeds.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Variable {
    /// Its type is the variable's.
    pub default: Value,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub step: Option<f64>,
    pub unit: Option<Name>,
    /// The node that computes it, if a route feeds it. Otherwise operators set it, and each node
    /// that reads it has a copy.
    pub host: Option<Name>,
}

impl NodeSpec {
    /// The address or the name that the board of an `mpos` node called `name` answers to. `None` on other platforms.
    pub fn handle(&self, name: &str) -> Option<Name> {
        let named = || self.alias.as_deref().unwrap_or(name).into();
        (self.platform == Platform::Mpos)
            .then(|| self.address.map_or_else(named, |it| it.to_string().into()))
    }
}

impl Variable {
    /// Converts `value` to the variable's type, or says why its type or the limits do not allow it.
    pub fn accept(&self, value: &Value) -> Result<Value, String> {
        let Some(value) = self.retype(value) else {
            let hint = match (&self.default, value) {
                (Value::Int(_), Value::Real(number)) if number.fract() == 0.0 => {
                    "; an integer has 32 bits"
                }
                (Value::Int(_), Value::Real(_)) => "; for fractions, write its default like 20.0",
                _ => "",
            };
            return Err(format!(
                "the variable's type is {}, and `{value}` is not{hint}",
                self.default.value_type()
            ));
        };
        let number = value.to_real();
        match (&value, self.min, self.max) {
            (Value::Text(text), ..) if text.len() > MAX_TEXT_BYTES => {
                Err(format!("text is limited to {MAX_TEXT_BYTES} bytes"))
            }
            (_, Some(min), _) if number < min || number.is_nan() => {
                Err(format!("{value} is below the minimum of {min}"))
            }
            (_, _, Some(max)) if number > max || number.is_nan() => {
                Err(format!("{value} is above the maximum of {max}"))
            }
            _ => Ok(value),
        }
    }

    /// The variable's value, given what an operator set under this or an earlier revision. A number is moved into the
    /// present limits, and a value of another type gives way to the default.
    pub fn effective(&self, set: Option<&Value>) -> Value {
        let clamp = |value: Value| match value {
            Value::Int(_) | Value::Real(_) if !value.to_real().is_nan() => {
                let (min, max) =
                    (self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY));
                Value::Real(value.to_real().clamp(min, max)).convert(value.value_type())
            }
            other => other,
        };
        let fitted = set.and_then(|value| self.retype(value)).map(clamp);
        fitted.and_then(|value| self.accept(&value).ok()).unwrap_or_else(|| self.default.clone())
    }

    fn retype(&self, value: &Value) -> Option<Value> {
        retype(value, self.default.value_type())
    }
}

/// Converts `value` to `ty`, if nothing is lost. This is stricter than the conversion along a route.
fn retype(value: &Value, ty: ValueType) -> Option<Value> {
    let converted = value.convert(ty);
    match (ty, value) {
        (ValueType::Any, _)
        | (ValueType::Bool, Value::Bool(_))
        | (ValueType::Text, Value::Text(_))
        | (ValueType::Real, Value::Int(_) | Value::Real(_)) => Some(converted),
        (ValueType::Int, Value::Int(_) | Value::Real(_)) => {
            (converted.to_real() == value.to_real()).then_some(converted)
        }
        (ValueType::Real, Value::Text(word)) => Value::from_non_finite_word(word),
        _ => None,
    }
}

impl PortRef {
    /// Converts `value` to the port's type, or says why it is no value for this port.
    pub fn accept(&self, value: &Value) -> Result<Value, String> {
        match retype(value, self.port.ty) {
            Some(Value::Text(text)) if text.len() > MAX_TEXT_BYTES => {
                Err(format!("text is limited to {MAX_TEXT_BYTES} bytes"))
            }
            Some(value) => Ok(value),
            None => Err(format!("the port's type is {}, and `{value}` is not", self.port.ty)),
        }
    }
}

impl Site {
    /// Finds `app.port`, where the app may be a composite or inside one. An error has the likely fix.
    pub fn port(&self, text: &str) -> Result<PortRef, String> {
        let (app, name) =
            text.split_once('.').ok_or_else(|| format!("expected `app.port`, found `{text}`"))?;
        let apps = || self.ports.keys().map(Name::as_str).filter(|app| !app.starts_with('$'));
        let ports = self.ports.get(app).filter(|_| !app.starts_with('$'));
        let ports =
            ports.ok_or_else(|| format!("unknown app `{app}`; {}", suggest(app, apps())))?;
        let all = || ports.outputs.iter().chain(&ports.inputs);
        let port = all().find(|port| port.name == name);
        let port = port.ok_or_else(|| {
            format!(
                "`{app}` has no port `{name}`; {}",
                suggest(name, all().map(|port| port.name.as_str()))
            )
        })?;
        let is_input = ports.output(name).is_none();
        let endpoint = match self.composites.contains(app) {
            true => Endpoint::local(port_app(app, name), if is_input { "in" } else { "out" }),
            false => Endpoint::local(app, name),
        };
        Ok(PortRef { endpoint, port: port.clone(), is_input })
    }

    /// The output ports of all apps, composites and variables, each with its owner's name.
    pub fn outputs(&self) -> impl Iterator<Item = (&Name, &Port)> {
        self.ports.iter().flat_map(|(app, ports)| ports.outputs.iter().map(move |port| (app, port)))
    }

    /// The event inputs of enabled apps and composites, as `app.port`. Those inside composites are left out.
    pub fn event_inputs(&self) -> impl Iterator<Item = Name> {
        let outermost = self.ports.iter().filter(|(app, _)| !app.contains(['$', '/']));
        let inputs =
            outermost.flat_map(|(app, ports)| ports.inputs.iter().map(move |port| (app, port)));
        let names =
            inputs.filter(|(_, port)| port.event).map(|(app, port)| format!("{app}.{}", port.name));
        names
            .filter(|name| self.port(name).is_ok_and(|it| self.home(&it.endpoint.app).is_some()))
            .map(Name::from)
    }

    /// The points, and the variables that routes feed: all that nodes report.
    pub fn reported(&self) -> impl Iterator<Item = (&Name, Point)> {
        let fed = self.variables.iter().filter(|(_, variable)| variable.host.is_some()).map(
            |(name, variable)| {
                let (port, unit, ty) = (
                    Endpoint::variable_output(name),
                    variable.unit.clone(),
                    variable.default.value_type(),
                );
                (name, Point { port, unit, title: None, group: None, ty, is_event: false })
            },
        );
        self.points.iter().map(|(name, point)| (name, point.clone())).chain(fed)
    }

    /// The longest that a working node leaves between two readings of a port.
    pub fn cadence(&self, Endpoint { app, port, .. }: &Endpoint) -> Duration {
        let measured = || {
            let config = &self.apps.get(app)?.config;
            find(&config.block)?
                .settings(&config.with)
                .cadence(self.ports.get(app)?.output(port)?.1)
        };
        measured().unwrap_or(Sample::RESTATE_INTERVAL)
    }

    /// The apps that lead to `app`, itself included.
    pub fn upstream_of(&self, app: &Name) -> BTreeSet<Name> {
        let (mut found, mut frontier) = (BTreeSet::from([app.clone()]), vec![app]);
        while let Some(downstream) = frontier.pop() {
            let feeders = self
                .routes
                .iter()
                .filter(|route| route.to.app == *downstream)
                .map(|route| &route.from.app);
            frontier.extend(feeders.filter(|feeder| found.insert(Name::clone(feeder))));
        }
        found
    }

    /// The node that runs an app or computes a variable. A disabled app runs nowhere.
    pub fn home(&self, app: &str) -> Option<&Name> {
        match app.strip_prefix('$') {
            Some(variable) => self.variables.get(variable)?.host.as_ref(),
            None => self.apps.get(app).filter(|app| app.enabled).map(|app| &app.node),
        }
    }
}
