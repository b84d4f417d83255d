//! Draws a report's chart, with its axes.

use jiff::{Span, ZonedDateTime};

use super::sheet::{Align, Colour, LEFT, Place, RIGHT, RULE, Sheets};
use super::{NOTE, TEXT};
use crate::{Bucket, Chart, DAY, HOUR, MINUTE, Millis, Period};

/// The colours of a chart's lines, which are the same as the console's.
pub const COLOURS: [Colour; 8] =
    [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xb8860b, 0x56b4e9, 0x7b52c7, 0x777777];
const AXIS_WIDTH: f32 = 42.0;
const MOST_TIMES: Millis = 8;

/// The height that a chart takes on the page.
pub fn height(chart: &Chart) -> f32 {
    if chart.levels { 60.0 } else { 150.0 }
}

/// Round numbers that enclose the chart's values, and the decimals that they need.
fn value_ticks(chart: &Chart) -> (Vec<f64>, usize) {
    if chart.levels {
        return (vec![0.0, 1.0], 0);
    }
    let (min, max) = chart
        .lines
        .iter()
        .fold((f64::MAX, f64::MIN), |(min, max), line| (min.min(line.min), max.max(line.max)));
    let (min, max) = (min.clamp(-1e30, 1e30), max.clamp(-1e30, 1e30));
    let margin = if max - min > max.abs() * 1e-9 { 0.0 } else { (max.abs() * 0.01).max(1.0) };
    let (min, max) = (min - margin, max + margin);
    let power = ((max - min) / 4.0).log10().floor();
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|it| it * 10_f64.powf(power))
        .into_iter()
        .rfind(|step| (max - min) / step >= 2.5)
        .unwrap_or(max - min);
    let ticks =
        ((min / step).floor() as i64..=(max / step).ceil() as i64).map(|count| count as f64 * step);
    (ticks.take(12).collect(), (-step.log10().floor()).clamp(0.0, 9.0) as usize)
}

/// Round local times within the period, each with its label.
fn time_ticks(period: &Period) -> Vec<(Millis, String)> {
    let (span, start) = (period.range.end - period.range.start, period.local(period.range.start));
    let count = |unit: Millis, choices: &[Millis]| {
        choices.iter().copied().find(|count| span <= count * unit * MOST_TIMES + HOUR.min(unit))
    };
    let (first, step, format) =
        if let Some(minutes) = count(MINUTE, &[1, 5, 15, 30, 60, 120, 180, 360, 720]) {
            (
                start.date(),
                Span::new().minutes(minutes),
                if span > DAY + HOUR { "%m-%d %H:%M" } else { "%H:%M" },
            )
        } else if let Some(days) = count(DAY, &[1, 2, 4, 7, 14]) {
            (start.date(), Span::new().days(days), "%m-%d")
        } else {
            (
                start.date().first_of_year(),
                Span::new().months(count(31 * DAY, &[1, 2, 3, 6, 12, 24, 60]).unwrap_or(360)),
                "%Y-%m",
            )
        };
    let times = first
        .at(0, 0, 0, 0)
        .series(step)
        .filter_map(|time| time.to_zoned_datetime(period.zone.clone()).ok());
    let tick = |time: ZonedDateTime| {
        (time.timestamp().as_millisecond(), time.strftime(format).to_string())
    };
    times
        .map(tick)
        .skip_while(|(at, _)| *at < period.range.start)
        .take_while(|(at, _)| *at <= period.range.end)
        .collect()
}

/// Draws a chart at the page's present height, and moves down past it.
pub fn draw(sheets: &mut Sheets, chart: &Chart, period: &Period) {
    let (left, top) = (LEFT + AXIS_WIDTH, sheets.y + 8.0);
    if chart.lines.iter().all(|line| line.min.is_nan()) {
        return sheets.paragraph("There are no numbers to draw in this period.", TEXT);
    }
    let (bottom, (ticks, decimals)) = (sheets.y + height(chart) - 14.0, value_ticks(chart));
    let (low, high, range) = (ticks[0], ticks[ticks.len() - 1], &period.range);
    let x = |at: Millis| {
        left + (RIGHT - left)
            * ((at - range.start) as f64 / (range.end - range.start) as f64) as f32
    };
    let y = |value: f64| {
        bottom - (bottom - top) * ((value - low) / (high - low)).clamp(0.0, 1.0) as f32
    };
    for tick in &ticks {
        sheets.line(vec![(left, y(*tick)), (RIGHT, y(*tick))], RULE, 0.4);
        let label =
            if tick.abs() < 1e7 { format!("{tick:.decimals$}") } else { format!("{tick:.1e}") };
        sheets.text(&label, (left - 5.0, y(*tick) + 2.5), Align::Right, NOTE);
    }
    for (at, label) in time_ticks(period) {
        sheets.line(vec![(x(at), top), (x(at), bottom + 3.0)], RULE, 0.4);
        sheets.text(&label, (x(at), bottom + 12.0), Align::Centre, NOTE);
    }
    for (line, colour) in chart.lines.iter().zip(COLOURS) {
        let runs = line
            .points
            .split(|bucket| bucket.mean.is_nan())
            .flat_map(|run| run.chunk_by(|_, next| !next.gap));
        for run in runs {
            let trace = |of: fn(&Bucket) -> f64| {
                let mut places: Vec<Place> = Vec::new();
                for bucket in run {
                    let at = x(bucket.at.as_millisecond());
                    // A level holds until the next.
                    places.extend(
                        places.last().filter(|_| chart.levels).map(|(_, held)| (at, *held)),
                    );
                    places.push((at, y(of(bucket))));
                }
                places
            };
            let band: Vec<_> = trace(|it| it.max)
                .into_iter()
                .chain(trace(|it| it.min).into_iter().rev())
                .collect();
            if run.len() == 1 {
                sheets.line(band, colour, 1.5)
            } else {
                sheets.area(band, colour)
            }
            sheets.line(trace(|it| it.mean), colour, 0.8);
        }
    }
    sheets.y += height(chart);
}
