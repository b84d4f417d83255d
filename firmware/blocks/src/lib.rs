//! The built-in blocks. Each has one [`Descriptor`], from which validation in the cloud and on the
//! node, the JSON Schema and the reference page all follow.

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod block;
mod builtin;
mod descriptor;
mod param;
mod pins;
mod platform;
mod validate;

pub use block::{AppIo, Block, Context, Silence};
pub use builtin::{BLOCKS, VARIABLE, find};
pub use descriptor::{Category, Descriptor, Port, PortSpec, Ports, Settings};
pub use param::{Fallback, ParamSpec, ParamType};
pub use pins::{PinClaim, PinMap};
pub use platform::Platform;
pub use validate::{AppFault, ConfigError, check_app, check_config};
