//! The order in which requests go to the boiler.

use super::cache::{Cache, Support};
use crate::data::{self, CONTROL_SETPOINT, STATUS};
use crate::{Frame, Kind, MILLISECOND, Micros, SECOND};

const DEMAND_EVERY: Micros = SECOND;
/// How long the demand may wait behind the controller's requests. It leaves room for one more exchange
/// within two seconds.
const DEMAND_AT_THE_LATEST: Micros = 1400 * MILLISECOND;
const POLL_AT_THE_LATEST: Micros = 3 * SECOND;
/// The IDs that get two polls in three, so that they stay fresh however many others are wanted.
const LIVE: [u8; 8] = [
    data::FAULT,
    data::MODULATION,
    data::PRESSURE,
    data::DHW_FLOW,
    data::FLOW_TEMP,
    data::DHW_TEMP,
    data::OUTSIDE_TEMP,
    data::RETURN_TEMP,
];
const ROUNDS_FOR_UNKNOWN: u8 = 32;

/// What the next request to the boiler is for.
pub enum Turn {
    /// It repeats the demand, in ID 0 or 1.
    Demand(u8),
    Controller,
    Poll,
}

/// The state that shares the boiler's line among the demand, the controller and polling.
pub struct Schedule {
    /// When IDs 0 and 1 were last sent.
    demand_sent: [Option<Micros>; 2],
    demands_in_a_row: u8,
    last_poll: Micros,
    live_in_a_row: u8,
    last_live: u8,
    /// The round in the high byte, and the ID in the low.
    position: u16,
    /// A bit for each ID that Modbus has asked for.
    wanted: [u8; 32],
}

impl Schedule {
    pub const fn new() -> Self {
        Self {
            demand_sent: [None; 2],
            demands_in_a_row: 0,
            last_poll: 0,
            live_in_a_row: 0,
            last_live: 0,
            position: 0,
            wanted: [0; 32],
        }
    }

    pub fn next_turn(&mut self, has_pending: bool, now: Micros) -> Turn {
        let oldest =
            if self.demand_sent[0] <= self.demand_sent[1] { STATUS } else { CONTROL_SETPOINT };
        let patience = if has_pending { DEMAND_AT_THE_LATEST } else { DEMAND_EVERY };
        let is_due =
            self.demand_sent[usize::from(oldest)].is_none_or(|sent| sent + patience <= now);
        // With a slow boiler the demand is always due, and the others need a turn too.
        if is_due && self.demands_in_a_row < 2 {
            self.demands_in_a_row += 1;
            return Turn::Demand(oldest);
        }
        self.demands_in_a_row = 0;
        if has_pending && now < self.last_poll + POLL_AT_THE_LATEST {
            Turn::Controller
        } else {
            Turn::Poll
        }
    }

    pub fn note_sent(&mut self, id: u8, now: Micros) {
        if let Some(sent) = self.demand_sent.get_mut(usize::from(id)) {
            *sent = Some(now);
        }
    }

    pub fn want(&mut self, id: u8) {
        self.wanted[usize::from(id / 8)] |= 1 << (id % 8);
    }

    /// The next read to make, which changes nothing in the boiler.
    pub fn next_poll(&mut self, cache: &Cache, now: Micros) -> Frame {
        self.last_poll = now;
        self.live_in_a_row = (self.live_in_a_row + 1) % 3;
        let live = (self.live_in_a_row > 0).then(|| self.next_live(cache)).flatten();
        Frame::new(Kind::ReadData, live.unwrap_or_else(|| self.next_of_all(cache)), 0)
    }

    fn next_live(&mut self, cache: &Cache) -> Option<u8> {
        let mut known = LIVE.into_iter().filter(|id| cache.get(*id).support != Support::Unknown);
        self.last_live = known.clone().find(|id| *id > self.last_live).or(known.next())?;
        Some(self.last_live)
    }

    fn next_of_all(&mut self, cache: &Cache) -> u8 {
        loop {
            self.position = self.position.wrapping_add(1);
            let [round, id] = self.position.to_be_bytes();
            let is_wanted = self.wanted[usize::from(id / 8)] >> (id % 8) & 1 == 1;
            let is_polled =
                id != STATUS && (data::is_readable(id) || is_wanted && !data::is_write_only(id));
            // The ID spreads the unknown ones over the rounds.
            if is_polled
                && (cache.get(id).support != Support::Unknown
                    || round.wrapping_add(id).is_multiple_of(ROUNDS_FOR_UNKNOWN))
            {
                return id;
            }
        }
    }
}
