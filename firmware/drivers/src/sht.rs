//! The SHT3x and SHT4x take single measurements at their highest repeatability.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use crc::{CRC_8_NRSC_5, Crc, NoTable};
use embedded_hal::i2c::I2c;
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::sht::{output, param};

use crate::board::bus_fault;
use crate::range::Range;
use crate::{Board, Opened, Sensor, Step, periodic, pin_of};

const SHT3X_STATUS: &[u8] = &[0xf3, 0x2d];
const SHT3X_HEATER_IS_ON: u16 = 1 << 13;
/// This command does not stretch the clock, so the bus stays free.
const SHT3X_MEASURE: &[u8] = &[0x24, 0x00];
const SHT4X_MEASURE: &[u8] = &[0xfd];
/// An SHT3x needs 1 ms between commands.
const PAUSE: Duration = Duration::from_millis(5);
/// An SHT3x takes up to about 15 ms, and an SHT4x up to 8.3 ms.
const CONVERSION: Duration = Duration::from_millis(20);
const DEGREES: Range = Range { lowest: -40.0, highest: 125.0, unit: "°C" };

#[derive(Default)]
enum Phase {
    #[default]
    Idle,
    Status,
    Ready,
    Measuring,
}

struct Sht<I> {
    bus: I,
    address: u8,
    is_sht4x: bool,
    phase: Phase,
}

pub fn open(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let bus = board.i2c(pin_of(settings, param::SDA), pin_of(settings, param::SCL))?;
    let address = settings.int(param::ADDRESS) as u8;
    let is_sht4x = settings.text(param::MODEL) == "sht4x";
    Ok(periodic(settings, Sht { bus, address, is_sht4x, phase: Phase::Idle }))
}

/// A chip of the other family is as silent as a missing one, so the fault names both causes.
fn silence(error: impl embedded_hal::i2c::Error) -> String {
    format!("{}; check the wiring and `model`", bus_fault(error))
}

impl<I: I2c> Sht<I> {
    fn send(&mut self, command: &[u8], wait: Duration, next: Phase) -> Result<Step, String> {
        self.bus.write(self.address, command).map_err(silence)?;
        self.phase = next;
        Ok(Step::Wait(wait))
    }

    /// Reads words, each of which is followed by its CRC.
    fn read<const WORDS: usize>(&mut self) -> Result<[u16; WORDS], String> {
        let mut answer = [[0; 3]; WORDS];
        self.bus.read(self.address, answer.as_flattened_mut()).map_err(silence)?;
        let crc = Crc::<u8, NoTable>::new(&CRC_8_NRSC_5);
        if answer.iter().any(|&[high, low, sum]| crc.checksum(&[high, low]) != sum) {
            return Err("its answer is garbled; check the wiring and `model`".into());
        }
        Ok(answer.map(|[high, low, _]| u16::from_be_bytes([high, low])))
    }
}

