//! What a board offers its drivers. Pins are chosen at run time, and freed by dropping what holds them.

use alloc::boxed::Box;
use alloc::string::String;
use core::time::Duration;

use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;
use embedded_hal::spi::SpiDevice;
use sitewright_blocks::Settings;

use crate::{BoardDriver, Driver, Opened};

/// A GPIO number.
pub type Pin = u32;

/// Reads a parameter that names a pin.
pub fn pin_of(settings: Settings<'_>, param: &str) -> Pin {
    settings.int(param).unsigned_abs()
}

/// The internal resistor of an input pin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pull {
    Up,
    Down,
    None,
}

/// Input pins that are watched together.
pub trait Inputs: Send {
    /// Gives the next levels, one bit for each pin: first the initial ones, and then each change in
    /// order.
    fn next_levels(&mut self) -> Result<Option<u8>, String>;

    /// How often to call [`Self::next_levels`]. It is `None` if the board wakes the node on a
    /// change.
    fn sample_every(&self) -> Option<Duration>;
}

/// One wire with a pull-up, which the driver times to the microsecond.
pub trait Line: Send {
    fn pull_low(&mut self);
    fn release(&mut self);
    fn is_high(&mut self) -> bool;
    fn wait_micros(&mut self, micros: u32);
    /// Reads a microsecond clock, which may wrap around.
    fn micros(&mut self) -> u32;
    /// Runs `work` with interrupts off.
    fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T;
}

/// The pins and buses of a board, as the drivers use them.
pub trait Board {
    type Output: OutputPin + Send + 'static;
    type I2c: I2c + Send + 'static;
    type Spi: SpiDevice + Send + 'static;

    /// Makes a pin an output. It has `level` before it starts to drive.
    fn output(&mut self, pin: Pin, level: bool) -> Result<Self::Output, String>;

    fn inputs(&mut self, pins: &[Pin], pull: Pull) -> Result<Box<dyn Inputs>, String>;

    /// Opens an I²C bus. Several devices may open the same one.
    fn i2c(&mut self, sda: Pin, scl: Pin) -> Result<Self::I2c, String>;

    fn spi(&mut self, clock: Pin, data: Pin, select: Pin) -> Result<Self::Spi, String>;

    /// Opens a driver that needs more than pins and buses. [`BoardDriver::of`] tells which.
    fn own_driver(&mut self, settings: Settings<'_>) -> Opened;

    /// Whether [`Self::own_driver`] supplies this driver. If not, the node refuses its block.
    fn has_own_driver(&self, _driver: BoardDriver) -> bool {
        true
    }

    /// Wraps a driver whose bus can stall, so that it cannot hold up the node. Linux gives it a
    /// thread.
    fn set_apart(&mut self, driver: Box<dyn Driver>) -> Opened {
        Ok(driver)
    }

    /// Lets go of pins that were held through the boot, and that no app has claimed since.
    fn free_leftovers(&mut self) {}

    /// The free memory in bytes, if the board can tell.
    fn free_memory(&self) -> Option<u64>;
}

/// Turns an I²C error into the text of a fault.
pub(crate) fn bus_fault(error: impl embedded_hal::i2c::Error) -> String {
    alloc::format!("the device does not answer on I²C: {}", error.kind())
}
