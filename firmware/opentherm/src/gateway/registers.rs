//! The gateway as a map of registers. docs/opentherm.md has the table.

use super::Gateway;
use crate::{Micros, SECOND};

/// The addresses of the gateway's registers. Registers 0 to 255 are the data IDs.
pub mod register {
    pub const SETTINGS: u16 = 1000;
    pub const MODE: u16 = SETTINGS + crate::settings::MODE as u16;
    pub const BOILER_ONLINE: u16 = 1010;
    /// Who is in charge, as the number of a [`DemandSource`](crate::DemandSource).
    pub const CHARGE: u16 = 1011;
    pub const DEMAND_FLAGS: u16 = 1012;
    pub const DEMAND_SETPOINT: u16 = 1013;
    pub const BOILER_AGE: u16 = 1014;
    pub const THERMOSTAT_AGE: u16 = 1015;
    pub const CONTROLLER_AGE: u16 = 1016;
    pub const BOILER_TIMEOUTS: u16 = 1017;
    pub const BOILER_BAD_FRAMES: u16 = 1018;
    pub const THERMOSTAT_BAD_FRAMES: u16 = 1019;
    /// How often the gateway has answered the thermostat in the boiler's place.
    pub const STAND_INS: u16 = 1020;
    /// The first of 256 registers with the age of each data ID's value, in seconds.
    pub const AGES: u16 = 2000;
    /// The first of 256 registers that say whether the boiler knows each data ID.
    pub const SUPPORT: u16 = 3000;
    /// The age of what was never heard.
    pub const NEVER: u16 = u16::MAX;
}

impl Gateway {
    /// The value of a register, or `None` if there is none at that address.
    pub fn register(&self, address: u16, now: Micros) -> Option<u16> {
        use register::*;
        let age = |seconds: Option<u64>| {
            seconds.map_or(NEVER, |seconds| seconds.min(u64::from(NEVER) - 1) as u16)
        };
        let since = |at: Option<Micros>| age(at.map(|at| now.saturating_sub(at) / SECOND));
        let entry = |first: u16| u8::try_from(address - first).ok().map(|id| self.cache.get(id));
        Some(match address {
            0..SETTINGS => entry(0)?.value,
            SETTINGS..=MODE => self.settings.registers()[usize::from(address - SETTINGS)],
            BOILER_ONLINE => self.boiler.is_online().into(),
            CHARGE => self.charge(now) as u16,
            DEMAND_FLAGS => self.demand.flags,
            DEMAND_SETPOINT => self.demand.setpoint,
            BOILER_AGE => since(self.boiler.last_answer),
            THERMOSTAT_AGE => since(self.thermostat.last_request),
            CONTROLLER_AGE => since(self.last_write),
            BOILER_TIMEOUTS => self.boiler.timeouts.0,
            BOILER_BAD_FRAMES => self.boiler.bad_frames.0,
            THERMOSTAT_BAD_FRAMES => self.thermostat.bad_frames.0,
            STAND_INS => self.thermostat.stand_ins.0,
            AGES..SUPPORT => age(entry(AGES)?.age(now).map(u64::from)),
            SUPPORT.. => entry(SUPPORT)?.support as u16,
            _ => return None,
        })
    }
}
