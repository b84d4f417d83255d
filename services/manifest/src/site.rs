//! What a valid manifest declares.

use std::collections::BTreeMap;
use std::net::IpAddr;

use sitewright_blocks::Platform;
use sitewright_protocol::{AppConfig, Endpoint, Name, Route, Value, Watch};

#[derive(Debug, Default)]
pub struct Site {
    pub name: Name,
    pub timezone: Name,
    pub labels: BTreeMap<Name, Name>,
    pub nodes: BTreeMap<Name, NodeSpec>,
    pub variables: BTreeMap<Name, Variable>,
    pub apps: BTreeMap<Name, App>,
    /// The endpoints name no nodes. A variable is the app [`Endpoint::variable_app`].
    pub routes: Vec<Route>,
    pub points: BTreeMap<Name, Point>,
    pub(crate) watches: Vec<Watch>,
}

#[derive(Clone, Debug)]
pub struct NodeSpec {
    pub platform: Platform,
    pub address: Option<IpAddr>,
}

#[derive(Clone, Debug)]
pub struct App {
    pub node: Name,
    pub config: AppConfig,
    pub enabled: bool,
}

#[derive(Clone, Debug)]
pub struct Point {
    pub port: Endpoint,
    pub unit: Option<Name>,
    pub title: Option<Name>,
    pub group: Option<Name>,
}

#[derive(Clone, Debug)]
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

impl Variable {
    /// `value` in the variable's type, or why it is no value for this variable.
    pub fn accept(&self, value: &Value) -> Result<Value, String> {
        let Some(value) = self.retype(value) else {
            let hint = match (&self.default, value) {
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
            (Value::Text(text), ..) if text.len() > 255 => {
                Err("text is limited to 255 bytes".into())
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

    /// What holds, given what an operator set under this or an earlier revision: a number is moved
    /// into today's limits, and a value of another type gives way to the default.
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
        let converted = value.convert(self.default.value_type());
        match (&self.default, value) {
            (Value::Bool(_), Value::Bool(_)) | (Value::Text(_), Value::Text(_)) => Some(converted),
            (Value::Real(_), Value::Int(_) | Value::Real(_)) => Some(converted),
            (Value::Int(_), Value::Int(_) | Value::Real(_)) => {
                (converted.to_real() == value.to_real()).then_some(converted)
            }
            (Value::Real(_), Value::Text(word)) => Value::from_non_finite_word(word),
            _ => None,
        }
    }
}

impl Site {
    /// The node that runs an app or computes a variable. A disabled app runs nowhere.
    pub(crate) fn home(&self, app: &str) -> Option<&Name> {
        match app.strip_prefix('$') {
            Some(variable) => self.variables.get(variable)?.host.as_ref(),
            None => self.apps.get(app).filter(|app| app.enabled).map(|app| &app.node),
        }
    }
}
