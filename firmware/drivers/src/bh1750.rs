use alloc::string::String;
use core::time::Duration;

use embedded_hal::i2c::I2c;
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::bh1750::{output, param};

use crate::board::bus_fault;
use crate::{Board, Opened, Sensor, Step, periodic, pin_of};

const POWER_ON: u8 = 0x01;
const MEASURE_ONCE: u8 = 0x20;
const MEASUREMENT: Duration = Duration::from_millis(181);
const COUNTS_PER_LUX: f64 = 1.2;

struct Bh1750<I> {
    bus: I,
    address: u8,
    is_measuring: bool,
}

pub fn open(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let bus = board.i2c(pin_of(settings, param::SDA), pin_of(settings, param::SCL))?;
    Ok(periodic(
        settings,
        Bh1750 { bus, address: settings.int(param::ADDRESS) as u8, is_measuring: false },
    ))
}

impl<I: I2c + Send + 'static> Sensor for Bh1750<I> {
    fn step(&mut self) -> Result<Step, String> {
        if !core::mem::take(&mut self.is_measuring) {
            for command in [POWER_ON, MEASURE_ONCE] {
                self.bus.write(self.address, &[command]).map_err(bus_fault)?;
            }
            self.is_measuring = true;
            return Ok(Step::Wait(MEASUREMENT));
        }
        let mut counts = [0; 2];
        self.bus.read(self.address, &mut counts).map_err(bus_fault)?;
        match u16::from_be_bytes(counts) {
            u16::MAX => Err("it is saturated: it measures only up to 54,612 lx".into()),
            counts => Ok(Step::done(&[(output::LUX, f64::from(counts) / COUNTS_PER_LUX)])),
        }
    }
}
