//! The latest value of each data ID.

use crate::data::is_write_only;
use crate::{Frame, Kind, Micros, SECOND};

/// What the boiler last made of an ID. The numbers are those in the registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    NotAsked = 0,
    Known = 1,
    Unknown = 2,
    Invalid = 3,
}

/// What is known of one data ID.
#[derive(Clone, Copy)]
pub struct Entry {
    pub value: u16,
    pub support: Support,
    has_value: bool,
    second: u32,
}

impl Entry {
    /// The value's age in seconds, or `None` while there is no valid value.
    pub fn age(&self, now: Micros) -> Option<u32> {
        self.has_value.then(|| second_of(now).wrapping_sub(self.second))
    }

    fn store(&mut self, value: u16, now: Micros) {
        (self.value, self.has_value, self.second) = (value, true, second_of(now));
    }
}

fn second_of(now: Micros) -> u32 {
    (now / SECOND) as u32
}

pub struct Cache([Entry; 256]);

impl Cache {
    pub const fn new() -> Self {
        Self([Entry { value: 0, support: Support::NotAsked, has_value: false, second: 0 }; 256])
    }

    pub fn get(&self, id: u8) -> &Entry {
        &self.0[usize::from(id)]
    }

    /// Stores a value that only the master writes. The room's temperature is worth having even if the
    /// boiler has no use for it.
    pub fn record_request(&mut self, request: Frame, now: Micros) {
        if request.kind() == Kind::WriteData && is_write_only(request.id()) {
            self.0[usize::from(request.id())].store(request.value(), now);
        }
    }

    pub fn record_answer(&mut self, request: Frame, answer: Frame, now: Micros) {
        let entry = &mut self.0[usize::from(answer.id())];
        let is_masters = is_write_only(answer.id());
        match answer.kind() {
            Kind::ReadAck | Kind::WriteAck => {
                entry.support = Support::Known;
                entry.store(answer.value(), now);
            }
            // A refused write says nothing about reading that ID, nor the other way round.
            _ if is_masters != (request.kind() == Kind::WriteData) => {}
            refusal => {
                entry.support =
                    if refusal == Kind::DataInvalid { Support::Invalid } else { Support::Unknown };
                entry.has_value &= is_masters;
            }
        }
    }
}
