//! What a board offers its drivers. Pins are chosen at run time, and freed by dropping what holds them.

use alloc::boxed::Box;
use alloc::string::String;
use core::time::Duration;

use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;
use embedded_hal::spi::SpiDevice;
use sitewright_blocks::Settings;

use crate::{BoardDriver, Driver, Opened};

pub type Pin = u32;

pub fn pin_of(settings: Settings<'_>, param: &str) -> Pin {
    settings.int(param).unsigned_abs()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pull {
    Up,
    Down,
    None,
}

/// Input pins that are watched together.
pub trait Inputs: Send {
    /// Their levels, one bit each: at first as they are, and then after each change, in order.
    fn next_levels(&mut self) -> Result<Option<u8>, String>;

    /// How often to ask. `None` if the board wakes the node on a change.
    fn sample_every(&self) -> Option<Duration>;
}

/// One wire with a pull-up, driven by hand to the microsecond.
pub trait Line: Send {
    fn pull_low(&mut self);
    fn release(&mut self);
    fn is_high(&mut self) -> bool;
    fn wait_micros(&mut self, micros: u32);
    /// On a clock that may wrap.
    fn micros(&mut self) -> u32;
    fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T;
}

pub trait Board {
    type Output: OutputPin + Send + 'static;
    type I2c: I2c + Send + 'static;
    type Spi: SpiDevice + Send + 'static;

    /// The pin has `level` before it starts to drive.
    fn output(&mut self, pin: Pin, level: bool) -> Result<Self::Output, String>;

    fn inputs(&mut self, pins: &[Pin], pull: Pull) -> Result<Box<dyn Inputs>, String>;

    /// Several devices may open one bus.
    fn i2c(&mut self, sda: Pin, scl: Pin) -> Result<Self::I2c, String>;

    fn spi(&mut self, clock: Pin, data: Pin, select: Pin) -> Result<Self::Spi, String>;

    /// Opens a driver that needs more than pins and buses. [`BoardDriver::of`] tells which.
    fn own_driver(&mut self, settings: Settings<'_>) -> Opened;

    /// Whether [`Self::own_driver`] supplies this driver. If not, the node refuses its block.
    fn has_own_driver(&self, _driver: BoardDriver) -> bool {
        true
    }

    /// A board whose buses can stall moves the driver out of the node's way.
    fn set_apart(&mut self, driver: Box<dyn Driver>) -> Opened {
        Ok(driver)
    }

    /// Lets go of pins that were held through the boot, and that no app has claimed since.
    fn free_leftovers(&mut self) {}

    fn free_memory(&self) -> Option<u64>;
}

pub(crate) fn bus_fault(error: impl embedded_hal::i2c::Error) -> String {
    alloc::format!("the device does not answer on I²C: {}", error.kind())
}
