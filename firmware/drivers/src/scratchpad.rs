//! The temperature in the memory of a DS18B20, DS1822, DS18S20 or DS1820.

use alloc::string::String;
use core::time::Duration;

use crc::{CRC_8_MAXIM_DOW, Crc, NoTable};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::ds18b20::param;

use crate::range::Range;

const RANGE: Range = Range { lowest: -55.0, highest: 125.0, unit: "°C" };
const POWER_ON_DEGREES: f64 = 85.0;
const FAILED_CONVERSION: i16 = 0x07ff;
/// A reading this near to 85 °C makes a following 85 credible, for the time `VOUCHES_FOR`.
const NEAR_DEGREES: f64 = 2.0;
const VOUCHES_FOR: Duration = Duration::from_secs(300);

const GARBLED: &str =
    "its answer is garbled; check the wiring, and give `address` if several share the pin";
const POWER_ON: &str = "it has its power-on value of 85 °C; check its supply";

enum Content {
    Measured(f64),
    /// A DS18S20, and many a copy of the DS18B20, has the same bytes at 85 °C as after power-on.
    MaybePowerOn(f64),
}

fn decode(scratchpad: [u8; 9]) -> Result<Content, String> {
    if Crc::<u8, NoTable>::new(&CRC_8_MAXIM_DOW).checksum(&scratchpad) != 0 {
        return Err(GARBLED.into());
    }
    let [low, high, _, _, configuration, _, remaining, per_degree, _] = scratchpad;
    let raw = i16::from_le_bytes([low, high]);
    let (degrees, may_be_power_on) = match configuration {
        // A DS18S20 or DS1820 has no such register. It counts half degrees, and two counters refine them.
        0xff if (1..0xff).contains(&per_degree) && remaining <= per_degree => {
            let fraction = f64::from(per_degree - remaining) / f64::from(per_degree);
            let is_counted = per_degree == 0x10 && remaining != 0x0c;
            (f64::from(raw >> 1) - 0.25 + fraction, raw == 85 * 2 && !is_counted)
        }
        // A shorted line reads all zeros, whose checksum is right.
        _ if configuration & 0x9f != 0x1f => return Err(GARBLED.into()),
        _ if raw == FAILED_CONVERSION => {
            return Err("it gives 127.94 °C, which is a failed conversion; check its supply".into());
        }
        _ => {
            let undefined_bits = 3 - (configuration >> 5);
            let sixteenths = raw >> undefined_bits << undefined_bits;
            // The counter is 0x0c after power-on, and 0x10 once a whole degree has been measured.
            (f64::from(sixteenths) / 16.0, raw == 85 * 16 && remaining != 0x10)
        }
    };
    RANGE.check(degrees).map(if may_be_power_on {
        Content::MaybePowerOn
    } else {
        Content::Measured
    })
}

/// Decodes one scratchpad to °C. It refuses an 85 that could be the power-on value; [`Scratchpads`]
/// can often tell the two apart.
pub fn decode_scratchpad(scratchpad: [u8; 9]) -> Result<f64, String> {
    match decode(scratchpad)? {
        Content::Measured(degrees) => Ok(degrees),
        Content::MaybePowerOn(_) => Err(POWER_ON.into()),
    }
}

/// A decoder for one thermometer's scratchpads, which uses earlier readings to judge an 85 °C.
pub struct Scratchpads {
    /// How many further tries a reading near 85 °C vouches for.
    allowance: u32,
    left: u32,
}

impl Scratchpads {
    pub fn new(settings: Settings<'_>) -> Self {
        let interval = settings.duration(param::INTERVAL).unwrap_or(VOUCHES_FOR);
        Self { allowance: (VOUCHES_FOR.div_duration_f64(interval) as u32).max(1), left: 0 }
    }

    /// Decodes the next scratchpad to °C. Failed reads are passed too, since they age the last
    /// reading.
    pub fn decode(&mut self, scratchpad: Result<[u8; 9], String>) -> Result<f64, String> {
        let is_vouched_for = self.left > 0;
        self.left = self.left.saturating_sub(1);
        match decode(scratchpad?)? {
            Content::Measured(degrees) => {
                let is_near = (degrees - POWER_ON_DEGREES).abs() <= NEAR_DEGREES;
                self.left = if is_near { self.allowance } else { 0 };
                Ok(degrees)
            }
            Content::MaybePowerOn(degrees) if is_vouched_for => Ok(degrees),
            Content::MaybePowerOn(_) => Err(POWER_ON.into()),
        }
    }
}
