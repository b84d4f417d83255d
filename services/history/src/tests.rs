use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use sitewright_manifest::Point;
use sitewright_protocol::{BootId, Endpoint, Numbering, Sample, Value, ValueType};

use crate::*;

type Chunks = BTreeMap<Key, Vec<u8>>;

/// 2026-01-01.
const START: Millis = 1_767_225_600_000;

fn stored(readings: impl IntoIterator<Item = Reading>) -> Chunks {
    let mut chunks = Chunks::new();
    merge(&mut chunks, readings.into_iter().collect(), false);
    chunks
}

fn report(chunks: &Chunks, period: Period, max_buckets: usize) -> Report {
    let mut series = Series::new(period.range.clone(), max_buckets, 0);
    for (tier, piece) in series.pieces() {
        chunks
            .range(tier.key(piece.start)..(tier, piece.end))
            .for_each(|(key, chunk)| series.feed(&piece, *key, chunk));
    }
    let point = Point {
        port: Endpoint::local("a", "b"),
        unit: None,
        title: None,
        group: None,
        ty: ValueType::Real,
        is_event: false,
    };
    let mut report = Report::new("s", period, false, Millis::MAX / 2);
    report.add("p", &point, Duration::from_secs(10), &series);
    report
}

fn line(chunks: &Chunks, range: std::ops::Range<Millis>, max_buckets: usize) -> Line {
    report(chunks, Period { range, zone: jiff::tz::TimeZone::UTC }, max_buckets)
        .charts
        .remove(0)
        .lines
        .remove(0)
}

#[test]
fn any_period_at_any_resolution_has_the_figures_of_its_raw_readings_in_whatever_order_they_came() {
    let mut random = Rng::with_seed(1);
    let mut readings: Vec<Reading> = (0..20_000)
        .map(|_| {
            (
                START + random.i64(0..70 * DAY),
                if random.u8(..) < 20 {
                    Value::NAN
                } else {
                    (f64::from(random.i16(..)) / 100.0).into()
                },
            )
        })
        .collect();
    let mut chunks = Chunks::new();
    for batch in readings.chunks(3000) {
        assert_eq!(merge(&mut chunks, batch.into(), false), (batch.len(), 0));
    }
    assert_eq!(merge(&mut chunks, readings[..500].into(), true), (0, 0));
    readings.sort_by_key(|(at, _)| *at);
    for _ in 0..200 {
        let from = START + random.i64(0..70 * DAY);
        let (range, max_buckets) =
            (from..from + 1 + (random.i64(0..70 * DAY) >> random.u8(..12)), 1 << random.u8(..11));
        let line = line(&chunks, range.clone(), max_buckets);
        let inside = || {
            readings.iter().filter(|(at, _)| range.contains(at)).map(|(_, value)| value.to_real())
        };
        let valid: Vec<_> = inside().filter(|it| it.is_finite()).collect();
        let extreme = |pick: fn(f64, f64) -> f64, numbers: &mut dyn Iterator<Item = f64>| {
            Value::Real(numbers.fold(f64::NAN, pick))
        };
        assert_eq!(
            (line.readings as usize, line.invalid as usize),
            (valid.len(), inside().count() - valid.len())
        );
        assert_eq!(
            [extreme(f64::min, &mut inside()), extreme(f64::max, &mut inside())],
            [line.min.into(), line.max.into()]
        );
        assert_eq!(extreme(f64::max, &mut line.points.iter().map(|it| it.max)), line.max.into());
        assert!(
            valid.is_empty()
                || (line.mean - valid.iter().sum::<f64>() / valid.len() as f64).abs() < 1e-9
        );
        assert!(
            line.points.len() <= max_buckets
                && line.points.iter().all(|it| range.contains(&it.at.as_millisecond()))
        );
    }
}

#[test]
fn a_day_has_23_or_25_hours_when_the_clocks_change_and_nan_counts_for_nothing() {
    for (day, zone, hours) in [
        ("2026-03-29", "Europe/Prague", 23),
        ("2026-10-25", "Europe/Prague", 25),
        ("2026-10-25", "Asia/Kathmandu", 24),
    ] {
        let period = Period::parse(Some(day), Some(day), zone, 0).unwrap();
        let start = period.range.start;
        let value = |at: Millis| match (at - start).div_euclid(HOUR) {
            2 => f64::NAN,
            hour if (0..hours).contains(&hour) => 20.0,
            _ => 99.0,
        };
        let chunks =
            stored((start - DAY..start + 2 * DAY).step_by(10_000).map(|at| (at, value(at).into())));
        for max_buckets in [10, 1000] {
            let report = report(&chunks, period.clone(), max_buckets);
            let line = &report.charts[0].lines[0];
            assert_eq!(
                (line.min, line.mean, line.max, line.readings as i64, line.invalid),
                (20.0, 20.0, 20.0, (hours - 1) * 360, 360)
            );
            assert_eq!(line.coverage, Some((hours - 1) as f64 / hours as f64));
            assert!(to_pdf(&report).unwrap().starts_with(b"%PDF"));
        }
    }
}

