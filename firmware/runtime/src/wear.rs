//! When retained values are written, so that flash lasts and yet no value waits for another's sake.
//!
//! Each value has an allowance of writes of its own. A write stores them all, and is made as soon as
//! any changed value has allowance left.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{Instant, Name};

use crate::persist::Retained;

/// The shortest time between two writes.
const WRITE_GAP: Duration = Duration::from_secs(5);
/// The shortest time between two comparisons with what is stored, while a write is held back.
const LOOK_GAP: Duration = Duration::from_secs(1);
/// The allowance of each value: 60 writes, and then one in five minutes.
const OF_A_VALUE: Allowance = Allowance { interval: Duration::from_secs(300), burst: 60 };
/// The allowance of all values together, however many there are.
const OF_THE_NODE: Allowance = Allowance { interval: Duration::from_secs(30), burst: 120 };

#[derive(Clone, Copy)]
struct Allowance {
    interval: Duration,
    burst: u32,
}

impl Allowance {
    /// The earliest time for the next write. `paid_off` is when the writes so far would have been made at one for each
    /// interval.
    fn next_write(self, paid_off: Instant) -> Instant {
        paid_off.saturating_sub(self.interval * self.burst)
    }

    /// Counts a write. The debt is capped, so a value that is only written along with another's runs up no more.
    fn charge(self, paid_off: &mut Instant, now: Instant) {
        *paid_off = (*paid_off).clamp(now, now + self.interval * self.burst) + self.interval;
    }
}

/// A retained value: an app, and a place among its values.
type Place = (Name, usize);

/// The schedule for writing retained values, with the allowances that they have used.
#[derive(Default)]
pub struct WritePlan {
    /// What storage holds.
    pub saved: Retained,
    paid_off: BTreeMap<Place, Instant>,
    node_paid_off: Instant,
    next_look: Instant,
    due: Option<Instant>,
    has_failed: bool,
}

impl WritePlan {
    /// Notes that retained values may have changed.
    pub fn schedule(&mut self, now: Instant) {
        self.due = Some(self.next_look.max(now));
    }

    /// When to ask [`WritePlan::permits`] next.
    pub fn deadline(&self) -> Option<Instant> {
        self.due
    }

    fn changes<'a>(&'a self, retained: &'a Retained) -> impl Iterator<Item = Place> {
        let gone = self.saved.keys().filter(|app| !retained.contains_key(*app));
        retained.keys().chain(gone).flat_map(move |app| {
            let [old, new] = [self.saved.get(app), retained.get(app)];
            let places = [old, new].into_iter().flatten().map(|it| it.values.len()).max();
            let is_changed = move |place: &usize| {
                let [old, new] =
                    [old, new].map(|it| it.map(|it| (&it.block, it.values.get(*place))));
                old != new
            };
            (0..places.unwrap_or(0)).filter(is_changed).map(|place| (app.clone(), place))
        })
    }

    /// Whether to write `retained` now. If not, the deadline says when to ask again.
    pub fn permits(&mut self, retained: &Retained, now: Instant) -> bool {
        self.paid_off.retain(|_, paid_off| now < *paid_off);
        let turn = |place| OF_A_VALUE.next_write(self.paid_off.get(&place).copied().unwrap_or(now));
        let earliest = self.changes(retained).map(turn).chain(self.has_failed.then_some(now)).min();
        self.due = earliest.map(|at| at.max(OF_THE_NODE.next_write(self.node_paid_off)));
        if self.due.is_some() {
            self.next_look = now + LOOK_GAP;
        }
        self.due.is_some_and(|due| due <= now)
    }

    /// Counts a write. One that has failed is due again soon.
    pub fn note_write(&mut self, retained: Retained, has_succeeded: bool, now: Instant) {
        self.next_look = now + WRITE_GAP;
        self.has_failed = !has_succeeded;
        self.due = (!has_succeeded).then_some(self.next_look);
        if has_succeeded {
            for place in self.changes(&retained).collect::<Vec<_>>() {
                OF_A_VALUE.charge(self.paid_off.entry(place).or_default(), now);
            }
            OF_THE_NODE.charge(&mut self.node_paid_off, now);
            self.saved = retained;
        }
    }
}
