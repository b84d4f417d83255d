//! The period that a query or a report covers.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};

use crate::{DAY, Millis, timestamp};

/// The start of 2200. A period's ends must lie before it.
const LATEST: Millis = 7_258_118_400_000;

/// A stretch of time, with the zone that its site is in. Its end is not part of it.
#[derive(Clone, Debug)]
pub struct Period {
    pub range: Range<Millis>,
    pub zone: TimeZone,
}

impl Period {
    /// Parses the ends of a period, each an instant, a local time or a date. A date as `to` is included. By default
    /// `to` is now, and `from` is a day before `to`.
    pub fn parse(
        from: Option<&str>,
        to: Option<&str>,
        zone: &str,
        now: Millis,
    ) -> Result<Self, String> {
        let zone = TimeZone::get(zone).unwrap_or(TimeZone::UTC);
        let read = |key: &str, text: &str| {
            let expected = || {
                format!(
                    "`{key}` is a date like 2026-03-29, a local time like 2026-03-29T14:00, or an instant like 2026-03-29T12:00:00Z, from 1970 to 2199"
                )
            };
            instant(text, key == "to", &zone)
                .filter(|at| (-DAY..LATEST).contains(at))
                .map(|at| at.max(0))
                .ok_or_else(expected)
        };
        let to = to.map_or(Ok(now + 1), |text| read("to", text))?;
        let from = from.map_or(Ok((to - DAY).max(0)), |text| read("from", text))?;
        if from >= to {
            return Err("`from` must lie before `to`".into());
        }
        Ok(Self { range: from..to, zone })
    }

    /// Converts a time to the period's zone.
    pub fn local(&self, at: Millis) -> ZonedDateTime {
        timestamp(at).to_zoned_datetime(self.zone.clone())
    }
}

fn instant(text: &str, is_end: bool, zone: &TimeZone) -> Option<Millis> {
    // In a URL, an offset's plus often arrives as a space.
    if let Ok(instant) = text.parse::<Timestamp>().or_else(|_| text.replace(' ', "+").parse()) {
        return Some(instant.as_millisecond());
    }
    let local = match text.contains(':') {
        true => text.parse::<DateTime>().ok()?,
        false => text
            .parse::<Date>()
            .and_then(|date| if is_end { date.tomorrow() } else { Ok(date) })
            .ok()?
            .into(),
    };
    Some(zone.to_timestamp(local).ok()?.as_millisecond())
}
