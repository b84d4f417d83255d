use super::{check, refuses};

#[test]
fn on_delay() {
    check(
        "ton",
        "pt=5",
        &[
            "in=1 -> q=false",
            "wait=4.999 -> q=false",
            "wait=0.001 -> q=true",
            "pt=99 -> q=true",
            "in=0 -> q=false",
        ],
    );
    check(
        "ton",
        "pt=5",
        &["in=1 ->", "wait=4 in=0 ->", "in=1 ->", "wait=4 -> q=false", "wait=1 -> q=true"],
    );
    check("ton", "pt=5", &["in=1 ->", "wait=3 pt=10 ->", "wait=6 -> q=false", "pt=8 -> q=true"]);
    check("ton", "", &["in=1 -> q=true", "in=0 pt=-1 ->", "in=1 -> q=true"]);
    check(
        "ton",
        "",
        &[
            "in=1 pt=NaN -> q=false",
            "wait=9999 pt=Inf ->",
            "wait=9999 -> q=false",
            "pt=1 -> q=true",
        ],
    );
}

#[test]
fn off_delay() {
    check(
        "tof",
        "pt=5",
        &[
            "-> q=false",
            "in=1 -> q=true",
            "in=0 ->",
            "wait=4 in=1 ->",
            "in=0 ->",
            "wait=4.999 -> q=true",
            "wait=0.001 -> q=false",
        ],
    );
    check("tof", "", &["in=1 -> q=true", "in=0 -> q=false"]);
    check("tof", "pt=5", &["in=1 ->", "in=0 -> q=true", "pt=NaN -> q=false"]);
}

#[test]
fn pulse() {
    let steps = [
        "->",
        "in=1 -> q=true",
        "wait=2 in=0 -> q=true",
        "in=1 ->",
        "wait=2.999 -> q=true",
        "wait=0.001 -> q=false",
        "wait=9 -> q=false",
        "in=0 ->",
        "in=1 -> q=true",
    ];
    check("tp", "pt=5", &steps);
    check("tp", "pt=5", &["->", "in=1 ->", "wait=2 pt=1 -> q=false"]);
    check("tp", "", &["->", "in=1 -> q=false changes=0"]);
}

#[test]
fn delay_of_both_edges() {
    let steps = [
        "in=1 ->",
        "wait=1 in=0 ->",
        "wait=9 -> changes=0",
        "in=1 ->",
        "wait=2 -> out=true",
        "in=0 ->",
        "wait=1.999 -> out=true",
        "wait=0.001 -> out=false",
    ];
    check("delay", "pt=2", &steps);
    check("delay", "", &["in=1 -> out=true", "pt=NaN in=0 -> out=false", "in=1 -> out=false"]);
}

#[test]
fn oscillator_and_heartbeat_do_not_drift() {
    let steps = [
        "-> out=true",
        "wait=0.999 -> out=true",
        "wait=0.001 -> out=false",
        "wait=1000 -> out=false changes=1000",
        "enable=0 -> out=false",
        "wait=9 -> changes=0",
        "enable=1 -> out=true",
    ];
    check("oscillator", "period=2", &steps);
    check(
        "oscillator",
        "period=10",
        &[
            "->",
            "wait=3 period=4 -> out=false",
            "period=0 -> out=false",
            "period=NaN ->",
            "wait=9 -> changes=0",
        ],
    );
    check("heartbeat", "interval=0.3", &["-> out=0", "wait=0.3 -> out=1", "wait=300 -> out=1000"]);
    refuses("heartbeat", "interval=0", "a duration from 20ms");
}

#[test]
fn fresh() {
    let steps = [
        "-> ok=false",
        "in=5 -> ok=true out=5",
        "wait=9 in=5 ->",
        "wait=9.999 -> ok=true",
        "wait=0.001 -> ok=false out=NaN",
        "in=NaN -> ok=false",
        "in=5 -> ok=true",
    ];
    check("fresh", "timeout=10", &steps);
    check(
        "fresh",
        "timeout=10",
        &["in=true -> out=true", "wait=3 timeout=2 -> ok=false", "timeout=0 in=1 -> ok=false"],
    );
}

#[test]
fn throttle_never_loses_the_last_value() {
    let steps = [
        "->",
        "in=1 -> out=1",
        "wait=1 in=2 -> out=1",
        "in=3 ->",
        "wait=3.999 -> out=1",
        "wait=0.001 -> out=3",
        "wait=60 in=4 -> out=4",
        "in=NaN ->",
        "wait=5 -> out=NaN",
    ];
    check("throttle", "interval=5", &steps);
    check("throttle", "interval=0", &["in=1 -> out=1", "in=2 -> out=2"]);
}

const PRAGUE: &str = "tz=CET-1CEST,M3.5.0,M10.5.0/3";

#[test]
fn schedule_follows_the_week_in_local_time() {
    let table = format!(
        "{PRAGUE} otherwise=17 table=days:mon-fri,from:06:00,to:22:00,value:21;days:fri,from:21:00,to:01:00,value:23"
    );
    // 2026-01-09 is a Friday.
    let steps = [
        "date=2026-01-09T04:59:30Z -> out=17",
        "wait=30 -> out=21",
        "wait=54000 -> out=23",
        "wait=14399 -> out=23",
        "wait=1 -> out=17",
        "wait=172800 -> changes=0",
        "wait=18000 -> out=21",
    ];
    check("schedule", &table, &steps);
    check(
        "schedule",
        "table=days:sat-mon,from:00:00,to:24:00",
        &["date=2026-01-05T23:59:00Z -> out=true", "wait=60 -> out=false"],
    );
    refuses("schedule", "table=days:someday,from:06:00,to:07:00", "`days` cannot be");
    refuses("schedule", "table=from:06:00,to:06:00", "`from` cannot be");
}

#[test]
fn schedule_is_right_on_both_daylight_saving_nights() {
    let at = |from, to| format!("{PRAGUE} table=from:{from},to:{to}");
    // In spring 02:00 becomes 03:00, at 01:00 UTC.
    let spring = "date=2026-03-29T00:59:00Z ->";
    check(
        "schedule",
        &at("02:30", "04:00"),
        &[spring, "wait=59 -> out=false", "wait=1 -> out=true", "wait=3600 -> out=false"],
    );
    check(
        "schedule",
        &at("06:00", "07:00"),
        &[spring, "wait=10859 -> out=false", "wait=1 -> out=true"],
    );
    // In autumn 03:00 becomes 02:00, at 01:00 UTC.
    let autumn = "date=2026-10-24T23:59:00Z ->";
    check(
        "schedule",
        &at("02:00", "02:30"),
        &[autumn, "wait=60 -> out=true", "wait=1800 -> out=false", "wait=36000 -> changes=0"],
    );
    check(
        "schedule",
        &at("02:30", "03:00"),
        &[autumn, "wait=1860 -> out=true", "wait=5399 -> changes=0", "wait=1 -> out=false"],
    );
}

#[test]
fn schedule_copes_with_no_clock() {
    let steps = [
        "-> out=true",
        "wait=99999 -> changes=0",
        "date=2026-01-05T03:00:00Z -> out=false",
        "date=unknown -> out=true",
    ];
    check("schedule", "fallback=true table=from:06:00,to:07:00", &steps);
    check("schedule", "otherwise=17 table=from:00:00,to:24:00,value:21", &["-> out=17"]);
}
