//! The block `schedule` follows a weekly table in local time.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;
use core::ops::Range;
use core::time::Duration;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use sitewright_protocol::Value;

use super::kit::block;
use crate::{AppFault, Block, Fallback, ParamSpec, ParamType, PortSpec, Settings};

descriptor! {
    name: "schedule",
    category: Control,
    help: "A weekly table in the site's time zone. A time that daylight saving skips comes at the jump, and periods that it skips whole run from then, in order and for their length. An hour that it repeats is not run again.",
    outputs: {
        OUT = PortSpec::any("out"),
    },
    params: {
        TABLE = ParamSpec::new(
            "table",
            ParamType::Table { columns: column::ALL, max: 32 },
            Fallback::Required,
            "The periods. Where they overlap, the last wins.",
        ),
        OTHERWISE = ParamSpec::new(
            "otherwise",
            ParamType::Any,
            Fallback::Bool(false),
            "The output outside them.",
        ),
        FALLBACK = ParamSpec::new(
            "fallback",
            ParamType::Any,
            Fallback::Absent,
            "The output while the node does not know the date; by default `otherwise`.",
        ),
        TZ = ParamSpec::new(
            "tz",
            ParamType::Text,
            Fallback::Absent,
            "A POSIX TZ rule, in place of the site's time zone.",
        ),
    },
    check: check,
    build: build,
}

parameters! {
    /// The columns of `table`.
    pub mod column {
        DAYS = ParamSpec::new(
            "days",
            ParamType::Text,
            Fallback::Text("daily"),
            "The days on which it starts, such as `mon-fri` or `sat sun`.",
        ),
        FROM = ParamSpec::new("from", ParamType::Text, Fallback::Required, "Such as `06:30`."),
        TO = ParamSpec::new(
            "to",
            ParamType::Text,
            Fallback::Required,
            "Up to `24:00`. One before `from` is on the next day.",
        ),
        VALUE = ParamSpec::new(
            "value",
            ParamType::Any,
            Fallback::Bool(true),
            "The output meanwhile.",
        ),
    }
}

const MINUTE: i64 = 60_000;
const MINUTES_A_DAY: i64 = 1_440;
/// The most minutes for which a schedule runs late after the clocks went forward.
const MAX_LATE_MINUTES: i64 = 180;
const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

struct Period {
    /// Whether it starts on each weekday, from Monday on.
    days: [bool; 7],
    from: i64,
    minutes: i64,
    value: Value,
}

impl Period {
    /// `minute` counts local minutes since 1970, which began on a Thursday.
    fn covers(&self, minute: i64) -> bool {
        let since_start = minute - self.from;
        let weekday = (since_start.div_euclid(MINUTES_A_DAY) + 3).rem_euclid(7);
        self.days[weekday as usize] && since_start.rem_euclid(MINUTES_A_DAY) < self.minutes
    }

    /// The minutes of its next run, if it starts within a day from `minute`.
    fn next_run(&self, minute: i64) -> Option<Range<i64>> {
        let start = minute + (self.from - minute).rem_euclid(MINUTES_A_DAY);
        self.covers(start).then_some(start..start + self.minutes)
    }
}

/// The row that decides the output at `minute`.
fn row_at(periods: &[Period], minute: i64) -> Option<usize> {
    periods.iter().rposition(|period| period.covers(minute))
}

fn days(text: &str) -> Option<[bool; 7]> {
    let day = |word: &str| DAYS.iter().position(|day| word.len() >= 3 && day.starts_with(word));
    let mut days = [false; 7];
    for part in text.to_lowercase().split([' ', ',']).filter(|part| !part.is_empty()) {
        let (first, last) = if part == "daily" {
            ("mon", "sun")
        } else {
            part.split_once(['-', '–']).unwrap_or((part, part))
        };
        let (first, last) = (day(first)?, day(last)?);
        (0..=(last + 7 - first) % 7).for_each(|offset| days[(first + offset) % 7] = true);
    }
    days.contains(&true).then_some(days)
}

fn minute_of_day(text: &str) -> Option<i64> {
    let (hour, minute) = text.split_once(':').filter(|(_, minute)| minute.len() == 2)?;
    let (hour, minute) =
        (i64::from(hour.parse::<u8>().ok()?), i64::from(minute.parse::<u8>().ok()?));
    Some(hour * 60 + minute).filter(|total| minute < 60 && *total <= MINUTES_A_DAY)
}

