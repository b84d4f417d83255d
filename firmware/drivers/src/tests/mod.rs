//! Each driver against a mock of its bus, with the worked examples of its data sheet.

mod buses;
mod fieldbus;
mod latch;
mod pins;
mod rtu;
mod scratchpads;
mod table;
mod wires;

use core::convert::Infallible;
use core::time::Duration;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use embedded_hal::digital::{ErrorType, OutputPin};
use embedded_hal_mock::eh1::{i2c, spi};
use sitewright_blocks::Settings;
use sitewright_protocol::{AppConfig, Instant, Value};
use sitewright_runtime::Hardware;

use self::wires::Wire;
use crate::*;

type Shared<T> = Arc<Mutex<T>>;

struct MockOutput(Pin, Shared<Vec<String>>);

impl ErrorType for MockOutput {
    type Error = Infallible;
}

impl OutputPin for MockOutput {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.1.lock().unwrap().push(format!("{} low", self.0));
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.1.lock().unwrap().push(format!("{} high", self.0));
        Ok(())
    }
}

impl Drop for MockOutput {
    fn drop(&mut self) {
        self.1.lock().unwrap().push(format!("{} floats", self.0));
    }
}

impl Inputs for Shared<VecDeque<u8>> {
    fn next_levels(&mut self) -> Result<Option<u8>, String> {
        Ok(self.lock().unwrap().pop_front())
    }

    fn sample_every(&self) -> Option<Duration> {
        None
    }
}

#[derive(Default)]
struct MockBoard {
    /// All that has happened to output pins.
    log: Shared<Vec<String>>,
    levels: Shared<VecDeque<u8>>,
    i2c: Option<i2c::Mock>,
    spi: Option<spi::Mock<u8>>,
    wire: Wire,
    conversions: Vec<i32>,
    lacks: Option<BoardDriver>,
}

impl Board for MockBoard {
    type Output = MockOutput;
    type I2c = i2c::Mock;
    type Spi = spi::Mock<u8>;

    fn output(&mut self, pin: Pin, level: bool) -> Result<MockOutput, String> {
        self.log
            .lock()
            .unwrap()
            .push(format!("{pin} starts {}", if level { "high" } else { "low" }));
        Ok(MockOutput(pin, self.log.clone()))
    }

    fn inputs(&mut self, _: &[Pin], _: Pull) -> Result<Box<dyn Inputs>, String> {
        Ok(Box::new(self.levels.clone()))
    }

    fn i2c(&mut self, _: Pin, _: Pin) -> Result<i2c::Mock, String> {
        Ok(self.i2c.clone().unwrap())
    }

    fn spi(&mut self, _: Pin, _: Pin, _: Pin) -> Result<spi::Mock<u8>, String> {
        Ok(self.spi.clone().unwrap())
    }

    fn own_driver(&mut self, settings: Settings<'_>) -> Opened {
        let mut conversions = self.conversions.clone().into_iter();
        Ok(match BoardDriver::of(settings.block) {
            Some(BoardDriver::Ds18b20) => ds18b20(settings, self.wire.clone()),
            Some(BoardDriver::Dht) => dht(settings, self.wire.clone()),
            _ => adc(settings, move || Ok((conversions.next().ok_or("unplugged")?, 1000))),
        })
    }

    fn has_own_driver(&self, driver: BoardDriver) -> bool {
        self.lacks != Some(driver)
    }

    fn free_memory(&self) -> Option<u64> {
        None
    }
}

pub(crate) struct Bench {
    devices: Devices<MockBoard>,
    now: Instant,
}

impl Bench {
    fn new(board: MockBoard) -> Self {
        Self { devices: Devices::new(board), now: Instant::ORIGIN }
    }

    fn attach(&mut self, app: &str, block: &str, with: &str, levels: &[Value]) {
        let config = AppConfig { block: block.into(), with: serde_json::from_str(with).unwrap() };
        self.devices.attach(&app.into(), &config, levels).unwrap();
    }

    fn with(board: MockBoard, block: &str, with: &str) -> Self {
        let mut bench = Self::new(board);
        bench.attach("it", block, with, &[]);
        bench
    }

    /// Gives the readings, as `port=value` with two decimals.
    pub(crate) fn run(&mut self, millis: u64) -> String {
        let (end, mut readings) =
            (self.now + Duration::from_millis(millis), self.devices.poll(self.now));
        while let Some(due) = self.devices.deadline().filter(|due| *due <= end) {
            self.devices.board.wire.pass(due.since(self.now));
            self.now = self.now.max(due);
            readings.extend(self.devices.poll(self.now));
        }
        self.now = end;
        let shown = readings.iter().map(|it| match it.value {
            Value::Real(number) => format!("{}={number:.2}", it.port),
            ref other => format!("{}={other}", it.port),
        });
        shown.collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn fault(&self) -> String {
        self.devices.faults().into_iter().map(|fault| fault.message).collect()
    }
}

/// Runs `check` on one app of `block`, whose I²C bus must see exactly `traffic`. `with` is JSON.
pub(crate) fn on_i2c(
    block: &str,
    with: &str,
    traffic: &[i2c::Transaction],
    check: impl FnOnce(&mut Bench),
) {
    let mut bus = i2c::Mock::new(traffic);
    check(&mut Bench::with(
        MockBoard { i2c: Some(bus.clone()), ..MockBoard::default() },
        block,
        with,
    ));
    bus.done();
}
