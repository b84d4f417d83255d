//! The DHT11, DHT21 and DHT22.

use alloc::boxed::Box;
use alloc::string::String;
use core::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::dht::{output, param};

use crate::range::Range;
use crate::{Driver, Line, Sensor, Step, periodic};

/// A DHT11 needs 18 ms of low to wake. The others need 1 ms, and may not get more than 20.
const DHT11_WAKE: Duration = Duration::from_millis(20);
const WAKE_MICROS: u32 = 1100;
const LONGEST_PULSE_MICROS: u32 = 250;
/// A zero is high for 26 µs, and a one for 70.
const ONE_FROM_MICROS: u32 = 48;

const DHT11_TEMPERATURE: Range = Range { lowest: -20.0, highest: 60.0, unit: "°C" };
const DHT11_HUMIDITY: Range = Range { lowest: 5.0, highest: 100.0, unit: "%" };
const DHT22_TEMPERATURE: Range = Range { lowest: -40.0, highest: 80.0, unit: "°C" };
/// The range leaves out zero, since an answer of all zeros has the right checksum.
const DHT22_HUMIDITY: Range = Range { lowest: 0.1, highest: 100.0, unit: "%" };
const GARBLED: &str = "its answer is garbled; check the wiring and `model`";

/// Gives °C and per cent, from the two words of a DHT21 or DHT22.
pub fn decode_dht22(temperature: u16, humidity: u16) -> Result<[f64; 2], String> {
    // Sensors sold under one name encode negative values in three ways, which do not overlap.
    let tenths = match temperature {
        // The data sheet has a sign and a magnitude.
        0x8000..0xc000 => -(temperature & 0x7fff).cast_signed(),
        // Others use two's complement, in 12 bits or in 16.
        0x0800..0x1000 => temperature.cast_signed() - 0x1000,
        _ => temperature.cast_signed(),
    };
    let humidity = DHT22_HUMIDITY.check(f64::from(humidity) / 10.0)?;
    Ok([DHT22_TEMPERATURE.check(f64::from(tenths) / 10.0)?, humidity])
}

fn decode_dht11([percent, percent_tenths, degrees, last]: [u8; 4]) -> Result<[f64; 2], String> {
    let number = |whole: u8, tenths: u8| {
        (tenths < 10).then(|| i16::from(whole) * 10 + i16::from(tenths)).ok_or(GARBLED)
    };
    let humidity = DHT11_HUMIDITY.check(f64::from(number(percent, percent_tenths)?) / 10.0)?;
    let tenths = number(degrees, last & 0x7f)? * if last & 0x80 == 0 { 1 } else { -1 };
    Ok([DHT11_TEMPERATURE.check(f64::from(tenths) / 10.0)?, humidity])
}

struct Dht<L> {
    line: L,
    is_dht11: bool,
    is_waking: bool,
}

/// Makes the driver of the block `dht`, for a board that times the wire itself.
pub fn dht(settings: Settings<'_>, line: impl Line + 'static) -> Box<dyn Driver> {
    periodic(
        settings,
        Dht { line, is_dht11: settings.text(param::MODEL) == "dht11", is_waking: false },
    )
}

/// How long the line stays at `level`.
fn pulse(line: &mut impl Line, level: bool) -> Option<u32> {
    let start = line.micros();
    loop {
        let (has_ended, length) = (line.is_high() != level, line.micros().wrapping_sub(start));
        if has_ended || length > LONGEST_PULSE_MICROS {
            return has_ended.then_some(length);
        }
    }
}

fn listen(line: &mut impl Line) -> Option<[u8; 5]> {
    line.release();
    line.wait_micros(10);
    // This skips the pause before the answer, and the low and high pulses that announce it.
    [true, false, true].into_iter().try_for_each(|level| pulse(line, level).map(drop))?;
    let mut bytes = [0; 5];
    for bit in 0..40 {
        pulse(line, false)?;
        bytes[bit / 8] = bytes[bit / 8] << 1 | u8::from(pulse(line, true)? >= ONE_FROM_MICROS);
    }
    Some(bytes)
}

impl<L: Line + 'static> Sensor for Dht<L> {
    const RETRY_AFTER: Duration = Duration::from_secs(2);

    fn step(&mut self) -> Result<Step, String> {
        if !core::mem::take(&mut self.is_waking) {
            self.line.pull_low();
            if self.is_dht11 {
                self.is_waking = true;
                return Ok(Step::Wait(DHT11_WAKE));
            }
            self.line.wait_micros(WAKE_MICROS);
        }
        let [a, b, c, d, sum] =
            self.line.uninterrupted(listen).ok_or("the sensor does not answer")?;
        if a.wrapping_add(b).wrapping_add(c).wrapping_add(d) != sum {
            return Err(GARBLED.into());
        }
        let [temperature, humidity] = match self.is_dht11 {
            true => decode_dht11([a, b, c, d]),
            false => decode_dht22(u16::from_be_bytes([c, d]), u16::from_be_bytes([a, b])),
        }?;
        Ok(Step::done(&[(output::TEMP, temperature), (output::HUMIDITY, humidity)]))
    }
}
