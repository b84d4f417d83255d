//! Some days of made-up readings, so that the demo's charts and reports have something to show.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use sitewright_manifest::{Point, Site};
use sitewright_protocol::{Name, Value, ValueType};

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60;
const DAYS: i64 = 3;
/// In minutes before now: an outage, so that there is a gap to see.
const OUTAGE: std::ops::Range<i64> = 30 * 60..32 * 60;

/// Makes up a reading for each minute of the last days, for each point that is neither an event nor text. Times are in
/// milliseconds since 1970. A reading depends only on its time, so making them again changes nothing.
pub fn made_up_past(site: &Site, now: i64) -> BTreeMap<Name, Vec<(i64, Value)>> {
    let minutes =
        (1..=DAYS * DAY).rev().filter(|ago| !OUTAGE.contains(ago)).map(|ago| now / MINUTE - ago);
    let points =
        site.points.iter().filter(|(_, point)| !point.is_event && point.ty != ValueType::Text);
    let readings = |((name, point), place): ((&Name, &Point), u8)| {
        (
            name.clone(),
            minutes
                .clone()
                .map(|minute| (minute * MINUTE, reading(name, point, place.into(), minute as f64)))
                .collect(),
        )
    };
    points.zip((0..=u8::MAX).cycle()).map(readings).collect()
}

fn reading(name: &str, point: &Point, place: f64, minute: f64) -> Value {
    let wave = |minutes: f64| (TAU * minute / minutes + place * 0.37).sin();
    let swing = wave(DAY as f64) + 0.25 * wave(190.0 + place) + 0.06 * wave(23.0);
    let (middle, range) = match (point.unit.as_deref().unwrap_or_default(), name) {
        (_, "fault") => return false.into(),
        _ if point.ty == ValueType::Bool => return (swing < -0.2).into(),
        ("°C", "outside") => (5.0, 3.0),
        ("°C", "flow" | "flow_setpoint" | "tank") => (46.0, 5.0),
        ("°C", "dew_point") => (12.0, 2.0),
        ("°C", _) => (20.6 + place % 5.0 * 0.2, 0.7),
        ("hPa", _) => (1013.0, 1.5),
        ("bar", _) => (1.5, 0.05),
        ("%", _) => (45.0, 5.0),
        ("lx", _) => (260.0, 190.0),
        _ => (0.5, 0.35),
    };
    Value::Real(((middle + range * swing) * 100.0).round() / 100.0).convert(point.ty)
}
