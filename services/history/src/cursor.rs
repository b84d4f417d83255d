//! How far each of a node's boots has been stored, so that a reading is taken once and in its turn.

use serde::{Deserialize, Serialize};
use sitewright_protocol::{BootId, Numbering, Sample};

use crate::Millis;

/// How many boots have a cursor. A node sends its boots in order, so only the one that it is sending and its present
/// one matter.
const REMEMBERED_BOOTS: usize = 8;
/// A node's clock may run slow by one part in this many.
const DRIFT: Millis = 5000;
/// The earliest time that is believed: the start of 2000, which is after any date that a board starts with.
const EARLIEST: Millis = 946_684_800_000;

/// One message of readings.
pub struct Delivery {
    pub boot: BootId,
    pub numbering: Option<Numbering>,
    pub uptime_ms: u64,
    pub received: Millis,
    pub samples: Vec<Sample>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cursor {
    boot: BootId,
    next: u64,
    /// When the boot began, and when that was last learnt.
    origin: Option<(Millis, Millis)>,
}

/// How far the readings of each of a node's recent boots have been stored. It is kept as JSON, with the boot last used
/// at the end.
#[derive(Default, Serialize, Deserialize)]
pub struct Cursors(Vec<Cursor>);

impl Cursors {
    /// The number of the next reading that is expected from a boot.
    pub fn next(&self, boot: BootId) -> u64 {
        self.0.iter().find(|cursor| cursor.boot == boot).map_or(0, |cursor| cursor.next)
    }

    /// Advances the boot's cursor, and gives the readings that are new and next in turn. Each comes with its time, or
    /// `None` if that cannot be told.
    pub fn admit<'a>(
        &mut self,
        delivery: &'a Delivery,
    ) -> impl Iterator<Item = (Option<Millis>, &'a Sample)> + use<'a> {
        let Delivery { boot, numbering, uptime_ms, received, ref samples } = *delivery;
        let known = self.0.extract_if(.., |cursor| cursor.boot == boot).next();
        self.0.drain(..(self.0.len() + 1).saturating_sub(REMEMBERED_BOOTS));
        let cursor = self.0.push_mut(known.unwrap_or(Cursor { boot, next: 0, origin: None }));
        let Numbering { from, oldest, earlier, booted_at, .. } =
            numbering.unwrap_or(Numbering { from: cursor.next, ..Numbering::default() });
        if !earlier {
            // The server's clock is trusted over the node's. A delay on the way can only make the boot look
            // later, so the earliest estimate is the best.
            let estimate = received.saturating_sub_unsigned(uptime_ms);
            let bound = cursor.origin.map_or(estimate, |(origin, learnt)| {
                origin.saturating_add((received - learnt).max(0) / DRIFT)
            });
            if cursor
                .origin
                .is_none_or(|(origin, _)| estimate.min(bound) != origin || estimate == origin)
            {
                cursor.origin = Some((estimate.min(bound), received));
            }
        }
        cursor.next = cursor.next.max(oldest);
        let new = cursor
            .next
            .checked_sub(from)
            .and_then(|stored| samples.get(usize::try_from(stored).ok()?..))
            .unwrap_or_default();
        cursor.next = cursor.next.saturating_add(new.len() as u64);
        let origin = cursor.origin.map(|(origin, _)| origin).or(booted_at);
        let time = move |sample: &Sample| {
            Some(origin?.saturating_add_unsigned(sample.at_ms).min(received))
                .filter(|at| *at >= EARLIEST)
        };
        new.iter().map(move |sample| (time(sample), sample))
    }
}
