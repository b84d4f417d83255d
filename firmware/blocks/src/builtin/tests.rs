use core::time::Duration;

use sitewright_protocol::{Instant, Param, Params, Value};

use crate::{AppIo, BLOCKS, Silence, check_app, find};

fn value(text: &str) -> Value {
    match text {
        "true" | "false" => (text == "true").into(),
        _ => text.parse::<f64>().map_or_else(|_| text.into(), Value::Real),
    }
}

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split_whitespace().map(|word| word.split_once('=').unwrap_or((word, "")))
}

/// Runs `block` through steps of the form `changes -> expected outputs`.
///
/// A change is `input=value` or the name of an event input. `wait=seconds`, `settling=bool`,
/// `heard` (a sign of life from upstream) and `reboot` stand for the world around the app.
#[track_caller]
fn check(block: &str, with: &str, steps: &[&str]) {
    let descriptor = find(block).unwrap();
    let given: Params =
        pairs(with).map(|(key, text)| (key.into(), Param::Value(value(text)))).collect();
    let (with, faults) = check_app(descriptor, &given);
    assert_eq!(faults, []);
    let settings = descriptor.settings(&with);
    let ports = settings.ports();
    let (mut app, mut io) = ((descriptor.build)(settings), AppIo::new(settings, &ports));
    let (mut now, mut settling, mut silence) = (Instant::ORIGIN, false, None);

    for step in steps {
        let (changes, expected) = step.split_once("->").unwrap();
        for (name, text) in pairs(changes) {
            match (name, ports.input(name)) {
                (_, Some((index, input))) if input.event => io.fired[index] += 1,
                (_, Some((index, input))) => io.inputs[index] = value(text).convert(input.ty),
                ("wait", _) => now = now + Duration::from_secs_f64(text.parse().unwrap()),
                ("settling", _) => settling = text == "true",
                ("heard", _) => silence = Some(Silence { node: "rooms".into(), since: now }),
                ("reboot", _) => {
                    app = (descriptor.build)(settings);
                    io = AppIo { retained: io.retained, ..AppIo::new(settings, &ports) };
                }
                _ => panic!("`{block}` has no input `{name}`"),
            }
        }
        io.evaluate(app.as_mut(), now, settling, silence.as_ref());
        for (name, text) in pairs(expected) {
            let (index, _) = ports.output(name).unwrap();
            assert_eq!(io.outputs[index], value(text), "{block}: {step}");
        }
    }
}

#[test]
fn gates() {
    check("not", "", &["-> out=true", "in=true -> out=false"]);
    check("and", "", &["in1=true -> out=false", "in2=true -> out=true"]);
    check("and", "inputs=3 in3=true", &["in1=true -> out=false", "in2=true -> out=true"]);
    check("or", "inputs=3", &["-> out=false", "in3=true -> out=true", "in3=0.4 -> out=false"]);
}

#[test]
fn arithmetic_follows_ieee() {
    check("add", "b=2", &["-> out=NaN", "a=1.5 -> out=3.5", "a=inf b=-inf -> out=NaN"]);
    check("gt", "b=2", &["-> out=false", "a=2 -> out=false", "a=2.1 -> out=true"]);
    check("lt", "b=2", &["-> out=false", "a=2 -> out=false", "a=-inf -> out=true"]);
}

#[test]
fn comparator_holds_inside_its_band() {
    let steps = [
        "input=20.5 -> output=false",
        "input=20.49 -> output=true",
        "input=21.49 -> output=true",
        "input=21.5 -> output=false",
    ];
    check("comparator", "setpoint=21 hysteresis=1", &steps);
    check("comparator", "setpoint=21", &["input=20.9 -> output=true", "input=21 -> output=false"]);
}

#[test]
fn a_dead_thermometer_never_calls_for_heat_or_cooling() {
    check("comparator", "setpoint=21", &["input=5 -> output=true", "input=NaN -> output=false"]);
    let steps =
        ["input=30 -> output=false", "setpoint=21 -> output=true", "input=NaN -> output=false"];
    check("comparator", "inverted=true", &steps);
}

#[test]
fn setpoint_steps_within_limits_and_survives_a_reboot() {
    let steps = [
        "-> output=21",
        "plus -> output=21.1",
        "plus -> output=21.2",
        "plus plus -> output=21.3",
        "reboot -> output=21.3",
        "set=-40 -> output=5",
        "set=NaN -> output=5",
        "set=20 minus -> output=19.9",
    ];
    check("setpoint", "initial=21 step=0.1 min=5 max=21.3", &steps);
}

#[test]
fn an_unchanged_set_input_does_not_undo_the_buttons_after_a_reboot() {
    let steps = [
        "set=18 -> output=18",
        "plus -> output=18.5",
        "reboot ->",
        "set=18 -> output=18.5",
        "reboot set=16 -> output=16",
    ];
    check("setpoint", "", &steps);
}

#[test]
fn relay_keeps_its_boot_level_while_inputs_settle() {
    let steps = [
        "state=true -> output=true",
        "reboot settling=true -> output=true",
        "settling=false -> output=false",
    ];
    check("relay", "pin=1", &steps);
    check("relay", "pin=1 on_boot=off", &["state=true ->", "reboot settling=true -> output=false"]);
    check("relay", "pin=1 on_boot=on", &["settling=true -> output=true"]);
}

#[test]
fn relay_takes_its_failsafe_level_in_silence() {
    let steps = [
        "heard state=true -> output=true",
        "wait=59.999 -> output=true",
        "wait=0.001 -> output=false",
        "heard -> output=true",
    ];
    check("relay", "pin=1 failsafe_after=60", &steps);
    check("relay", "pin=1", &["heard state=true wait=9999 -> output=true"]);
}

#[test]
fn every_default_passes_its_own_check_unchanged() {
    for block in BLOCKS {
        for spec in block.params {
            if let Some(default) = spec.fallback.value().map(Param::Value) {
                assert_eq!(
                    spec.ty.canonical(&default),
                    Ok(default),
                    "{}.{}",
                    block.name,
                    spec.name
                );
            }
        }
    }
}
