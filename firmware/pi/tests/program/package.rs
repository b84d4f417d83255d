//! The package's scripts, with stand-ins for the system's commands.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use rustix::process::Signal;

use super::machine::{Machine, PROGRAM, Running, thermostat};

const POSTINST: &str = include_str!("../../debian/postinst");
const PRERM: &str = include_str!("../../debian/prerm");

/// Gives the calls of `systemctl` that change something, and the levels that were set.
fn run(machine: &Machine, script: &str, arguments: &[&str], main_pid: u32) -> Vec<String> {
    let stand_ins = format!(
        r#"getent() {{ :; }}
        usermod() {{ :; }}
        systemctl() {{ if [ "$1" = show ]; then echo {main_pid}; else echo "$*"; fi; }}
        "#
    );
    let script = script
        .replace("/run/systemd/system", ".")
        .replace("sitewright-node --state-dir", "\"$0\" --state-dir")
        .replace("/var/lib/sitewright-node", "state");
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &(stand_ins + &script), PROGRAM]).args(arguments);
    let output = shell.current_dir(&machine.directory).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

#[test]
fn a_first_install_enables_the_unit() {
    assert_eq!(
        run(&Machine::with(&[]), POSTINST, &["configure"], 0),
        ["daemon-reload", "enable sitewright-node", "try-restart sitewright-node"]
    );
}

#[test]
fn an_upgrade_restarts_a_program_that_catches_sigusr1() {
    let machine = Machine::with(&thermostat());
    let mut node = machine.start();
    node.expect_control();
    assert!(run(&machine, PRERM, &["upgrade", "0.2.0"], node.id()).is_empty());
    assert_eq!(
        run(&machine, POSTINST, &["configure", "0.1.0"], node.id()),
        ["daemon-reload", "try-restart sitewright-node"]
    );
    assert!(node.signal(Signal::USR1).succeed().is_empty());
}

#[test]
fn an_upgrade_ends_a_program_that_does_not_catch_sigusr1_with_sigterm() {
    let machine = Machine::with(&thermostat());
    let mut older = Running::start(&mut Command::new("cat"));
    assert_eq!(run(&machine, POSTINST, &["configure", "0.1.0"], older.id()), ["daemon-reload"]);
    assert_eq!(older.finish().0.signal(), Some(Signal::TERM.as_raw()));
    assert!(machine.after_exit("success", "exited").is_empty());
}

#[test]
fn a_removal_stops_the_unit_and_then_makes_the_outputs_safe() {
    let machine = Machine::with(&thermostat());
    machine.start().expect_control();
    assert_eq!(
        run(&machine, PRERM, &["remove"], 0),
        ["disable --now sitewright-node", "boiler: false"]
    );
}
