//! Drivers for the hardware blocks.
//!
//! None of them waits: a driver does one short transaction on its bus, and says when it wants the next.
//! The crates that exist for these sensors sleep through a conversion, which would stop the whole node.

#![cfg_attr(not(test), no_std)]

extern crate alloc;

#[macro_use]
mod table;

mod adc;
mod board;
mod boiler;
mod contacts;
mod devices;
mod dht;
mod driver;
mod ds18b20;
mod latch;
pub mod modbus;
mod periodic;
mod range;
mod scratchpad;
#[cfg(test)]
mod tests;

pub use adc::{Converter, adc};
pub use board::{Board, Inputs, Line, Pin, Pull, pin_of};
pub use boiler::{OwnGateway, boiler_on_modbus, boiler_on_pins};
pub use devices::Devices;
pub use dht::{decode_dht22, dht};
pub use driver::{Driver, Findings, Opened};
pub use ds18b20::{Rom, ds18b20, rom_of};
pub use latch::{Latched, Pad};
pub use periodic::{Sensor, Step, periodic};
pub use scratchpad::{Scratchpads, decode_scratchpad};
pub use table::BoardDriver;
use table::DriverKind;

// Every hardware block has one line here, under the name of its module in `sitewright-blocks`.
drivers! {
    // Each of these has a file of the same name here, whose `open` works on every board.
    bus {
        bh1750,
        bme280,
        bmp180,
        display,
        sht,
    }
    other {
        relay => DriverKind::Relay,
        digital_in => DriverKind::Contact,
        button => DriverKind::Contact,
        encoder => DriverKind::Encoder,
        adc => DriverKind::Board(BoardDriver::Adc),
        dht => DriverKind::Board(BoardDriver::Dht),
        ds18b20 => DriverKind::Board(BoardDriver::Ds18b20),
        modbus_read => DriverKind::Board(BoardDriver::ModbusRead),
        modbus_write => DriverKind::Board(BoardDriver::ModbusWrite),
        opentherm => DriverKind::Board(BoardDriver::OpenTherm),
        ping => DriverKind::Board(BoardDriver::Ping),
    }
}
