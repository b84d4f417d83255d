//! The built-in blocks. Each has one [`Descriptor`], from which validation in the cloud and on the
//! node, the JSON Schema and the reference page all follow.

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod block;
pub mod builtin;
mod custom;
mod descriptor;
mod doubt;
mod handle;
mod param;
mod pins;
mod platform;
mod python;
#[cfg_attr(not(target_has_atomic = "ptr"), path = "script/absent.rs")]
mod script;
mod settings;
#[cfg(test)]
mod tests;
mod validate;

pub use block::{AppIo, Block, Context, Moment, Silence};
pub use builtin::{BLOCKS, EVENT_PORT, MQTT_IN, MQTT_OUT, PORT, SCHEDULE, VARIABLE, find};
pub use custom::{Blueprint, ScriptError};
pub use descriptor::{Category, Descriptor, Multiplicity, Port, PortSpec, Ports, Role};
pub use doubt::{Doubt, InputDoubts, Reliance};
pub use handle::{Input, InputIndex, Output, OutputIndex};
pub use param::{Fallback, ParamSpec, ParamType};
pub use pins::{PinClaim, PinMap};
pub use platform::Platform;
pub use python::{BRACES, NO_BRACES, template_class};
pub use script::check_script;
#[cfg(feature = "lint")]
pub use script::lint::{BadCall, CallProblem, lint_script};
pub use settings::Settings;
pub use validate::{AppFault, ConfigError, MAX_DECLARED, check_app, check_config};
