//! What all sensors share: the interval, second tries, and NaN for a device that has failed.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_blocks::builtin::shared;
use sitewright_blocks::{Output, OutputIndex, Settings};
use sitewright_protocol::{Instant, Name};

use crate::{Driver, Findings};

/// How often a measurement is tried. One bad answer may be noise, and must not stop a boiler.
const TRIES: u8 = 3;

/// The result of one step of a measurement.
pub enum Step {
    /// The measurement goes on with another step after this time.
    Wait(Duration),
    /// The measurement has ended, with the outputs' values in their declared order. [`Step::done`]
    /// takes them by name.
    Done(Vec<f64>),
}

impl Step {
    /// Ends a measurement, with a value for each of the block's outputs in any order.
    pub fn done(readings: &[(Output, f64)]) -> Self {
        let count = readings.iter().map(|(output, _)| output.index() + 1).max().unwrap_or(0);
        let mut values = vec![f64::NAN; count];
        for (output, value) in readings {
            values[output.index()] = *value;
        }
        Self::Done(values)
    }
}

/// A device that measures in short steps, between which the node goes on running.
pub trait Sensor: Send + 'static {
    /// The time between a failed step and the next try.
    const RETRY_AFTER: Duration = Duration::from_millis(100);

    /// Takes the next step without sleeping. After `Done` or an error, it must begin a new
    /// measurement.
    fn step(&mut self) -> Result<Step, String>;
}

struct Periodic<S> {
    sensor: S,
    ports: Vec<Name>,
    interval: Duration,
    offset: f64,
    began: Option<Instant>,
    due: Instant,
    failures: u8,
}

/// Makes a driver that measures at each `interval`, and adds the parameter `offset` if the block
/// has one. After three failures in a row it reports a fault, and NaN on every output.
pub fn periodic(settings: Settings<'_>, sensor: impl Sensor) -> Box<dyn Driver> {
    Box::new(Periodic {
        sensor,
        ports: settings.ports().outputs.into_iter().map(|port| port.name).collect(),
        interval: settings.duration(shared::INTERVAL).unwrap_or_default(),
        offset: settings.get(shared::OFFSET.name).map_or(0.0, |offset| offset.to_real()),
        began: None,
        due: Instant::ORIGIN,
        failures: 0,
    })
}

impl<S: Sensor> Driver for Periodic<S> {
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        if now < self.due || !findings.take_turn() {
            return Some(self.due);
        }
        let began = *self.began.get_or_insert(now);
        let outcome = match self.sensor.step() {
            Ok(Step::Wait(time)) => return Some(self.wait(now + time)),
            Err(_) if self.failures + 1 < TRIES => {
                self.failures += 1;
                return Some(self.wait(now + S::RETRY_AFTER));
            }
            Ok(Step::Done(values)) => Ok(values),
            Err(reason) => Err(reason),
        };
        match &outcome {
            Ok(values) => self
                .ports
                .iter()
                .zip(values)
                .for_each(|(port, value)| findings.read(port, value + self.offset)),
            Err(_) => self.ports.iter().for_each(|port| findings.read(port, f64::NAN)),
        }
        findings.fault = outcome.err();
        self.began = None;
        self.failures = 0;
        Some(self.wait((began + self.interval).max(now + S::RETRY_AFTER.min(self.interval))))
    }
}

impl<S> Periodic<S> {
    fn wait(&mut self, until: Instant) -> Instant {
        self.due = until;
        until
    }
}
