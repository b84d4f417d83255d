//! The BME280 takes single measurements. The coefficients have their data sheet's names.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use embedded_hal::i2c::I2c;
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::bme280::{output, param};

use crate::board::bus_fault;
use crate::range::Range;
use crate::{Board, Opened, Sensor, Step, periodic, pin_of};

const CALIBRATION: u8 = 0x88;
const CHIP_ID: u8 = 0xd0;
const HUMIDITY_CALIBRATION: u8 = 0xe1;
const STATUS: u8 = 0xf3;
const RESULTS: u8 = 0xf7;
const RESET: [u8; 2] = [0xe0, 0xb6];
/// Humidity is sampled once. This takes effect with the next `MEASURE`.
const ENABLE_HUMIDITY: [u8; 2] = [0xf2, 0x01];
/// Temperature and pressure are sampled 16 times. That fills all 20 bits, so that a true result
/// seldom equals `SKIPPED`.
const MEASURE: [u8; 2] = [0xf4, 0xb5];
/// These status bits are set while it measures or loads its calibration.
const BUSY: u8 = 0b1001;
const SKIPPED: u32 = 0x8_0000;
const SKIPPED_HUMIDITY: u16 = 0x8000;
/// It starts within 2 ms.
const START_UP: Duration = Duration::from_millis(10);
/// It measures within 78.3 ms.
const CONVERSION: Duration = Duration::from_millis(90);
/// This lets the node run between two long transfers.
const PAUSE: Duration = Duration::from_millis(1);
const DEGREES: Range = Range { lowest: -40.0, highest: 85.0, unit: "°C" };
const HECTOPASCALS: Range = Range { lowest: 300.0, highest: 1100.0, unit: "hPa" };

/// These are all the bytes that a reading depends on.
#[derive(Clone, Copy, PartialEq)]
struct Registers {
    results: [u8; 8],
    calibration: [u8; 26],
    humidity_calibration: [u8; 7],
}

#[derive(Default)]
enum Phase {
    #[default]
    Idle,
    Starting,
    Measuring,
    Confirming(Registers),
}

struct Bme280<I> {
    bus: I,
    address: u8,
    phase: Phase,
}

pub fn open(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let bus = board.i2c(pin_of(settings, param::SDA), pin_of(settings, param::SCL))?;
    let address = settings.int(param::ADDRESS) as u8;
    Ok(periodic(settings, Bme280 { bus, address, phase: Phase::Idle }))
}

impl<I: I2c> Bme280<I> {
    fn read<const BYTES: usize>(&mut self, register: u8) -> Result<[u8; BYTES], String> {
        let mut bytes = [0; BYTES];
        self.bus.write_read(self.address, &[register], &mut bytes).map_err(bus_fault)?;
        Ok(bytes)
    }

    fn write(&mut self, command: [u8; 2]) -> Result<(), String> {
        self.bus.write(self.address, &command).map_err(bus_fault)
    }

    fn registers(&mut self) -> Result<Registers, String> {
        Ok(Registers {
            results: self.read(RESULTS)?,
            calibration: self.read(CALIBRATION)?,
            humidity_calibration: self.read(HUMIDITY_CALIBRATION)?,
        })
    }
}

impl<I: I2c + Send + 'static> Sensor for Bme280<I> {
    fn step(&mut self) -> Result<Step, String> {
        let (next, wait) = match core::mem::take(&mut self.phase) {
            Phase::Idle => {
                match self.read(CHIP_ID)? {
                    [0x60] => {}
                    [0x56..=0x58] => return Err("it is a BMP280, not a BME280".into()),
                    [id] => return Err(format!("it is not a BME280: its chip ID is {id:#04x}")),
                }
                // A reset marks the results as skipped, so an old one cannot pass for a new one.
                self.write(RESET)?;
                (Phase::Starting, START_UP)
            }
            Phase::Starting => {
                self.write(ENABLE_HUMIDITY)?;
                self.write(MEASURE)?;
                (Phase::Measuring, CONVERSION)
            }
            Phase::Measuring => {
                let [status] = self.read(STATUS)?;
                if status & BUSY != 0 {
                    return Err("it does not finish its measurement".into());
                }
                (Phase::Confirming(self.registers()?), PAUSE)
            }
            Phase::Confirming(first) => {
                // Its answers have no checksum, so everything is read twice.
                if self.registers()? != first {
                    return Err("its answer is garbled; check the wiring".into());
                }
                return first.readings();
            }
        };
        self.phase = next;
        Ok(Step::Wait(wait))
    }
}

