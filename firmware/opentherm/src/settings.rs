//! What a gateway keeps in flash: registers 1000 to 1009, in this order.

use crate::data::{status, to_fixed};
use crate::{Demand, MILLISECOND, Micros, SECOND, Side};

/// How far the gateway steps in between thermostat and boiler. The numbers are those of the Modbus
/// coils.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The controller may write, and is in charge for as long as it keeps doing so.
    Controller = 0,
    /// The gateway relays the thermostat's frames, and speaks only to keep the boiler's line from
    /// falling silent.
    Passive = 1,
    /// The gateway relays the thermostat's frames, and reads other IDs in the gaps.
    Sniffer = 2,
}

/// The parity of the Modbus serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Odd,
    Even,
}

const ADDRESS: usize = 0;
const HUNDREDS_OF_BAUD: usize = 1;
const PARITY: usize = 2;
const PAUSE_MS: usize = 3;
const BOILER_WAIT_MS: usize = 4;
const FAILSAFE_SECONDS: usize = 5;
const SAFE_FLAGS: usize = 6;
const SAFE_SETPOINT: usize = 7;
const POLARITY: usize = 8;
pub(crate) const MODE: usize = 9;

/// The gateway's stored settings, which are always valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings([u16; Settings::COUNT]);

impl Default for Settings {
    fn default() -> Self {
        Self::FACTORY
    }
}

impl Settings {
    /// The settings of a new gateway.
    pub const FACTORY: Self = Self([
        1,
        192,
        Parity::Even as u16,
        100,
        4000,
        60,
        status::DHW_ENABLE,
        to_fixed(10.0),
        0,
        Mode::Sniffer as u16,
    ]);
    /// The number of registers that the settings take.
    pub const COUNT: usize = 10;

    /// Makes settings of these registers, or gives `None` if one is out of range.
    pub fn from_registers(registers: [u16; Self::COUNT]) -> Option<Self> {
        let is_valid = |(index, value): (usize, &u16)| match index {
            ADDRESS => (1..=247).contains(value),
            HUNDREDS_OF_BAUD => [12, 24, 48, 96, 192, 384, 576, 1152].contains(value),
            // Any longer, and a silent boiler would hear less than one request in 1.15 s.
            PAUSE_MS => (100..=250).contains(value),
            BOILER_WAIT_MS => (200..=10_000).contains(value),
            FAILSAFE_SECONDS => (15..=3600).contains(value),
            SAFE_FLAGS => value & !status::MASTER == 0,
            SAFE_SETPOINT => *value <= const { to_fixed(100.0) },
            POLARITY => *value < 4,
            PARITY | MODE => *value < 3,
            _ => false,
        };
        registers.iter().enumerate().all(is_valid).then_some(Self(registers))
    }

    pub fn registers(&self) -> [u16; Self::COUNT] {
        self.0
    }

    pub fn with_mode(mut self, mode: Mode) -> Self {
        self.0[MODE] = mode as u16;
        self
    }

    pub fn mode(&self) -> Mode {
        [Mode::Controller, Mode::Passive, Mode::Sniffer][usize::from(self.0[MODE])]
    }

    /// The gateway's Modbus address.
    pub fn address(&self) -> u8 {
        self.0[ADDRESS] as u8
    }

    pub fn baud(&self) -> u32 {
        u32::from(self.0[HUNDREDS_OF_BAUD]) * 100
    }

    pub fn parity(&self) -> Parity {
        [Parity::None, Parity::Odd, Parity::Even][usize::from(self.0[PARITY])]
    }

    /// Whether a low level on that side's sending pin makes the line active.
    pub fn is_inverted(&self, side: Side) -> bool {
        self.0[POLARITY] >> side as u8 & 1 == 1
    }

    /// The pause between the boiler's answer and the next request.
    pub(crate) fn pause(&self) -> Micros {
        Micros::from(self.0[PAUSE_MS]) * MILLISECOND
    }

    /// How long a Modbus request waits for the boiler.
    pub(crate) fn boiler_wait(&self) -> Micros {
        Micros::from(self.0[BOILER_WAIT_MS]) * MILLISECOND
    }

    pub(crate) fn failsafe_after(&self) -> Micros {
        Micros::from(self.0[FAILSAFE_SECONDS]) * SECOND
    }

    pub(crate) const fn safe_demand(&self) -> Demand {
        Demand { flags: self.0[SAFE_FLAGS], setpoint: self.0[SAFE_SETPOINT] }
    }
}
