//! What each kind of stop does to the outputs.

use std::fs;
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::machine::{Machine, PROGRAM, Running, relay, thermostat};

const NOTHING: [&str; 0] = [];
const RUNNING: [&str; 3] = ["boiler: true", "lamp: true", "pump: false"];
const SAFE: [&str; 3] = ["boiler: false", "lamp: false", "pump: true"];

/// Two relays and a script's pin, none of them at its safe level.
fn plant() -> Machine {
    let interface = json!({"params": [{"name": "led", "type": "output_pin"}]});
    let source = r#"fn init() { emit("led", true); }"#;
    Machine::with(&[
        json!({"op": "load", "block": "light", "interface": interface, "source": source}),
        json!({"op": "activate", "app": "lamp", "block": "light", "with": {"led": 4}}),
        relay("boiler", json!({"pin": 2, "inverted": true, "state": true})),
        relay("pump", json!({"pin": 3, "failsafe": true, "failsafe_after": 60.0})),
    ])
}

fn running(machine: &Machine) -> Running {
    let node = machine.start();
    assert_eq!(node.next_levels(3), RUNNING);
    node
}

#[test]
fn sigterm_and_ctrl_c_put_every_output_at_its_safe_level() {
    for signal in [Signal::TERM, Signal::INT] {
        assert_eq!(running(&plant()).signal(signal).succeed(), SAFE);
    }
}

#[test]
fn a_final_stop_leaves_what_is_retained() {
    let machine = Machine::with(&thermostat());
    let mut node = machine.start();
    node.expect_control();
    assert_eq!(node.signal(Signal::TERM).succeed(), ["boiler: false"]);
    assert_eq!(machine.start().next_levels(1), ["boiler: true"]);
}

#[test]
fn a_restart_flicks_nothing() {
    let machine = plant();
    for _ in 0..2 {
        assert_eq!(running(&machine).signal(Signal::USR1).succeed(), NOTHING);
        assert_eq!(machine.after_exit("success", "exited"), NOTHING);
    }
}

#[test]
fn an_exit_with_an_error_makes_the_outputs_of_the_last_run_safe() {
    let machine = plant();
    running(&machine).signal(Signal::USR1).succeed();
    let (status, levels) =
        Running::start(machine.command().args(["--ca-file", "absent.pem"])).finish();
    assert_eq!(status.code(), Some(1));
    assert_eq!(levels, SAFE);
}

#[test]
fn a_start_that_fails_after_a_crash_ends_safe_even_if_a_bad_variable_is_the_cause() {
    let machine = plant();
    running(&machine).signal(Signal::ABORT).finish();
    assert_eq!(machine.after_exit("core-dump", "dumped"), NOTHING);

    let mut command = machine.command();
    command.env("SITEWRIGHT_LAN", "nonsense");
    assert_eq!(Running::start(&mut command).finish().0.code(), Some(2));
    command.arg("--after-exit").env("SERVICE_RESULT", "exit-code");
    assert_eq!(Running::start(&mut command).succeed(), SAFE);
}

#[test]
fn a_stop_that_hangs_ends_safe() {
    let machine = plant();
    running(&machine).signal(Signal::STOP).signal(Signal::TERM).signal(Signal::KILL).finish();
    assert_eq!(machine.after_exit("timeout", "killed"), SAFE);
}

#[test]
fn the_flag_makes_a_dead_nodes_outputs_safe_and_leaves_a_live_one_alone() {
    let machine = plant();
    let by_hand = || Running::start(machine.command().arg("--safe-outputs"));
    let node = running(&machine);
    by_hand().expect_log("another process is using");
    drop(node);
    assert_eq!(by_hand().succeed(), SAFE);
}

#[test]
fn the_flag_needs_no_record_and_creates_no_file() {
    let machine = plant();
    assert_eq!(Running::start(machine.command().arg("--safe-outputs")).succeed(), SAFE);
    assert_eq!(fs::read_dir(machine.file("")).unwrap().count(), 2);
}

#[test]
fn the_record_names_the_chip_and_the_polarity_and_a_pin_that_cannot_be_set_is_an_error() {
    let machine = plant();
    let program = || {
        let mut command = Command::new(PROGRAM);
        command.env_clear().arg("--state-dir").arg(machine.file(""));
        command
    };
    let broker = format!("mqtt://{}", machine.broker.local_addr().unwrap());
    let mut real = program();
    real.args(["--pins", "real", "--lan", "off", "--broker", &broker, "--gpio-chip"]);
    Running::start(real.arg(machine.file("absent-chip"))).expect_log("started from");

    let record: Value =
        serde_json::from_slice(&fs::read(machine.file("outputs.json")).unwrap()).unwrap();
    assert_eq!(record["pins"]["2"], json!({"app": "boiler", "inverted": true, "safe": false}));
    let mut by_hand = Running::start(program().arg("--safe-outputs"));
    assert!(by_hand.expect_log("`boiler` cannot be made safe").contains("absent-chip"));
    assert_eq!(by_hand.finish().0.code(), Some(1));
}
