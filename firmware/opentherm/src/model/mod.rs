//! A boiler and a thermostat to try the gateway with.

mod boiler;
mod rig;
mod thermostat;

pub use boiler::Boiler;
pub use rig::{Rig, Sender};
pub use thermostat::Thermostat;
