//! A node's configuration: its apps, variables, routes, watches and points.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use compact_str::format_compact;
use litemap::LiteMap;
use serde::{Deserialize, Serialize};

use crate::{Name, Script, Value, serde_as_text};

/// Everything that one node runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NodeConfig {
    /// The site's own blocks, by the block name that apps use.
    pub scripts: BTreeMap<Name, Script>,
    pub apps: BTreeMap<Name, AppConfig>,
    /// The variables that operators set, each readable at [`Endpoint::variable_output`].
    pub variables: BTreeMap<Name, Value>,
    /// A route between two nodes is in the configuration of both.
    pub routes: BTreeSet<Route>,
    pub watches: BTreeSet<Watch>,
    pub points: BTreeMap<Name, Endpoint>,
}

/// One app: the block that it runs, and its settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppConfig {
    pub block: Name,
    /// Parameters, and constants for inputs. Whatever equals its default is left out.
    pub with: Params,
}

/// An app's parameters, or a record's fields, by name.
pub type Params = LiteMap<Name, Param>;

/// The value of a parameter: a single value, a list or a record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Param {
    Value(Value),
    List(Vec<Param>),
    Record(Params),
}

impl Param {
    /// The single value, or `None` for a list or a record.
    pub fn as_value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) => Some(value),
            Self::List(_) | Self::Record(_) => None,
        }
    }
}

impl<T: Into<Value>> From<T> for Param {
    fn from(value: T) -> Self {
        Self::Value(value.into())
    }
}

impl fmt::Display for Param {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => value.fmt(f),
            Self::List(items) => {
                f.write_str("[")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if index == 0 { "" } else { ", " })?;
                }
                f.write_str("]")
            }
            Self::Record(fields) => {
                f.write_str("{")?;
                for (index, (name, value)) in fields.iter().enumerate() {
                    write!(f, "{}{name}: {value}", if index == 0 { "" } else { ", " })?;
                }
                f.write_str("}")
            }
        }
    }
}

/// A port: `app.port` on this node, or `app.port@node` on another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Endpoint {
    pub app: Name,
    pub port: Name,
    pub node: Option<Name>,
}

impl Endpoint {
    /// A port on this node.
    pub fn local(app: impl Into<Name>, port: impl Into<Name>) -> Self {
        Self { app: app.into(), port: port.into(), node: None }
    }

    /// The name of the app that holds a variable on a node. Users cannot take such a name.
    pub fn variable_app(variable: &str) -> Name {
        format_compact!("${variable}")
    }

    /// The port at which a variable's value is read.
    pub fn variable_output(variable: &str) -> Self {
        Self::local(Self::variable_app(variable), "out")
    }

    /// The port's name as a manifest spells it. The output of an app that stands for a variable or a composite's port
    /// gets that variable's or port's name, and its other ports give `None`.
    pub fn public_name(&self) -> Option<Name> {
        match (self.app.strip_prefix('$'), self.app.rsplit_once("/$")) {
            (None, None) => Some(format_compact!("{}.{}", self.app, self.port)),
            _ if self.port != "out" => None,
            (Some(variable), _) => Some(variable.into()),
            (_, Some((composite, port))) => Some(format_compact!("{composite}.{port}")),
        }
    }

    /// The same port as other nodes call it, or with `None` as its own node does.
    pub fn at(&self, node: Option<&Name>) -> Self {
        Self { app: self.app.clone(), port: self.port.clone(), node: node.cloned() }
    }

    pub fn is_local(&self) -> bool {
        self.node.is_none()
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.app, self.port)?;
        self.node.iter().try_for_each(|node| write!(f, "@{node}"))
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (local, node) = match text.split_once('@') {
            Some((local, node)) => (local, Some(node.into())),
            None => (text, None),
        };
        let (app, port) = local.split_once('.').ok_or("expected app.port or app.port@node")?;
        Ok(Self { app: app.into(), port: port.into(), node })
    }
}

serde_as_text!(Endpoint);

/// A connection from an output to an input, on one node or between two.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Route {
    pub from: Endpoint,
    pub to: Endpoint,
    /// The source is an event port. A receiving node cannot see that for itself.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub event: bool,
}

impl Route {
    /// The route as the node `here` holds it, given one that names both nodes.
    pub fn seen_from(&self, here: &str) -> Self {
        let localise = |end: &Endpoint| end.at(end.node.as_ref().filter(|node| *node != here));
        Self { from: localise(&self.from), to: localise(&self.to), event: self.event }
    }

    /// The reverse of [`Route::seen_from`].
    pub fn with_nodes(&self, here: &Name) -> Self {
        let qualify = |end: &Endpoint| end.at(Some(end.node.as_ref().unwrap_or(here)));
        Self { from: qualify(&self.from), to: qualify(&self.to), event: self.event }
    }
}

/// One node's watch on another, for a fail-safe. `source` sends signs of life to `watcher`, where `app` takes its
/// fail-safe level without them. Both nodes hold the watch.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Watch {
    pub source: Name,
    pub watcher: Name,
    pub app: Name,
    pub every_ms: u32,
}
