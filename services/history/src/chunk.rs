//! One point over one stretch of time, as one row. Every later release must read these bytes.

use std::collections::BTreeMap;

use sitewright_protocol::Value;
use sitewright_protocol::packed::{Packer, Unpacker};

use crate::summary::Summary;
use crate::{DAY, HOUR, MINUTE, Millis, floor};

/// The size at which a raw chunk is full. That leaves room for about 70 readings a second.
const MAX_RAW_BYTES: usize = 1 << 20;

/// A value with its time.
pub type Reading = (Millis, Value);
/// A chunk's tier and start.
pub type Key = (Tier, Millis);

/// The resolution of a chunk: raw readings or roll-ups. The discriminants are stored, and must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Raw = 0,
    /// Roll-ups of 15 minutes. In every time zone, days begin on a quarter hour.
    QuarterHours = 1,
    FourHours = 2,
}

impl Tier {
    /// Every tier, the finest first.
    pub const ALL: [Self; 3] = [Self::Raw, Self::QuarterHours, Self::FourHours];

    /// The time that one entry covers.
    pub fn width(self) -> Millis {
        [1, 15 * MINUTE, 4 * HOUR][self as usize]
    }

    /// The time that one chunk covers.
    pub fn span(self) -> Millis {
        [HOUR, 2 * DAY, 32 * DAY][self as usize]
    }

    /// The key of this tier's chunk that covers `at`.
    pub fn key(self, at: Millis) -> Key {
        (self, floor(at, self.span()))
    }
}

/// Decodes the readings of a raw chunk that begins at `start`.
pub fn readings_in(start: Millis, chunk: &[u8]) -> impl Iterator<Item = Reading> {
    let (mut unpacker, mut at, mut step) = (Unpacker(chunk), start, 0_i64);
    std::iter::from_fn(move || {
        step = step.checked_add(unpacker.signed()?)?;
        at = at.checked_add(step)?;
        Some((at, unpacker.value()?))
    })
}

/// Encodes readings as a raw chunk, and gives it with how many found room. Each time is stored as the change of the
/// interval, which a regular sensor keeps to one byte.
fn pack_readings(start: Millis, readings: &[Reading]) -> (Vec<u8>, usize) {
    let (mut packer, mut last, mut step) = (Packer::default(), start, 0);
    for (index, (at, value)) in readings.iter().enumerate() {
        if packer.0.len() >= MAX_RAW_BYTES {
            return (packer.0, index);
        }
        packer.signed(at - last - step);
        packer.value(value);
        (last, step) = (*at, at - last);
    }
    (packer.0, readings.len())
}

/// Decodes the roll-ups of a chunk, each with its start.
pub(crate) fn summaries_in(
    (tier, start): Key,
    chunk: &[u8],
) -> impl Iterator<Item = (Millis, Summary)> {
    let mut unpacker = Unpacker(chunk);
    std::iter::from_fn(move || {
        Some((
            start + Millis::from(unpacker.unsigned()? as u16) * tier.width(),
            Summary::unpack(&mut unpacker)?,
        ))
    })
}

fn gather(tier: Tier, finer: impl Iterator<Item = (Millis, Summary)>) -> BTreeMap<Millis, Summary> {
    let mut gathered = BTreeMap::<_, Summary>::new();
    finer.for_each(|(at, summary)| {
        gathered.entry(floor(at, tier.width())).or_default().add(&summary)
    });
    gathered
}

/// Puts summaries into their chunks, and gives all that those chunks then hold.
fn roll_up(
    tier: Tier,
    new: BTreeMap<Millis, Summary>,
    chunks: &mut BTreeMap<Key, Vec<u8>>,
) -> Vec<(Millis, Summary)> {
    let (new, mut all) = (Vec::from_iter(new), Vec::new());
    for new in new.chunk_by(|a, b| tier.key(a.0) == tier.key(b.0)) {
        let key = tier.key(new[0].0);
        let chunk = chunks.entry(key).or_default();
        let mut held: BTreeMap<_, _> = summaries_in(key, chunk).collect();
        // A stored summary that counts more readings is kept: it was made of raw ones that have expired since.
        new.iter().for_each(|(at, summary)| {
            _ = held
                .entry(*at)
                .and_modify(|it| {
                    if it.count() <= summary.count() {
                        *it = *summary
                    }
                })
                .or_insert(*summary)
        });
        let mut packer = Packer::default();
        for (at, summary) in &held {
            packer.unsigned(((at - key.1) / tier.width()) as u64);
            summary.pack(&mut packer);
        }
        *chunk = packer.0;
        all.extend(held);
    }
    all
}

/// Adds readings to one point's `chunks`, which must hold all that exist with their keys in any tier. With
/// `is_repeatable`, a reading at a time that has one is skipped. Gives how many were added, and how many found no room.
pub fn merge(
    chunks: &mut BTreeMap<Key, Vec<u8>>,
    mut new: Vec<Reading>,
    is_repeatable: bool,
) -> (usize, usize) {
    new.sort_by_key(|(at, _)| *at);
    let (mut quarters, mut added, mut lost) = (BTreeMap::new(), 0, 0);
    for new in new.chunk_by(|a, b| a.0 / HOUR == b.0 / HOUR) {
        let key @ (_, start) = Tier::Raw.key(new[0].0);
        let chunk = chunks.entry(key).or_default();
        let mut readings: Vec<_> = readings_in(start, chunk).collect();
        let before = readings.len();
        readings.extend(
            new.iter()
                .filter(|(at, _)| {
                    !is_repeatable || readings.binary_search_by_key(at, |it| it.0).is_err()
                })
                .cloned()
                .collect::<Vec<_>>(),
        );
        readings.sort_by_key(|(at, _)| *at);
        let kept;
        (*chunk, kept) = pack_readings(start, &readings);
        (added, lost) = (added + kept.saturating_sub(before), lost + readings.len() - kept);
        quarters.append(&mut gather(Tier::QuarterHours, Summary::each(&readings[..kept])));
    }
    let quarters = roll_up(Tier::QuarterHours, quarters, chunks);
    roll_up(Tier::FourHours, gather(Tier::FourHours, quarters.into_iter()), chunks);
    (added, lost)
}