#[test]
fn silence_is_a_gap_and_a_bools_mean_is_its_share_of_time() {
    let chunks = stored(
        (0..720)
            .filter(|step| !(200..400).contains(step))
            .map(|step| (START + step * 10 * SECOND, 1.0.into())),
    );
    for max_buckets in [30, 1000] {
        let points = line(&chunks, START..START + 2 * HOUR, max_buckets).points;
        assert_eq!(
            points.iter().filter(|it| it.gap).map(|it| it.at.as_millisecond()).collect::<Vec<_>>(),
            [START + 4000 * SECOND]
        );
    }
    let pulses = stored((0..72).flat_map(|step| {
        [
            (START + step * 50 * SECOND, true.into()),
            (START + (step * 50 + 5) * SECOND, false.into()),
        ]
    }));
    assert_eq!(line(&pulses, START..START + HOUR, 4).mean, 0.1);
}

#[test]
fn a_late_reading_does_not_spoil_a_roll_up_whose_raw_readings_have_expired() {
    let mut chunks = stored((0..90).map(|step| (START + step * SECOND, 5.0.into())));
    chunks.retain(|(tier, _), _| *tier != Tier::Raw);
    merge(&mut chunks, vec![(START + 100 * SECOND, 5.0.into())], false);
    assert_eq!(line(&chunks, START..START + DAY, 10).readings, 90);
}

#[test]
fn the_stored_form_is_frozen() {
    let chunks = stored([(START + 10, 1.5.into()), (START + 20, Value::NAN)]);
    let rolled = |index: &[u8]| [index, b"\x01\x1E\x01\x1E\x01\x1E\x01\x01\x01\x01"].concat();
    assert_eq!(
        chunks.into_values().collect::<Vec<_>>(),
        [b"\x14\x01\x1E\0\x06".into(), rolled(&[0]), rolled(&[36])]
    );
}

#[test]
fn a_reading_is_taken_once_in_its_turn_and_dated_by_the_best_clock() {
    let mut cursors = Cursors::default();
    let mut admit = |boot, numbering: Numbering, count, uptime_ms: u64, delay: Millis| {
        let samples = (numbering.from..numbering.from + count)
            .map(|number| Sample { point: "p".into(), value: 0.into(), at_ms: number })
            .collect();
        let delivery = Delivery {
            boot: BootId(boot),
            numbering: Some(numbering),
            uptime_ms,
            received: START + uptime_ms as Millis + delay,
            samples,
        };
        cursors.admit(&delivery).map(|(at, _)| at.map_or(-1, |at| at - START)).collect::<Vec<_>>()
    };
    let from = |from| Numbering { from, ..Numbering::default() };
    assert_eq!(admit(1, from(0), 2, 100, 0), [0, 1]);
    assert_eq!(admit(1, from(3), 1, 200, 0), [0; 0]);
    assert_eq!(admit(1, from(1), 3, 300, 900), [2, 3]);
    assert_eq!(admit(1, Numbering { oldest: 8, ..from(8) }, 1, 400, 0), [8]);
    let earlier = |number, booted_at| Numbering { earlier: true, booted_at, ..from(number) };
    assert_eq!(admit(1, earlier(9, Some(START - DAY)), 1, 5000, 0), [9]);
    assert_eq!(admit(2, earlier(0, Some(START + 700)), 1, 5000, 0), [700]);
    assert_eq!(admit(3, earlier(0, None), 1, 5000, 0), [-1]);
}

#[test]
fn no_cell_is_a_formula_and_the_repeated_hour_can_be_told_apart() {
    let period = Period::parse(Some("2026-10-25"), Some("2026-10-25"), "Europe/Prague", 0).unwrap();
    let (start, csv) = (
        period.range.start,
        Csv {
            period,
            separator: Separator::Semicolon,
            is_for_spreadsheets: true,
            is_simulated: false,
        },
    );
    let mut text = csv.header();
    csv.row(start + 2 * HOUR, &(-5.25).into(), ["t", "=SUM(A1)", "°C"], &mut text);
    csv.row(start + 3 * HOUR, &"a,@b \"c\"".into(), ["t", " +1", "-"], &mut text);
    csv.row(start + 3 * HOUR, &f64::NEG_INFINITY.into(), ["t", "a-b", ""], &mut text);
    assert_eq!(
        text.split("\r\n").collect::<Vec<_>>(),
        [
            "\u{feff}time;zone;point;title;value;unit",
            "2026-10-25 02:00:00;UTC+02:00;t;'=SUM(A1);-5,25;°C",
            "2026-10-25 02:00:00;UTC+01:00;t; '+1;\"a,'@b \"\"c\"\"\";'-",
            "2026-10-25 02:00:00;UTC+01:00;t;a-b;'-Inf;",
            "",
        ]
    );
}

#[test]
fn extreme_numbers_and_periods_are_drawn() {
    for (numbers, end) in [
        ([0.0, 0.0], MINUTE),
        ([f64::MAX, f64::MIN], 400 * DAY),
        ([1e-300, 2e-300], 1),
        ([1e20, 1e20], 60_000 * DAY),
        ([f64::MAX; 2], 9 * DAY),
    ] {
        let chunks = stored(numbers.map(|number| (START, number.into())));
        assert!(
            to_pdf(&report(
                &chunks,
                Period { range: START..START + end, zone: jiff::tz::TimeZone::UTC },
                500
            ))
            .is_ok()
        );
    }
}
