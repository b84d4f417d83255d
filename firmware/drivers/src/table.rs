//! What the table of drivers in `lib.rs` is made of, and what it answers.

use alloc::format;
use alloc::string::String;

use sitewright_blocks::Descriptor;

use crate::{Board, DRIVERS};

/// How a hardware block is driven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DriverKind {
    /// It switches one output pin.
    Relay,
    /// It watches one input pin.
    Contact,
    /// It watches the two pins of a rotary encoder.
    Encoder,
    /// It is on I²C or SPI, and its driver is the same on every board.
    Bus,
    /// Each board supplies the driver.
    Board(BoardDriver),
}

/// A driver that needs more than pins and buses, so that [`Board::own_driver`] supplies it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoardDriver {
    Adc,
    Dht,
    Ds18b20,
    ModbusRead,
    ModbusWrite,
    OpenTherm,
    Ping,
}

/// Makes the table `DRIVERS`, and declares the module of each driver under `bus`.
macro_rules! drivers {
    (bus { $($bus:ident,)+ } other { $($block:ident => $kind:expr,)+ }) => {
        $(mod $bus;)+

        static DRIVERS: &[(&sitewright_blocks::Descriptor, DriverKind)] = &[
            $((&sitewright_blocks::builtin::$bus::DESCRIPTOR, DriverKind::Bus),)+
            $((&sitewright_blocks::builtin::$block::DESCRIPTOR, $kind),)+
        ];

        fn open_on_bus(board: &mut impl Board, settings: sitewright_blocks::Settings<'_>) -> Opened {
            match settings.block.name {
                $(sitewright_blocks::builtin::$bus::NAME => $bus::open(board, settings),)+
                _ => Err(table::no_driver(settings.block)),
            }
        }
    };
}

impl DriverKind {
    fn of(block: &Descriptor<'_>) -> Option<Self> {
        DRIVERS.iter().find(|(listed, _)| listed.name == block.name).map(|(_, kind)| *kind)
    }

    /// Finds how `board` drives `block`, or says that it cannot.
    pub(crate) fn on(board: &impl Board, block: &Descriptor<'_>) -> Result<Self, String> {
        match Self::of(block) {
            Some(Self::Board(driver)) if !board.has_own_driver(driver) => Err(no_driver(block)),
            Some(kind) => Ok(kind),
            None => Err(no_driver(block)),
        }
    }
}

impl BoardDriver {
    /// The driver that a board must supply for `block`, if it must supply one.
    pub fn of(block: &Descriptor<'_>) -> Option<Self> {
        match DriverKind::of(block)? {
            DriverKind::Board(driver) => Some(driver),
            _ => None,
        }
    }
}

pub(crate) fn no_driver(block: &Descriptor<'_>) -> String {
    format!("this board has no driver for `{}`", block.name)
}
