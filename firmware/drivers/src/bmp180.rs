//! The BMP180, without oversampling. The arithmetic and its names are the data sheet's.

use alloc::string::String;
use core::time::Duration;

use embedded_hal::i2c::I2c;
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::bmp180::{output, param};

use crate::board::bus_fault;
use crate::range::Range;
use crate::{Board, Opened, Sensor, Step, periodic, pin_of};

const ADDRESS: u8 = 0x77;
const CALIBRATION: u8 = 0xaa;
const CONTROL: u8 = 0xf4;
const RESULT: u8 = 0xf6;
const TEMPERATURE: u8 = 0x2e;
const PRESSURE: u8 = 0x34;
const CONVERSION: Duration = Duration::from_millis(6);
const SEA_LEVEL_PASCALS: f64 = 101_325.0;
const DEGREES: Range = Range { lowest: -40.0, highest: 85.0, unit: "°C" };
const HECTOPASCALS: Range = Range { lowest: 300.0, highest: 1100.0, unit: "hPa" };

#[derive(Default)]
enum Phase {
    #[default]
    Idle,
    Temperature,
    Pressure {
        raw_temperature: u16,
    },
}

struct Bmp180<I> {
    bus: I,
    phase: Phase,
}

pub fn open(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let bus = board.i2c(pin_of(settings, param::SDA), pin_of(settings, param::SCL))?;
    Ok(periodic(settings, Bmp180 { bus, phase: Phase::Idle }))
}

impl<I: I2c> Bmp180<I> {
    fn read<const WORDS: usize>(&mut self, register: u8) -> Result<[u16; WORDS], String> {
        let mut words = [[0; 2]; WORDS];
        self.bus.write_read(ADDRESS, &[register], words.as_flattened_mut()).map_err(bus_fault)?;
        Ok(words.map(u16::from_be_bytes))
    }

    fn convert(&mut self, what: u8, next: Phase) -> Result<Step, String> {
        self.bus.write(ADDRESS, &[CONTROL, what]).map_err(bus_fault)?;
        self.phase = next;
        Ok(Step::Wait(CONVERSION))
    }
}

impl<I: I2c + Send + 'static> Sensor for Bmp180<I> {
    fn step(&mut self) -> Result<Step, String> {
        match core::mem::take(&mut self.phase) {
            Phase::Idle => self.convert(TEMPERATURE, Phase::Temperature),
            Phase::Temperature => {
                let [raw_temperature] = self.read(RESULT)?;
                self.convert(PRESSURE, Phase::Pressure { raw_temperature })
            }
            Phase::Pressure { raw_temperature } => {
                let [raw_pressure] = self.read(RESULT)?;
                // The calibration is read each time, so that a swapped sensor is right at once.
                let calibration = self.read(CALIBRATION)?;
                let (tenths, pascals) =
                    compensate(calibration, raw_temperature.into(), raw_pressure.into())
                        .ok_or("its answer makes no sense; is it a BMP180?")?;
                let temperature = DEGREES.check(tenths as f64 / 10.0)?;
                let pressure = HECTOPASCALS.check(pascals as f64 / 100.0)?;
                let altitude =
                    44_330.0 * (1.0 - libm::pow(pascals as f64 / SEA_LEVEL_PASCALS, 1.0 / 5.255));
                Ok(Step::done(&[
                    (output::TEMP, temperature),
                    (output::PRESSURE, pressure),
                    (output::ALTITUDE, altitude),
                ]))
            }
        }
    }
}

/// Gives tenths of °C, and Pa. The checks on the way also keep every product within 64 bits.
fn compensate(words: [u16; 11], ut: i64, up: i64) -> Option<(i64, i64)> {
    if words.iter().any(|word| matches!(word, 0 | 0xffff)) {
        return None;
    }
    let ([ac1, ac2, ac3, _, _, _, b1, b2, _, mc, md], [_, _, _, ac4, ac5, ac6, ..]) =
        (words.map(|word| i64::from(word.cast_signed())), words.map(i64::from));
    let x1 = ((ut - ac6) * ac5) >> 15;
    let b5 = x1 + (mc << 11).checked_div(x1 + md)?;
    let tenths = Some((b5 + 8) >> 4).filter(|tenths| (-600..=1250).contains(tenths))?;

    let b6 = b5 - 4000;
    let b6_squared = (b6 * b6) >> 12;
    let b3 = (ac1 * 4 + ((b2 * b6_squared) >> 11) + ((ac2 * b6) >> 11) + 2) / 4;
    let x3 = (((ac3 * b6) >> 13) + ((b1 * b6_squared) >> 16) + 2) >> 2;
    let b4 = (ac4 * (x3 + 32_768)) >> 15;
    let p = ((up - b3) * 100_000).checked_div(b4).filter(|p| (10_000..200_000).contains(p))?;
    Some((tenths, p + (((((p >> 8) * (p >> 8) * 3038) >> 16) + ((-7357 * p) >> 16) + 3791) >> 4)))
}
