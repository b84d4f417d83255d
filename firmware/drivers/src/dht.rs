//! The DHT11, DHT21 and DHT22.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use core::time::Duration;

use sitewright_blocks::Settings;

use crate::{Driver, Line, Sensor, Step, periodic};

/// A DHT11 needs 18 ms of low to wake. The others need 1 ms, and may not get more than 20.
const DHT11_WAKE: Duration = Duration::from_millis(20);
const WAKE_MICROS: u32 = 1100;
const LONGEST_PULSE_MICROS: u32 = 250;
/// A zero is high for 26 µs, and a one for 70.
const ONE_FROM_MICROS: u32 = 48;

struct Dht<L> {
    line: L,
    is_dht11: bool,
    is_waking: bool,
}

pub fn dht(settings: Settings<'_>, line: impl Line + 'static) -> Box<dyn Driver> {
    periodic(settings, Dht { line, is_dht11: settings.text("model") == "dht11", is_waking: false })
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
    // The pause before its answer, and the two halves of that.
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
        let (tenths_humid, tenths_warm, is_below_zero) = match self.is_dht11 {
            true => (
                u16::from(a) * 10 + u16::from(b),
                u16::from(c) * 10 + u16::from(d & 0x7f),
                d & 0x80 != 0,
            ),
            false => (u16::from_be_bytes([a, b]), u16::from_be_bytes([c & 0x7f, d]), c & 0x80 != 0),
        };
        if a.wrapping_add(b).wrapping_add(c).wrapping_add(d) != sum
            || !(1..=1000).contains(&tenths_humid)
        {
            return Err("its answer is garbled; check the wiring and `model`".into());
        }
        let temperature = f64::from(tenths_warm) / if is_below_zero { -10.0 } else { 10.0 };
        Ok(Step::Done(vec![temperature, f64::from(tenths_humid) / 10.0]))
    }
}
