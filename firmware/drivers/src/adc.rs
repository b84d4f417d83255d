use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_blocks::Settings;

use crate::{Driver, Sensor, Step, periodic};

/// Gives a raw value, and the one at full scale.
pub trait Converter: FnMut() -> Result<(i32, i32), String> + Send + 'static {}
impl<F: FnMut() -> Result<(i32, i32), String> + Send + 'static> Converter for F {}

struct Adc<C> {
    convert: C,
    range: f64,
    /// As a share of the full scale, as `reported` is.
    deadband: f64,
    reported: f64,
}

pub fn adc(settings: Settings<'_>, convert: impl Converter) -> Box<dyn Driver> {
    let (range, deadband) = (settings.real("range"), settings.real("deadband") / 100.0);
    periodic(settings, Adc { convert, range, deadband, reported: f64::NAN })
}

impl<C: Converter> Sensor for Adc<C> {
    fn step(&mut self) -> Result<Step, String> {
        let (raw, full_scale) = (self.convert)().inspect_err(|_| self.reported = f64::NAN)?;
        let share =
            if raw < full_scale { f64::from(raw) / f64::from(full_scale) } else { f64::NAN };
        // Within the deadband the old value is told again, so that `fresh` knows the sensor lives.
        let is_within_deadband = (share - self.reported).abs() < self.deadband;
        if !is_within_deadband {
            self.reported = share;
        }
        Ok(Step::Done(Vec::from([self.reported * self.range])))
    }
}
