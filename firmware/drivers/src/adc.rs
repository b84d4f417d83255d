use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::adc::{output, param};

use crate::{Driver, Sensor, Step, periodic};

/// A function that reads an analogue input. It gives the raw value and the value at full scale.
pub trait Converter: FnMut() -> Result<(i32, i32), String> + Send + 'static {}
impl<F: FnMut() -> Result<(i32, i32), String> + Send + 'static> Converter for F {}

struct Adc<C> {
    convert: C,
    range: f64,
    /// The deadband, as a share of the full scale. `reported` is such a share too.
    deadband: f64,
    reported: f64,
}

/// Makes the driver of the block `adc` from a board's converter.
pub fn adc(settings: Settings<'_>, convert: impl Converter) -> Box<dyn Driver> {
    let range = settings.real(param::RANGE);
    let deadband = settings.real(param::DEADBAND) / 100.0;
    periodic(settings, Adc { convert, range, deadband, reported: f64::NAN })
}

/// A converter that is at an end of its scale cannot tell how far beyond it the input is.
fn share_of((raw, full_scale): (i32, i32)) -> Result<f64, String> {
    match f64::from(raw) / f64::from(full_scale) {
        share if share.abs() < 1.0 => Ok(share),
        _ if raw > full_scale => {
            Err(format!("it gives {raw}, beyond its full scale of {full_scale}"))
        }
        _ => Err("the input overflows the converter's full scale".into()),
    }
}

impl<C: Converter> Sensor for Adc<C> {
    fn step(&mut self) -> Result<Step, String> {
        let share =
            (self.convert)().and_then(share_of).inspect_err(|_| self.reported = f64::NAN)?;
        // Within the deadband the old value is repeated, so that `fresh` sees that the sensor works.
        let is_within_deadband = (share - self.reported).abs() < self.deadband;
        if !is_within_deadband {
            self.reported = share;
        }
        Ok(Step::done(&[(output::OUT, self.reported * self.range)]))
    }
}
