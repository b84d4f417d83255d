//! Cuts readings into slices, each of which is merged in a moment.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_history::{Millis, Reading, Tier};
use sitewright_protocol::Name;

const POINTS_AT_ONCE: usize = 24;
/// The most chunks of raw readings in a slice, each of which holds one point's hour.
const CHUNKS_AT_ONCE: usize = 240;
/// A slice ends with the hour in which it reaches this many readings.
const READINGS_AT_ONCE: usize = 20_000;

/// The readings of a few points in a few hours.
#[derive(Default)]
pub struct Slice {
    pub readings: BTreeMap<Name, Vec<Reading>>,
    /// The start of each hour that has any.
    pub hours: BTreeSet<Millis>,
    count: usize,
    chunks: usize,
}

/// Cuts readings into slices. No two slices have the same hour of the same point.
pub fn slices(readings: BTreeMap<Name, Vec<Reading>>) -> Vec<Slice> {
    let mut points = readings.into_iter().peekable();
    let mut slices = Vec::new();
    while points.peek().is_some() {
        let mut by_hour = BTreeMap::<Millis, Vec<(Name, Vec<Reading>)>>::new();
        for (point, mut readings) in points.by_ref().take(POINTS_AT_ONCE) {
            let hour = |(at, _): &Reading| Tier::Raw.key(*at).1;
            readings.sort_by_key(hour);
            for chunk in readings.chunk_by(|one, other| hour(one) == hour(other)) {
                by_hour.entry(hour(&chunk[0])).or_default().push((point.clone(), chunk.into()));
            }
        }
        let mut slice = Slice::default();
        for (hour, chunks) in by_hour {
            if slice.chunks + chunks.len() > CHUNKS_AT_ONCE || slice.count >= READINGS_AT_ONCE {
                slices.push(std::mem::take(&mut slice));
            }
            slice.hours.insert(hour);
            slice.chunks += chunks.len();
            for (point, readings) in chunks {
                slice.count += readings.len();
                slice.readings.entry(point).or_default().extend(readings);
            }
        }
        slices.extend(Some(slice).filter(|slice| slice.count > 0));
    }
    slices
}

#[cfg(test)]
mod tests {
    use sitewright_history::{HOUR, SECOND};

    use super::*;

    #[test]
    fn every_reading_is_in_one_small_slice_however_dense_they_are() {
        for step in [SECOND, HOUR, 100 * HOUR] {
            let readings = || (0..10_000).rev().map(|number| (number * step, 1.into())).collect();
            let points = (0..30).map(|point| (point.to_string().into(), readings()));
            let slices = slices(points.collect());
            let sizes = slices.iter().map(|it| it.readings.values().map(Vec::len).sum::<usize>());
            assert_eq!(sizes.clone().sum::<usize>(), 300_000);
            assert!(sizes.max().unwrap() < READINGS_AT_ONCE + POINTS_AT_ONCE * 3600);
            assert!(slices.iter().all(|it| it.hours.len() * it.readings.len() <= CHUNKS_AT_ONCE));
        }
    }
}
