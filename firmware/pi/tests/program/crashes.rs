//! The crash guard.

use std::os::unix::process::ExitStatusExt;

use rustix::process::Signal;
use serde_json::json;

use super::machine::{Machine, Running, relay, thermostat};

const NOTHING: [&str; 0] = [];

/// The boiler is on. The last good configuration has only a pump, which is off.
fn with_a_fallback() -> Machine {
    let machine = Machine::with(&[relay("boiler", json!({"pin": 2, "state": true}))]);
    machine.store("fallback.json", &[relay("pump", json!({"pin": 3}))]);
    machine
}

/// Starts the stored configuration, and ends it with `signal`.
fn end_with(machine: &Machine, signal: Signal) {
    let mut node = machine.start();
    assert_eq!(node.next_levels(1), ["boiler: true"]);
    node.signal(signal).finish();
}

#[test]
fn two_thousand_large_scripts_that_exhaust_the_memory_give_way_to_the_last_good_configuration() {
    let source = format!("fn init() {{ let x = 0; {} }}", "x += 1;".repeat(2200));
    let load = json!({"op": "load", "block": "large", "interface": {}, "source": source});
    let app = |n| json!({"op": "activate", "app": format!("app{n}"), "block": "large"});
    let machine = Machine::with(&Vec::from_iter([load].into_iter().chain((0..2000).map(app))));
    machine.store("fallback.json", &thermostat());
    let start = || Running::start(&mut machine.limited("ulimit -d 65536"));

    for _ in 0..3 {
        let mut node = start();
        node.expect_log("memory allocation of");
        assert_eq!(node.finish().0.signal(), Some(Signal::ABORT.as_raw()));
    }
    for _ in 0..2 {
        start().expect_control();
    }
}

#[test]
fn three_aborts_while_controlling_bring_the_fallback_and_what_it_does_not_own_goes_safe() {
    let machine = with_a_fallback();
    (0..3).for_each(|_| end_with(&machine, Signal::ABORT));
    assert_eq!(machine.start().next_levels(2), ["boiler: false", "pump: false"]);
}

#[test]
fn an_app_that_the_fallback_has_on_another_pin_leaves_its_later_pin_safe() {
    let machine = with_a_fallback();
    machine.store("fallback.json", &[relay("boiler", json!({"pin": 3, "state": true}))]);
    (0..3).for_each(|_| end_with(&machine, Signal::ABORT));
    assert_eq!(machine.start().next_levels(2), ["boiler (pin 2): false", "boiler: true"]);
}

#[test]
fn kills_and_stops_of_a_controlling_node_are_no_crashes() {
    let machine = with_a_fallback();
    for signal in [Signal::KILL, Signal::TERM, Signal::USR1] {
        (0..4).for_each(|_| end_with(&machine, signal));
    }
    assert!(!machine.file("crashes.json").exists());
}

#[test]
fn what_systemd_calls_a_crash_is_counted_and_flicks_nothing() {
    let machine = with_a_fallback();
    for result in ["signal", "watchdog", "oom-kill", "signal", "core-dump"] {
        end_with(&machine, Signal::KILL);
        assert_eq!(machine.after_exit(result, "killed"), NOTHING);
    }
    assert_eq!(machine.start().next_levels(2), ["boiler: false", "pump: false"]);
}

#[test]
fn a_kill_while_loading_is_a_crash_and_a_start_that_failed() {
    let machine = with_a_fallback();
    end_with(&machine, Signal::KILL);
    // Reading a pipe holds the node in its loading until the test lets go.
    let pipe = machine.file("retained.json");
    _ = std::fs::remove_file(&pipe);
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut node = machine.start();
    let _writer = std::fs::File::options().write(true).open(&pipe).unwrap();
    node.signal(Signal::KILL).finish();
    assert_eq!(machine.after_exit("signal", "killed"), ["boiler: false"]);
    std::fs::remove_file(&pipe).unwrap();
    assert_eq!(machine.start().next_levels(1), ["boiler: true"]);
    let crashes = std::fs::read_to_string(machine.file("crashes.json")).unwrap();
    assert!(crashes.contains(r#""count":1"#), "{crashes}");
}
