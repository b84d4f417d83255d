use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_protocol::{Instant, Name, Value};

/// A driver that is ready to be polled, or the reason why it could not be set up.
pub type Opened = Result<Box<dyn Driver>, String>;

/// The state machine that runs the device of one app.
pub trait Driver: Send {
    /// Does the work that is due, and returns the time of the next. It may be called at any time.
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant>;

    /// Takes an actuator's levels. A poll follows.
    fn write(&mut self, _levels: &[Value]) {}
}

/// What a driver reports from one poll.
#[derive(Debug, Default)]
pub struct Findings {
    /// The new readings, each with the name of its output.
    pub readings: Vec<(Name, Value)>,
    /// What is wrong with the device. It stays until the driver clears it.
    pub fault: Option<String>,
    pub(crate) is_bus_taken: bool,
}

impl Findings {
    /// Reports a reading for an output.
    pub fn read(&mut self, port: &str, value: impl Into<Value>) {
        self.readings.push((port.into(), value.into()));
    }

    /// Asks for leave to use the bus. Only one driver in each round gets it, so that apps run in
    /// between.
    pub fn take_turn(&mut self) -> bool {
        !core::mem::replace(&mut self.is_bus_taken, true)
    }
}
