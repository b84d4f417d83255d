//! One point over a period, in no more buckets than were asked for.

use std::ops::Range;

use jiff::Timestamp;
use serde::{Serialize, Serializer};
use utoipa::ToSchema;
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Schema, Type};

use crate::chunk::summaries_in;
use crate::summary::Summary;
use crate::{DAY, HOUR, Key, MINUTE, Millis, SECOND, Tier, floor, readings_in, timestamp};

/// The widths that a bucket can have; past the last, the width doubles. Each is a multiple of every tier's width below
/// it.
const STEPS: [Millis; 18] = [
    10,
    100,
    SECOND,
    2 * SECOND,
    5 * SECOND,
    10 * SECOND,
    30 * SECOND,
    MINUTE,
    2 * MINUTE,
    5 * MINUTE,
    15 * MINUTE,
    30 * MINUTE,
    HOUR,
    2 * HOUR,
    4 * HOUR,
    8 * HOUR,
    12 * HOUR,
    DAY,
];

/// One reading, or all within one step.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Bucket {
    /// Of its first reading, or the start of its first roll-up.
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub min: f64,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub mean: f64,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub max: f64,
    /// Readings are missing before it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gap: bool,
}

/// Serialises a number as the protocol does, with NaN and the infinities as text.
pub(crate) fn number<S: Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    sitewright_protocol::Value::Real(*number).serialize(serializer)
}

/// The schema of what [`number`] writes.
pub(crate) fn number_schema() -> Schema {
    let [number, text] =
        [Type::Number, Type::String].map(|ty| ObjectBuilder::new().schema_type(ty));
    AnyOfBuilder::new()
        .item(number)
        .item(text)
        .description(Some(r#""NaN" if there is no valid reading."#))
        .build()
        .into()
}

/// Gathers one point's readings over a period into buckets. Feed it the chunks of each of its [`Series::pieces`], in
/// order.
pub struct Series {
    range: Range<Millis>,
    pub step: Millis,
    max_buckets: usize,
    buckets: Vec<(Millis, Summary)>,
    /// The readings themselves, as long as they are few enough.
    singles: Option<Vec<(Millis, Summary)>>,
}

impl Series {
    /// Starts an empty series, with the finest step that gives at most `max_buckets`. Raw readings before `raw_since`
    /// have expired.
    pub fn new(range: Range<Millis>, max_buckets: usize, raw_since: Millis) -> Self {
        let finest = if range.start < raw_since { Tier::QuarterHours.width() } else { 0 };
        let fits = |step: &Millis| {
            *step >= finest
                && (range.end - 1) / step - range.start / step < max_buckets.max(1) as Millis
        };
        let step = STEPS
            .into_iter()
            .chain((1..20).map(|doublings| DAY << doublings))
            .find(fits)
            .unwrap_or(DAY << 20);
        Self { range, step, max_buckets, buckets: Vec::new(), singles: Some(Vec::new()) }
    }

    /// Splits the period into ranges, each with the tier to read it from. That is the coarsest tier that the step
    /// allows, and finer ones at the ends, so that the figures are exact.
    pub fn pieces(&self) -> Vec<(Tier, Range<Millis>)> {
        let (mut before, mut after, mut rest) =
            (Vec::new(), Vec::new(), (Tier::Raw, self.range.clone()));
        for tier in Tier::ALL.into_iter().skip(1).filter(|tier| tier.width() <= self.step) {
            let (finer, range) = rest.clone();
            let inner =
                floor(range.start + tier.width() - 1, tier.width())..floor(range.end, tier.width());
            if inner.is_empty() {
                break;
            }
            before.push((finer, range.start..inner.start));
            after.insert(0, (finer, inner.end..range.end));
            rest = (tier, inner);
        }
        before
            .into_iter()
            .chain([rest])
            .chain(after)
            .filter(|(_, range)| !range.is_empty())
            .collect()
    }

    /// Adds the entries of a chunk that lie within `piece`.
    pub fn feed(&mut self, piece: &Range<Millis>, key: Key, chunk: &[u8]) {
        let is_wanted = |(at, _): &(Millis, Summary)| piece.contains(at);
        if key.0 == Tier::Raw {
            Summary::each(&readings_in(key.1, chunk).collect::<Vec<_>>())
                .filter(is_wanted)
                .for_each(|entry| self.add(entry));
        } else {
            self.singles = None;
            summaries_in(key, chunk).filter(is_wanted).for_each(|entry| self.add(entry));
        }
    }

    fn add(&mut self, entry @ (at, summary): (Millis, Summary)) {
        self.singles.take_if(|singles| singles.len() == self.max_buckets);
        self.singles.iter_mut().for_each(|singles| singles.push(entry));
        match self.buckets.last_mut() {
            Some((first, bucket)) if *first / self.step == at / self.step => bucket.add(&summary),
            _ => self.buckets.push(entry),
        }
    }

    /// The summary of the whole period.
    pub(crate) fn total(&self) -> Summary {
        let mut total = Summary::default();
        self.buckets.iter().for_each(|(_, bucket)| total.add(bucket));
        total
    }

    /// Gives the buckets in order, or the single readings if they are few enough. `cadence` is the time that a working
    /// node leaves between readings, by which gaps are found.
    pub fn buckets(&self, cadence: Millis) -> Vec<Bucket> {
        let (entries, step) =
            self.singles.as_ref().map_or((&self.buckets, self.step), |singles| (singles, 0));
        let (patience, mut last) = (step + (cadence * 5 / 2).max(5 * SECOND), None);
        let bucket = |(at, summary): &(Millis, Summary)| Bucket {
            at: timestamp(*at),
            min: summary.min,
            mean: summary.mean(),
            max: summary.max,
            gap: last.replace(*at).is_some_and(|last| at - last > patience),
        };
        entries.iter().map(bucket).collect()
    }
}
