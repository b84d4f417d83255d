//! Counters with `retain`.

use sitewright_protocol::Value;

use super::{check, params};
use crate::{AppIo, Moment, check_app, find};

#[test]
fn a_retained_count_is_there_in_the_first_evaluation_after_a_reboot() {
    let steps = [
        "->",
        "cu=1 ->",
        "reboot settling=true -> cv=1 q=true",
        "settling=false ->",
        "cu=1 -> cv=2",
    ];
    check("ctu", "retain=true pv=1", &steps);
    let steps = ["load=1 ->", "load=0 cd=1 ->", "reboot -> cv=4 q=false", "cd=1 -> cv=3"];
    check("ctd", "retain=true pv=5", &steps);
    let steps = ["->", "cd=1 ->", "reboot -> cv=-1 qd=true", "cu=1 -> cv=0", "reboot -> cv=0"];
    check("ctud", "retain=true", &steps);
    let steps = ["->", "c=1 ->", "reboot c=1 -> q=2.5", "c=0 ->", "c=1 -> q=5"];
    check("accumulator", "retain=true d=2.5", &steps);
}

#[test]
fn a_count_is_not_retained_by_default() {
    check("ctu", "", &["->", "cu=1 -> cv=1", "reboot -> cv=0"]);
    check("accumulator", "d=1", &["->", "c=1 -> q=1", "reboot -> q=0"]);
}

#[test]
fn a_plc_counter_shows_its_retained_count_while_it_waits_and_counts_no_level_twice() {
    let steps = [
        "cu=1 -> cv=1",
        "reboot settling=true reset=1 -> cv=1",
        "settling=false reset=0 cu=1 -> cv=1",
        "cu=0 ->",
        "cu=1 -> cv=2 q=true",
    ];
    check("ctu", "retain=true plc=true pv=2", &steps);
    let steps = ["load=1 ->", "reboot settling=true -> cv=3", "settling=false cd=1 -> cv=3"];
    check("ctd", "retain=true plc=true pv=3", &steps);
}

#[test]
fn an_input_that_is_not_yet_trusted_neither_clears_nor_loads_a_retained_count() {
    for (block, clock, replace, count, replaced) in [
        ("ctu", "cu=1", "reset=1", "cv=1", "cv=0"),
        ("ctd", "cd=1", "load=1 pv=7", "cv=-1", "cv=7"),
        ("ctud", "cu=1", "reset=1", "cv=1", "cv=0"),
        ("ctud", "cu=1", "load=1 pv=7", "cv=1", "cv=7"),
        ("accumulator", "c=1 d=1", "reset=1", "q=1", "q=0"),
    ] {
        let unsettled = format!("reboot settling=true {replace} -> {count}");
        let steps = [
            "->",
            &format!("{clock} -> {count}"),
            &unsettled,
            &unsettled,
            &format!("settling=false -> {replaced}"),
            &format!("reboot -> {replaced}"),
        ];
        check(block, "retain=true", &steps);
    }
}

#[test]
fn switching_retain_on_and_off_keeps_a_running_count() {
    for (name, constants, clock, output, count) in [
        ("ctu", "", 0, 1, Value::Int(1)),
        ("ctd", "", 0, 1, Value::Int(-1)),
        ("ctud", "", 0, 2, Value::Int(1)),
        ("accumulator", "d=2.5", 1, 0, Value::Real(2.5)),
    ] {
        let descriptor = find(name).unwrap();
        let with =
            |retain| check_app(descriptor, &params(&format!("{constants} retain={retain}"))).0;
        let plain = with(false);
        let settings = descriptor.settings(&plain);
        let (mut block, mut io) =
            ((descriptor.build)(settings), AppIo::new(settings, &settings.ports()));
        for level in [false, true] {
            io.inputs[clock] = level.into();
            io.evaluate(block.as_mut(), Moment::default());
        }
        for retain in [true, false] {
            let state = block.take_state().unwrap();
            block = (descriptor.build)(descriptor.settings(&with(retain)));
            block.put_state(state);
            io.evaluate(block.as_mut(), Moment::default());
            assert_eq!(io.outputs[output], count, "{name}");
            assert_eq!(io.retained, retain.then(|| count.clone()).as_slice(), "{name}");
        }
    }
}
