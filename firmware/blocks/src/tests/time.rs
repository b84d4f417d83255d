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

/// Checks the output in the minute before a jump, and then that it changes just as `changes` say: to
/// each value, so many minutes after the jump.
#[track_caller]
fn check_jump(tz: &str, minute_before: &str, table: &str, changes: &[(u32, i32)]) {
    let (mut steps, mut second) = (vec![format!("date={minute_before} -> out=0")], 0);
    for (minute, value) in changes {
        let due = (minute + 1) * 60;
        steps.push(format!("wait={} -> changes=0", due - 1 - second));
        steps.push(format!("wait=1 -> out={value}"));
        second = due;
    }
    steps.push("wait=43200 -> changes=0".into());
    let steps: Vec<&str> = steps.iter().map(String::as_str).collect();
    check("schedule", &format!("{tz} otherwise=0 table={table}"), &steps);
}

#[track_caller]
fn check_spring(table: &str, changes: &[(u32, i32)]) {
    check_jump(PRAGUE, "2026-03-29T00:59:00Z", table, changes);
}

#[test]
fn a_period_that_spring_skips_runs_once_at_the_jump_for_its_length() {
    check_spring("from:02:00,to:02:30,value:1", &[(0, 1), (30, 0)]);
    check_spring("from:02:20,to:02:21,value:1", &[(0, 1), (1, 0)]);
    check_spring("from:02:15,to:03:00,value:1", &[(0, 1), (45, 0)]);
    check_spring("from:02:00,to:03:00,value:1", &[(0, 1), (60, 0)]);
    check_spring("days:mon-sat,from:02:00,to:02:30,value:1", &[]);
    // A period that only starts in the skipped hour ends on time.
    check_spring("from:02:30,to:03:01,value:1", &[(0, 1), (1, 0)]);

    let table = format!("{PRAGUE} table=from:02:00,to:02:30");
    let steps = [
        "date=2026-03-29T01:10:00Z -> out=true",
        "reboot -> out=true",
        "date=2026-03-30T00:00:00Z -> out=true",
        "wait=1800 -> out=false",
        "wait=7200 -> changes=0",
    ];
    check("schedule", &table, &steps);
}

#[test]
fn a_skipped_period_runs_in_zones_that_jump_by_half_an_hour_or_at_midnight() {
    let lord_howe = |table, changes| {
        check_jump(
            "tz=<+1030>-10:30<+11>-11,M10.1.0,M4.1.0",
            "2026-10-03T15:29:00Z",
            table,
            changes,
        )
    };
    lord_howe("from:02:10,to:02:30,value:1", &[(0, 1), (20, 0)]);
    lord_howe("from:02:10,to:02:40,value:1", &[(0, 1), (10, 0)]);
    // In Nuuk, Saturday's 23:00 becomes Sunday's 00:00.
    let (nuuk, table) =
        ("tz=<-02>2<-01>,M3.5.0/-1,M10.5.0/0", "days:sat,from:23:30,to:24:00,value:1");
    check_jump(nuuk, "2026-03-29T00:59:00Z", table, &[(0, 1), (30, 0)]);
}

#[test]
fn rows_around_a_skipped_period_all_run_in_their_order() {
    let after = |rows: &str| format!("from:02:00,to:02:20,value:1;{rows}");
    check_spring(&after("from:02:20,to:03:00,value:2"), &[(0, 1), (20, 2), (60, 0)]);
    check_spring(&after("from:02:30,to:02:40,value:1"), &[(0, 1), (20, 0), (30, 1), (40, 0)]);
    check_spring(&after("from:02:20,to:04:00,value:2"), &[(0, 1), (20, 2), (60, 0)]);
    check_spring(&after("from:03:00,to:04:00,value:2"), &[(0, 1), (20, 2), (60, 0)]);
    check_spring(&after("from:03:00,to:03:10,value:2"), &[(0, 1), (20, 0), (60, 2), (70, 0)]);
    // A row that a later one hides on every day delays nothing.
    check_spring(
        &after("from:01:00,to:02:30,value:0;from:03:00,to:04:00,value:2"),
        &[(0, 2), (60, 0)],
    );
}

#[test]
fn a_table_that_could_not_catch_up_after_the_jump_keeps_to_the_clock() {
    let rows: Vec<String> =
        (2..7).map(|hour| format!("from:0{hour}:00,to:0{}:00,value:{hour}", hour + 1)).collect();
    check_spring(&rows.join(";"), &[(0, 3), (60, 4), (120, 5), (180, 6), (240, 0)]);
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