fn periods(settings: Settings<'_>) -> Result<Vec<Period>, AppFault> {
    let period = |(row, number): (Settings<'_>, usize)| {
        let fault = |column: &str, help: &str| {
            AppFault::new(
                param::TABLE,
                format!("row {number}: `{column}` cannot be `{}`", row.text(column)),
            )
            .help(help)
        };
        let time = |column| {
            minute_of_day(&row.text(column))
                .ok_or_else(|| fault(column, "write a time from 00:00 to 24:00"))
        };
        let (from, to) = (time(column::FROM)?, time(column::TO)?);
        if from == to || from == MINUTES_A_DAY {
            return Err(fault(column::FROM, "a whole day is from 00:00 to 24:00"));
        }
        Ok(Period {
            days: days(&row.text(column::DAYS)).ok_or_else(|| {
                fault(column::DAYS, "write days such as mon-fri, sat sun or daily")
            })?,
            from,
            minutes: if to > from { to - from } else { to + MINUTES_A_DAY - from },
            value: row.get(column::VALUE).unwrap_or(Value::NAN),
        })
    };
    settings.rows(param::TABLE).zip(1..).map(period).collect()
}

fn zone(settings: Settings<'_>) -> Result<TimeZone, AppFault> {
    match settings.text(param::TZ).as_str() {
        "" => Ok(TimeZone::UTC),
        rule => TimeZone::posix(rule).map_err(|_| {
            AppFault::new(param::TZ, "`tz` is not a POSIX TZ rule")
                .help("set the site's `timezone` instead")
        }),
    }
}

/// Local minutes since 1970. While clocks repeat an hour this stands still, so it never goes back.
fn local_minute(zone: &TimeZone, date: i64) -> Option<i64> {
    let local = |at: i64| {
        Some(at + i64::from(zone.to_offset(Timestamp::from_millisecond(at).ok()?).seconds()) * 1000)
    };
    let last_change =
        zone.preceding(Timestamp::from_millisecond(date.checked_add(1)?).ok()?).next();
    let before_change =
        last_change.and_then(|change| local(change.timestamp().as_millisecond() - 1));
    Some(local(date)?.max(before_change.unwrap_or(i64::MIN)).div_euclid(MINUTE))
}

/// The local minutes that the last change of the clocks skipped, if it put them forward.
fn skipped_minutes(zone: &TimeZone, date: i64) -> Option<Range<i64>> {
    let change = zone.preceding(Timestamp::from_millisecond(date.checked_add(1)?).ok()?).next()?;
    let at = change.timestamp().as_millisecond();
    let skipped = local_minute(zone, at - 1)? + 1..local_minute(zone, at)?;
    (!skipped.is_empty()).then_some(skipped)
}

/// The part of the table that runs late, from the jump on: the periods that lie within `skipped`,
/// and those that they would hide in turn. A table too full to catch up keeps to the clock.
fn late_minutes(periods: &[Period], skipped: &Range<i64>) -> Option<Range<i64>> {
    let run = |(row, period): (usize, &Period)| {
        let run = period.next_run(skipped.start).filter(|_| period.minutes <= MAX_LATE_MINUTES)?;
        run.clone().any(|minute| row_at(periods, minute) == Some(row)).then_some(run)
    };
    let runs: Vec<Range<i64>> = periods.iter().enumerate().filter_map(run).collect();
    let missed = runs.iter().filter(|run| run.end <= skipped.end);
    let start = missed.clone().map(|run| run.start).min()?;
    let (mut end, delay) = (missed.map(|run| run.end).max()?, skipped.end - start);
    while let Some(hidden) = runs.iter().find(|run| run.start >= end && run.end <= end + delay) {
        end = hidden.end;
    }
    (end - start <= MAX_LATE_MINUTES).then_some(start..end)
}

/// The minute of the table that holds at `date`. It is the clock's, except just after a jump.
fn table_minute(periods: &[Period], zone: &TimeZone, date: i64) -> Option<i64> {
    let minute = local_minute(zone, date)?;
    let late = || {
        let skipped =
            skipped_minutes(zone, date).filter(|it| minute - it.end < MAX_LATE_MINUTES)?;
        let late = late_minutes(periods, &skipped)?;
        Some(late.start + minute - skipped.end).filter(|minute| late.contains(minute))
    };
    Some(late().unwrap_or(minute))
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    periods(settings).and(zone(settings)).map(drop)
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let periods = periods(settings).unwrap_or_default();
    let zone = zone(settings).unwrap_or(TimeZone::UTC);
    let otherwise = settings.get(param::OTHERWISE).unwrap_or(Value::NAN);
    let fallback = settings.get(param::FALLBACK).unwrap_or_else(|| otherwise.clone());
    block(move |cx| {
        let Some((date, minute)) =
            cx.date().and_then(|date| Some((date, table_minute(&periods, &zone, date)?)))
        else {
            return cx.set(output::OUT, fallback.clone());
        };
        cx.set(
            output::OUT,
            row_at(&periods, minute).map_or(&otherwise, |row| &periods[row].value).clone(),
        );
        // Periods and clock changes all fall on whole minutes.
        cx.wake_at(cx.now + Duration::from_millis((MINUTE - date.rem_euclid(MINUTE)) as u64));
    })
}
