use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_protocol::{Instant, Name, Value};

pub type Opened = Result<Box<dyn Driver>, String>;

pub trait Driver: Send {
    /// Does what is due, and says when more is. It may be called at any time.
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant>;

    /// Takes an actuator's levels. A poll follows.
    fn write(&mut self, _levels: &[Value]) {}
}

#[derive(Debug, Default)]
pub struct Findings {
    /// By port.
    pub readings: Vec<(Name, Value)>,
    /// What is wrong with the device. It stays until the driver clears it.
    pub fault: Option<String>,
    pub(crate) is_bus_taken: bool,
}

impl Findings {
    pub fn read(&mut self, port: &str, value: impl Into<Value>) {
        self.readings.push((port.into(), value.into()));
    }

    /// Ask before a transaction. One driver in each round gets a yes, so that apps run in between.
    pub fn take_turn(&mut self) -> bool {
        !core::mem::replace(&mut self.is_bus_taken, true)
    }
}
