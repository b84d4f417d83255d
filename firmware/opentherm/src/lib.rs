//! OpenTherm from edge timings up, and a gateway that offers a boiler on Modbus RTU.
//!
//! Nothing here allocates, waits or touches a pin. So the same code runs on an STM32 with 8 KiB of RAM,
//! in an ESP32's interrupt, and through a simulated day in a test.

#![cfg_attr(not(test), no_std)]

pub mod data;
mod frame;
mod gateway;
mod line;
pub mod modbus;
pub mod model;
mod settings;
#[cfg(test)]
mod tests;

pub use frame::{Frame, Kind};
pub use gateway::{Demand, DemandSource, Gateway, Side, register};
pub use line::{Decoder, HALF_BIT, LineError, Port, Received};
pub use settings::{Mode, Parity, Settings};

pub use {DemandSource as Charge, Received as Heard};

/// A duration or a time since the boot, in microseconds.
pub type Micros = u64;
pub const MILLISECOND: Micros = 1000;
pub const SECOND: Micros = 1000 * MILLISECOND;
