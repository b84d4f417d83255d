//! Blocks that a site brings itself.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{Name, Value};

/// A block that a site defines itself: its interface and its source.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Script {
    pub interface: Interface,
    /// Rhai, unless the interface says Python.
    pub source: String,
}

/// The ports and parameters that a block declares.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interface {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<Declaration>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Declaration>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub params: Vec<Declaration>,
    /// The source is a template for MPOS boards.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub python: bool,
}

/// One port or parameter of an [`Interface`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declaration {
    pub name: Name,
    #[serde(rename = "type")]
    pub ty: Declared,
    /// The default value. A parameter without one is required.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default: Option<Value>,
}

/// The type of a port or parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Declared {
    Bool,
    Integer,
    Real,
    Text,
    Any,
    /// Ports only.
    Event,
    /// This type and those below it are for parameters only.
    Duration,
    /// A number that a composite passes on to an app inside it.
    Pin,
    /// A pin that a script reads.
    InputPin,
    /// A pin that a script switches.
    OutputPin,
}

impl Declared {
    /// The type's name in a manifest and on the wire.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Integer => "integer",
            Self::Real => "real",
            Self::Text => "text",
            Self::Any => "any",
            Self::Event => "event",
            Self::Duration => "duration",
            Self::Pin => "pin",
            Self::InputPin => "input_pin",
            Self::OutputPin => "output_pin",
        }
    }
}
