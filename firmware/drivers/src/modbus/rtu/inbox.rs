//! Takes the bytes from a line apart: an adapter's echo, awaited answers, and the rest.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use sitewright_opentherm::modbus::MAX_FRAME;

use super::backlog::Backlog;
use super::shape::ENVELOPE;

#[derive(Default)]
pub struct Inbox {
    pub bytes: Vec<u8>,
    /// The frame whose first copy is not to be taken for an answer.
    echo: Option<Vec<u8>>,
    pub has_echo: bool,
    next: usize,
    /// How many of the bytes were in frames.
    framed: usize,
}

impl Inbox {
    pub fn skipping(echo: Option<Vec<u8>>) -> Self {
        Self { echo, ..Self::default() }
    }

    /// A line that never falls silent must not hold its master for good.
    pub fn is_full(&self) -> bool {
        self.bytes.len() >= 4 * MAX_FRAME
    }

    pub fn stray_bytes(&self) -> usize {
        self.bytes.len() - self.framed
    }

    /// The next whole answer that is awaited, with its unit.
    pub fn next_answer(&mut self, units: &BTreeMap<u8, Backlog>) -> Option<(u8, Vec<u8>)> {
        let mut start = self.next;
        while let Some(rest @ [unit, ..]) = self.bytes.get(start..) {
            if let Some(echo) = self.echo.take_if(|echo| rest.starts_with(echo)) {
                start += echo.len();
                (self.next, self.framed, self.has_echo) = (start, self.framed + echo.len(), true);
            } else if self.echo.as_ref().is_some_and(|echo| echo.starts_with(rest)) {
                // A part of an echo can have the shape and checksum of an answer.
                return None;
            } else if let Some(answer) = units.get(unit).and_then(|unit| unit.answer_in(rest)) {
                let length = answer.len() + ENVELOPE;
                (self.next, self.framed) = (start + length, self.framed + length);
                return Some((*unit, answer.into()));
            } else {
                start += 1;
            }
        }
        None
    }
}