impl<I: I2c + Send + 'static> Sensor for Sht<I> {
    fn step(&mut self) -> Result<Step, String> {
        match core::mem::take(&mut self.phase) {
            Phase::Idle if self.is_sht4x => self.send(SHT4X_MEASURE, CONVERSION, Phase::Measuring),
            // An SHT4x takes 0x24 as an order to heat, so the chip must first answer as an SHT3x.
            Phase::Idle => self.send(SHT3X_STATUS, PAUSE, Phase::Status),
            Phase::Status => {
                let [status] = self.read()?;
                if status & SHT3X_HEATER_IS_ON != 0 {
                    return Err("its heater is on; switch its power off and on".into());
                }
                self.phase = Phase::Ready;
                Ok(Step::Wait(PAUSE))
            }
            Phase::Ready => self.send(SHT3X_MEASURE, CONVERSION, Phase::Measuring),
            Phase::Measuring => {
                let [warmth, damp] = self.read()?.map(|word| f64::from(word) / 65_535.0);
                let humidity = if self.is_sht4x { 125.0 * damp - 6.0 } else { 100.0 * damp };
                Ok(Step::done(&[
                    (output::TEMP, DEGREES.check(175.0 * warmth - 45.0)?),
                    // A sound SHT4x gives more than 100 % in condensation.
                    (output::HUMIDITY, humidity.clamp(0.0, 100.0)),
                ]))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use embedded_hal::i2c::{ErrorKind, NoAcknowledgeSource};
    use embedded_hal_mock::eh1::i2c::Transaction;

    use crate::tests::on_i2c;

    const SHT4X: &str = r#"{"model": "sht4x"}"#;
    const NO_ANSWER: ErrorKind = ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address);
    /// The data sheet gives 0x92 as the CRC of 0xbeef. The other numbers were computed in Python.
    const ANSWER: [u8; 6] = [0x66, 0x66, 0x93, 0xbe, 0xef, 0x92];

    fn status(answer: [u8; 3]) -> Vec<Transaction> {
        vec![Transaction::write(0x44, vec![0xf3, 0x2d]), Transaction::read(0x44, answer.into())]
    }

    fn sht3x(answer: [u8; 6]) -> Vec<Transaction> {
        let measurement =
            [Transaction::write(0x44, vec![0x24, 0x00]), Transaction::read(0x44, answer.into())];
        [status([0, 0, 0x81]), measurement.into()].concat()
    }

    fn sht4x(address: u8, answer: [u8; 6]) -> Vec<Transaction> {
        vec![Transaction::write(address, vec![0xfd]), Transaction::read(address, answer.into())]
    }

    fn fails(with: &str, attempt: Vec<Transaction>, reason: &str) {
        on_i2c("sht", with, &vec![attempt; 3].concat(), |bench| {
            assert_eq!(bench.run(1000), "temp=NaN humidity=NaN");
            assert!(bench.fault().contains(reason), "{}", bench.fault());
        });
    }

    #[test]
    fn an_sht3x_is_read_after_its_conversion() {
        on_i2c("sht", "{}", &sht3x(ANSWER), |bench| {
            assert_eq!(bench.run(26), "");
            assert_eq!(bench.run(100), "temp=25.00 humidity=74.58");
        });
    }

    #[test]
    fn an_sht4x_has_its_own_command_and_humidity_scale() {
        on_i2c("sht", r#"{"model": "sht4x", "address": 70}"#, &sht4x(0x46, ANSWER), |bench| {
            assert_eq!(bench.run(9), "");
            assert_eq!(bench.run(100), "temp=25.00 humidity=87.23");
        });
    }

    #[test]
    fn any_wrong_bit_and_a_stuck_bus_give_a_fault() {
        for bit in 0..48 {
            let mut answer = ANSWER;
            answer[bit / 8] ^= 1 << (bit % 8);
            fails("{}", sht3x(answer), "garbled");
        }
        fails(SHT4X, sht4x(0x44, [0; 6]), "garbled");
        fails(SHT4X, sht4x(0x44, [0xff; 6]), "garbled");
    }

    #[test]
    fn a_value_out_of_range_gives_a_fault() {
        fails("{}", sht3x([0, 0, 0x81, 0xbe, 0xef, 0x92]), "-40 to 125 °C");
        fails("{}", sht3x([0xff, 0xff, 0xac, 0xbe, 0xef, 0x92]), "-40 to 125 °C");
    }

    #[test]
    fn humidity_is_held_between_0_and_100() {
        for (answer, readings) in [
            ([0x66, 0x66, 0x93, 0x08, 0, 0xb6], "temp=25.00 humidity=0.00"),
            ([0x66, 0x66, 0x93, 0xe0, 0, 0xf7], "temp=25.00 humidity=100.00"),
        ] {
            on_i2c("sht", SHT4X, &sht4x(0x44, answer), |bench| {
                assert_eq!(bench.run(100), readings);
            });
        }
    }

    #[test]
    fn a_chip_that_gives_no_status_is_never_sent_the_sht4xs_heater_command() {
        let mut attempt = status([0; 3]);
        attempt[1] = attempt[1].clone().with_error(NO_ANSWER);
        fails("{}", attempt, "`model`");
        fails("{}", status([0xff; 3]), "`model`");
    }

    #[test]
    fn a_heated_sht3x_gives_a_fault() {
        fails("{}", status([0x30, 0, 0x33]), "heater");
    }

    #[test]
    fn it_recovers_when_it_is_plugged_in() {
        let silence = vec![Transaction::write(0x44, vec![0xfd]).with_error(NO_ANSWER); 3];
        let frost = sht4x(0x44, [0x30, 0, 0x33, 0x66, 0x66, 0x93]);
        on_i2c("sht", SHT4X, &[silence, frost].concat(), |bench| {
            assert_eq!(bench.run(1000), "temp=NaN humidity=NaN");
            assert_eq!(bench.run(10_000), "temp=-12.19 humidity=44.00");
            assert_eq!(bench.fault(), "");
        });
    }
}
