//! What a report says, whatever it is shown as.

use std::time::Duration;

use jiff::Timestamp;
use serde::Serialize;
use sitewright_manifest::Point;
use sitewright_protocol::ValueType;
use utoipa::ToSchema;

use crate::series::{number, number_schema};
use crate::{Bucket, MINUTE, Millis, Period, Series, timestamp};

/// The most lines in a chart: as many as there are colours that can be told apart.
const LINES_PER_CHART: usize = 8;

#[derive(Serialize, ToSchema)]
pub struct Report {
    pub site: String,
    pub timezone: String,
    #[schema(value_type = String, format = DateTime)]
    pub from: Timestamp,
    /// Not included.
    #[schema(value_type = String, format = DateTime)]
    pub to: Timestamp,
    /// The site's readings were made up, as the demo's are.
    pub simulated: bool,
    pub charts: Vec<Chart>,
    /// Those that were firing at any time in the period, the newest first. At most 1,000.
    pub alerts: Vec<ReportedAlert>,
    #[serde(skip)]
    pub period: Period,
    #[serde(skip)]
    pub now: Millis,
}

/// Points of one group and one unit.
#[derive(Serialize, ToSchema)]
pub struct Chart {
    pub title: String,
    pub unit: Option<String>,
    /// Its points are bools or events, drawn from 0 to 1.
    pub levels: bool,
    pub lines: Vec<Line>,
}

#[derive(Serialize, ToSchema)]
pub struct Line {
    pub point: String,
    pub title: String,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub min: f64,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub mean: f64,
    #[serde(serialize_with = "number")]
    #[schema(schema_with = number_schema)]
    pub max: f64,
    /// Valid ones.
    pub readings: u64,
    /// Those that were NaN or infinite. They count for no other figure.
    pub invalid: u64,
    /// The share of the period's minutes so far that have a valid reading. Null for events.
    pub coverage: Option<f64>,
    pub points: Vec<Bucket>,
}

#[derive(Serialize, ToSchema)]
pub struct ReportedAlert {
    pub title: String,
    pub message: String,
    #[schema(value_type = String, format = DateTime)]
    pub fired_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub resolved_at: Option<Timestamp>,
    pub acknowledged_by: Option<String>,
}

/// Formats a number with two decimals, or with more if it is small. Extreme ones get an exponent.
fn figure(number: f64) -> String {
    match number.abs() {
        size if size.is_nan() => "–".into(),
        size if size >= 1e7 || size < 1e-4 && size > 0.0 => format!("{number:.2e}"),
        size if size < 0.1 && size > 0.0 => format!("{number:.4}"),
        _ => format!("{number:.2}"),
    }
}

impl Line {
    /// The headings of [`Line::figures`].
    pub const COLUMNS: [&str; 6] =
        ["Minimum", "Mean", "Maximum", "Coverage", "Readings", "Invalid"];

    /// The line's statistics as the cells of a table.
    pub fn figures(&self) -> [String; 6] {
        // Rounded down, so that only a whole period shows as 100 %.
        let coverage = self.coverage.map_or("–".into(), |share| {
            format!("{:.1} %", (share * 1000.0 + 1e-9).floor() / 10.0)
        });
        [
            figure(self.min),
            figure(self.mean),
            figure(self.max),
            coverage,
            self.readings.to_string(),
            self.invalid.to_string(),
        ]
    }
}

impl Report {
    /// Formats a time in the site's zone.
    pub fn local(&self, at: Timestamp) -> String {
        self.period.local(at.as_millisecond()).strftime("%F %H:%M %Z").to_string()
    }

    /// Says when an alert fired and resolved, and who acknowledged it.
    pub fn course_of(&self, alert: &ReportedAlert) -> String {
        let end = alert
            .resolved_at
            .map_or("still firing".into(), |at| format!("resolved {}", self.local(at)));
        let by: String =
            alert.acknowledged_by.iter().map(|by| format!(", acknowledged by {by}")).collect();
        format!("Fired {}, {end}{by}", self.local(alert.fired_at))
    }

    /// Starts a report with no charts and no alerts.
    pub fn new(site: &str, period: Period, simulated: bool, now: Millis) -> Self {
        Self {
            site: site.into(),
            timezone: period.zone.iana_name().unwrap_or("UTC").into(),
            from: timestamp(period.range.start),
            to: timestamp(period.range.end),
            simulated,
            charts: Vec::new(),
            alerts: Vec::new(),
            period,
            now,
        }
    }

    /// Adds a point's line to a chart of its group and unit, starting a new chart if none has room.
    pub fn add(&mut self, name: &str, point: &Point, cadence: Duration, series: &Series) {
        let (total, cadence, range) =
            (series.total(), cadence.as_millis() as Millis, &self.period.range);
        let minutes = ((range.end.min(self.now) - 1) / MINUTE - range.start / MINUTE + 1).max(1);
        // A slow sensor's reading stands for its whole interval.
        let coverage =
            total.minutes as f64 * cadence.max(MINUTE) as f64 / (minutes * MINUTE) as f64;
        let line = Line {
            point: name.into(),
            title: point.title.as_deref().unwrap_or(name).into(),
            min: total.min,
            mean: total.mean(),
            max: total.max,
            readings: total.valid,
            invalid: total.invalid,
            coverage: (!point.is_event).then_some(coverage.min(1.0)),
            points: series.buckets(if point.is_event { 0 } else { cadence }),
        };
        let levels = point.ty == ValueType::Bool;
        let title = point.group.as_deref().unwrap_or(if levels { "States" } else { "Values" });
        let has_room = |chart: &&mut Chart| {
            (&*chart.title, chart.unit.as_deref(), chart.levels)
                == (title, point.unit.as_deref(), levels)
                && chart.lines.len() < LINES_PER_CHART
        };
        match self.charts.iter_mut().find(has_room) {
            Some(chart) => chart.lines.push(line),
            None => {
                let place = self
                    .charts
                    .partition_point(|chart| (&*chart.title, chart.levels) <= (title, levels));
                self.charts.insert(
                    place,
                    Chart {
                        title: title.into(),
                        unit: point.unit.as_deref().map(Into::into),
                        levels,
                        lines: vec![line],
                    },
                );
            }
        }
    }
}
