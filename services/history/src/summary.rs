//! Statistics of readings, as roll-ups store them.

use sitewright_protocol::packed::{Packer, Unpacker};
use sitewright_protocol::{Sample, Value};

use crate::{HOUR, MINUTE, Millis, Reading, floor};

const RESTATED_AFTER: Millis = Sample::RESTATE_INTERVAL.as_millis() as Millis;

/// The extremes, mean and counts of some readings. Two can be added up with nothing lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    /// NaN while there is no valid reading.
    pub min: f64,
    pub max: f64,
    sum: f64,
    weight: u64,
    pub valid: u64,
    /// How many readings were NaN or infinite.
    pub invalid: u64,
    /// How many minutes have a valid reading.
    pub minutes: u64,
}

impl Default for Summary {
    fn default() -> Self {
        Self { min: f64::NAN, max: f64::NAN, sum: 0.0, weight: 0, valid: 0, invalid: 0, minutes: 0 }
    }
}

impl Summary {
    /// Makes a summary of each of an hour's readings, which must be in order.
    pub fn each(readings: &[Reading]) -> impl Iterator<Item = (Millis, Self)> {
        let mut covered = None;
        readings.iter().enumerate().map(move |(index, (at, value))| {
            let (number, weight) = match value {
                Value::Text(_) => (f64::NAN, 0),
                // A bool is weighted by how long it holds, so that the mean is the share of time that it was true.
                Value::Bool(_) => {
                    let until =
                        readings.get(index + 1).map_or(floor(*at, HOUR) + HOUR, |(next, _)| *next);
                    (value.to_real(), (until - at).clamp(1, RESTATED_AFTER) as u64)
                }
                _ if value.to_real().is_finite() => (value.to_real(), 1),
                _ => return (*at, Self { invalid: 1, ..Self::default() }),
            };
            let minutes = u64::from(covered.replace(at / MINUTE) != Some(at / MINUTE));
            let sum = if weight > 0 { number * weight as f64 } else { 0.0 };
            (*at, Self { min: number, max: number, sum, weight, valid: 1, invalid: 0, minutes })
        })
    }

    /// Merges `other` into this summary.
    pub fn add(&mut self, other: &Self) {
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
        self.sum += other.sum;
        self.weight += other.weight;
        self.valid += other.valid;
        self.invalid += other.invalid;
        self.minutes += other.minutes;
    }

    /// The number of readings, valid or not.
    pub fn count(&self) -> u64 {
        self.valid + self.invalid
    }

    /// The weighted mean. It is clamped to the extremes, which rounding could otherwise take it past.
    pub fn mean(&self) -> f64 {
        (self.sum / self.weight as f64).max(self.min).min(self.max)
    }

    /// Encodes the summary for a chunk.
    pub fn pack(&self, packer: &mut Packer) {
        [self.min, self.max, self.sum].into_iter().for_each(|number| packer.real(number));
        [self.weight, self.valid, self.invalid, self.minutes]
            .into_iter()
            .for_each(|count| packer.unsigned(count));
    }

    /// Decodes what [`Summary::pack`] wrote.
    pub fn unpack(from: &mut Unpacker<'_>) -> Option<Self> {
        let (min, max, sum) =
            (from.value()?.to_real(), from.value()?.to_real(), from.value()?.to_real());
        Some(Self {
            min,
            max,
            sum,
            weight: from.unsigned()?,
            valid: from.unsigned()?,
            invalid: from.unsigned()?,
            minutes: from.unsigned()?,
        })
    }
}