fn is_blank(bytes: &[u8]) -> bool {
    [0, 0xff].iter().any(|level| bytes.iter().all(|byte| byte == level))
}

/// Divides by a power of two.
fn shift(value: f64, bits: u32) -> f64 {
    value / (1_u64 << bits) as f64
}

// The arithmetic is in floating point, so no calibration can make it panic. An infinite or
// undefined result fails its range.
impl Registers {
    fn readings(&self) -> Result<Step, String> {
        let [p_high, p_middle, p_low, t_high, t_middle, t_low, h_high, h_low] = self.results;
        let pressure = u32::from_be_bytes([0, p_high, p_middle, p_low]) >> 4;
        let temperature = u32::from_be_bytes([0, t_high, t_middle, t_low]) >> 4;
        let humidity = u16::from_be_bytes([h_high, h_low]);
        if pressure == SKIPPED || temperature == SKIPPED || humidity == SKIPPED_HUMIDITY {
            return Err("it skipped a measurement; check its power".into());
        }
        // T1, T2, P1 and H2 set the scale of the results, and are never blank in a working chip.
        let (main, extra) = (&self.calibration, &self.humidity_calibration);
        if [&main[..2], &main[2..4], &main[6..8], &extra[..2]].into_iter().any(is_blank) {
            return Err("its calibration makes no sense".into());
        }
        let fine = self.fine_temperature(temperature.into());
        Ok(Step::done(&[
            (output::TEMP, DEGREES.check(fine / 5120.0)?),
            // A sound chip gives more than 100 % in condensation.
            (output::HUMIDITY, self.per_cent(humidity.into(), fine).clamp(0.0, 100.0)),
            (output::PRESSURE, HECTOPASCALS.check(self.pascals(pressure.into(), fine) / 100.0)?),
        ]))
    }

    /// Gives the coefficients from the word `first` on. Only the first of them is unsigned.
    fn coefficients<const WORDS: usize>(&self, first: usize) -> [f64; WORDS] {
        core::array::from_fn(|index| {
            let at = 2 * (first + index);
            let word = u16::from_le_bytes([self.calibration[at], self.calibration[at + 1]]);
            if index == 0 { word.into() } else { word.cast_signed().into() }
        })
    }

    /// Gives the temperature in steps of 1/5120 °C.
    fn fine_temperature(&self, raw: f64) -> f64 {
        let [t1, t2, t3] = self.coefficients(0);
        let x = shift(raw - 16.0 * t1, 14);
        x * (t2 + shift(t3 * x, 6))
    }

    fn pascals(&self, raw: f64, fine: f64) -> f64 {
        let [p1, p2, p3, p4, p5, p6, p7, p8, p9] = self.coefficients(3);
        let warmth = fine - 128_000.0;
        let offset = 16.0 * p4 + shift(warmth * (p5 + shift(p6 * warmth, 17)), 14);
        let divisor = p1 * (1.0 + shift(warmth * (p2 + shift(p3 * warmth, 20)), 35));
        let linear = 6250.0 * (1_048_576.0 - raw - offset) / divisor;
        linear + shift(p7, 4) + shift(linear * (p8 + shift(p9 * linear, 16)), 19)
    }

    fn per_cent(&self, raw: f64, fine: f64) -> f64 {
        let [h2_low, h2_high, h3, h4_high, nibbles, h5_high, h6] = self.humidity_calibration;
        let signed = |byte: u8| f64::from(byte.cast_signed());
        let (h1, h3, h6) = (f64::from(self.calibration[25]), f64::from(h3), signed(h6));
        let h2 = f64::from(i16::from_le_bytes([h2_low, h2_high]));
        let h4 = 16.0 * signed(h4_high) + f64::from(nibbles & 0x0f);
        let h5 = 16.0 * signed(h5_high) + f64::from(nibbles >> 4);
        let warmth = fine - 76_800.0;
        // This agrees with Bosch's integer formula. Its floating-point driver applies `drift` twice.
        let drift = 1.0 + shift(h3 * warmth, 26);
        let gain = shift(h2, 16) * (1.0 + shift(h6 * warmth * drift, 26));
        let linear = gain * (raw - 64.0 * h4 - shift(h5 * warmth, 14));
        linear - shift(h1 * linear * linear, 19)
    }
}

#[cfg(test)]
mod tests {
    use embedded_hal_mock::eh1::i2c::Transaction;

    use super::Registers;
    use crate::tests::on_i2c;

    /// Gives a real chip's calibration with these raw values. What they mean was computed in Python.
    fn chip(pressure: u32, temperature: u32, humidity: u16) -> Registers {
        let results =
            u64::from(pressure) << 44 | u64::from(temperature) << 20 | u64::from(humidity);
        Registers {
            results: results.to_be_bytes(),
            calibration: [
                0x91, 0x6e, 0xe3, 0x66, 0x32, 0x00, 0x41, 0x90, 0x9b, 0xd5, 0xd0, 0x0b, 0x68, 0x16,
                0x57, 0x00, 0xf9, 0xff, 0xb4, 0x2d, 0xe8, 0xd1, 0x88, 0x13, 0x00, 0x4b,
            ],
            humidity_calibration: [0x64, 0x01, 0x00, 0x14, 0x2f, 0x03, 0x1e],
        }
    }

    fn room() -> Registers {
        chip(350_000, 520_000, 30_000)
    }

    fn read(register: u8, answer: &[u8]) -> Transaction {
        Transaction::write_read(0x76, vec![register], answer.into())
    }

    fn start(status: u8) -> Vec<Transaction> {
        vec![
            read(0xd0, &[0x60]),
            Transaction::write(0x76, vec![0xe0, 0xb6]),
            Transaction::write(0x76, vec![0xf2, 0x01]),
            Transaction::write(0x76, vec![0xf4, 0xb5]),
            read(0xf3, &[status]),
        ]
    }

    fn measurement(answers: [Registers; 2]) -> Vec<Transaction> {
        let reads = answers.iter().flat_map(|it| {
            [
                read(0xf7, &it.results),
                read(0x88, &it.calibration),
                read(0xe1, &it.humidity_calibration),
            ]
        });
        start(0).into_iter().chain(reads).collect()
    }

    fn gives(registers: Registers, readings: &str) {
        on_i2c("bme280", "{}", &measurement([registers; 2]), |bench| {
            assert_eq!(bench.run(200), readings);
        });
    }

    fn fails(attempt: Vec<Transaction>, reason: &str) {
        on_i2c("bme280", "{}", &vec![attempt; 3].concat(), |bench| {
            assert_eq!(bench.run(1000), "temp=NaN humidity=NaN pressure=NaN");
            assert!(bench.fault().contains(reason), "{}", bench.fault());
        });
    }

    #[test]
    fn it_gives_a_room_and_a_frost() {
        gives(room(), "temp=21.08 humidity=46.31 pressure=1020.14");
        gives(chip(350_000, 420_000, 30_000), "temp=-10.32 humidity=45.53 pressure=969.84");
    }

    #[test]
    fn it_gives_the_example_of_the_bmp280_whose_formulas_it_shares() {
        let example = Registers {
            calibration: [
                0x70, 0x6b, 0x43, 0x67, 0x18, 0xfc, 0x7d, 0x8e, 0x43, 0xd6, 0xd0, 0x0b, 0x27, 0x0b,
                0x8c, 0x00, 0xf9, 0xff, 0x8c, 0x3c, 0xf8, 0xc6, 0x70, 0x17, 0x00, 0x4b,
            ],
            // The example has no humidity. These bytes make H4, H5 and H6 negative.
            humidity_calibration: [0x64, 0x01, 0x28, 0xfe, 0x5f, 0xfd, 0xec],
            ..chip(415_148, 519_888, 9000)
        };
        gives(example, "temp=25.08 humidity=54.23 pressure=1006.53");
    }

    #[test]
    fn another_chip_gives_a_fault_and_is_not_written_to() {
        for id in 0x56..=0x58 {
            fails(vec![read(0xd0, &[id])], "it is a BMP280");
        }
        let bmp180 = vec![Transaction::write_read(0x77, vec![0xd0], vec![0x55]); 3];
        on_i2c("bme280", r#"{"address": 119}"#, &bmp180, |bench| {
            bench.run(1000);
            assert!(bench.fault().contains("chip ID is 0x55"));
        });
    }

    #[test]
    fn an_unfinished_or_skipped_measurement_gives_a_fault() {
        fails(start(0b1000), "does not finish");
        fails(start(0b0001), "does not finish");
        fails(measurement([chip(0x8_0000, 520_000, 30_000); 2]), "skipped");
        fails(measurement([chip(350_000, 0x8_0000, 30_000); 2]), "skipped");
        fails(measurement([chip(350_000, 520_000, 0x8000); 2]), "skipped");
    }

    #[test]
    fn answers_that_differ_give_a_fault_and_a_second_try_can_succeed() {
        let mut garbled = [room(); 3];
        garbled[0].results[4] ^= 1;
        garbled[1].calibration[1] ^= 1;
        garbled[2].humidity_calibration[3] ^= 1;
        for answer in garbled {
            fails(measurement([answer, room()]), "garbled");
        }
        let traffic = [measurement([room(), garbled[0]]), measurement([room(); 2])].concat();
        on_i2c("bme280", "{}", &traffic, |bench| {
            assert_eq!(bench.run(1000), "temp=21.08 humidity=46.31 pressure=1020.14");
        });
    }

    #[test]
    fn a_value_out_of_range_gives_a_fault() {
        for (registers, range) in [
            (chip(350_000, 300_000, 30_000), "-40 to 85 °C"),
            (chip(350_000, 800_000, 30_000), "-40 to 85 °C"),
            (chip(800_000, 520_000, 30_000), "300 to 1100 hPa"),
            (chip(200_000, 520_000, 30_000), "300 to 1100 hPa"),
            (Registers { results: [0; 8], ..room() }, "-40 to 85 °C"),
            (Registers { results: [0xff; 8], ..room() }, "-40 to 85 °C"),
        ] {
            fails(measurement([registers; 2]), range);
        }
    }

    #[test]
    fn humidity_is_held_between_0_and_100() {
        for (raw, reading) in [(21_300, "humidity=0.00 "), (50_000, "humidity=100.00 ")] {
            on_i2c("bme280", "{}", &measurement([chip(350_000, 520_000, raw); 2]), |bench| {
                let readings = bench.run(200);
                assert!(readings.contains(reading), "{readings}");
            });
        }
    }

    #[test]
    fn blank_calibration_gives_a_fault() {
        for level in [0, 0xff] {
            let mut blank = [room(); 3];
            blank[0].calibration.fill(level);
            blank[1].calibration[6..8].fill(level);
            blank[2].humidity_calibration.fill(level);
            for registers in blank {
                fails(measurement([registers; 2]), "calibration");
            }
        }
    }

    #[test]
    fn no_calibration_gives_a_panic() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let mut registers = room();
            rng.fill(&mut registers.calibration);
            rng.fill(&mut registers.humidity_calibration);
            if let Ok(crate::Step::Done(values)) = registers.readings() {
                assert!(values.iter().all(|value| value.is_finite()));
            }
        }
    }
}
