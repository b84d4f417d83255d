//! Files that are damaged or cannot be written.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Signal, geteuid};
use serde_json::json;

use super::machine::{CREDENTIALS, Machine, PROGRAM, Running, relay, thermostat};

const NOBODY: u32 = 65534;

fn after_one_run() -> Machine {
    let machine = Machine::with(&thermostat());
    let mut node = machine.start();
    node.expect_control();
    node.signal(Signal::USR1).succeed();
    machine
}

/// Shows that the node controls, and knows its name from credentials.
#[track_caller]
fn expect_credentials(mut node: Running) {
    assert!(node.expect_log("started from").contains("node=n "));
    node.expect_control();
}

/// Answers one enrolment, and gives the flags that lead to it.
fn enrolment_server(status: u16, body: &'static str) -> [String; 4] {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", server.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut stream, _) = server.accept().unwrap();
        assert!(stream.read(&mut [0; 4096]).unwrap() > 0);
        let head = format!("HTTP/1.1 {status} -\r\nContent-Length: {}\r\n\r\n", body.len());
        stream.write_all((head + body).as_bytes()).unwrap();
        _ = stream.read_to_end(&mut Vec::new());
    });
    ["--url".into(), url, "--enrol-token".into(), "token".into()]
}

fn refusing_server() -> [String; 4] {
    enrolment_server(401, r#"{"detail":"it has been used"}"#)
}

#[test]
fn a_state_directory_that_cannot_be_written_runs_and_stops_safely() {
    for machine in [Machine::with(&thermostat()), after_one_run()] {
        let set_mode =
            |path, mode| fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
        for file in fs::read_dir(machine.file("")).unwrap() {
            set_mode(file.unwrap().path(), 0o444);
        }
        set_mode(machine.file(""), 0o555);
        set_mode(machine.directory.path().into(), 0o755);
        let mut command = machine.command();
        if geteuid().is_root() {
            // Permissions do not bind root, and another user may not reach the build directory.
            let copy = machine.directory.path().join("program");
            assert!(Command::new("cp").arg(PROGRAM).arg(&copy).status().unwrap().success());
            set_mode(copy.clone(), 0o755);
            command = machine.flagged(Command::new(copy));
            command.uid(NOBODY).gid(NOBODY);
        }

        let mut node = Running::start(&mut command);
        node.expect_log("cannot write to state");
        node.expect_control();
        Running::start(&mut command).expect_log("another process is using state");
        assert_eq!(node.signal(Signal::TERM).succeed(), ["boiler: false"]);
        set_mode(machine.file(""), 0o755);
    }
}

#[test]
fn truncated_remembered_credentials_are_mended_from_their_spare() {
    let machine = after_one_run();
    for copy in ["last-credentials.json", "spare-credentials.json", "last-credentials.json"] {
        machine.truncate(copy);
        expect_credentials(machine.start());
    }
}

#[test]
fn a_truncated_credentials_file_gives_way_to_the_remembered_ones() {
    let machine = Machine::with(&thermostat());
    fs::write(machine.file("given.json"), &CREDENTIALS[..30]).unwrap();
    let node = Running::start(machine.command().args(["--credentials", "state/given.json"]));
    node.expect_log("given.json does not hold");
    expect_credentials(node);
}

#[test]
fn a_truncated_enrolment_whose_token_is_spent_does_not_end_control() {
    let machine = Machine::with(&thermostat());
    fs::remove_file(machine.file("last-credentials.json")).unwrap();
    let enrolling = Running::start(machine.command().args(enrolment_server(201, CREDENTIALS)));
    enrolling.expect_log("node=n ");
    drop(enrolling);

    for damaged in [&["enrolment.json"][..], &["last-credentials.json", "spare-credentials.json"]] {
        damaged.iter().for_each(|file| machine.truncate(file));
        let mut node = Running::start(machine.command().args(refusing_server()));
        node.expect_log("the server refused the enrolment");
        node.expect_control();
    }
}

#[test]
fn with_no_credentials_the_apps_run_without_a_broker_under_the_name_in_their_watches() {
    for (source, watcher, app) in [("rooms", "cellar", "boiler"), ("cellar", "attic", "fan")] {
        let mut commands = thermostat();
        commands.push(json!({
            "op": "addwatch", "source": source, "watcher": watcher, "app": app, "every_ms": 1000
        }));
        let machine = Machine::with(&commands);
        machine.truncate("last-credentials.json");
        let mut node = machine.start();
        assert!(node.expect_log("run without a broker").contains("node=cellar"));
        node.expect_control();
        machine.broker.set_nonblocking(true).unwrap();
        assert!(machine.broker.accept().is_err());
    }
}

#[test]
fn with_no_credentials_and_no_apps_there_is_an_error() {
    let machine = Machine::with(&[]);
    machine.truncate("last-credentials.json");
    for (flags, error) in [
        (&[][..], "error: give --credentials FILE"),
        (&["--credentials".into(), "absent.json".into()], "error: cannot read absent.json"),
        (&refusing_server(), "error: the server refused the enrolment"),
    ] {
        let mut node = Running::start(machine.command().args(flags));
        node.expect_log(error);
        assert_eq!(node.finish().0.code(), Some(1));
    }
}

#[test]
fn the_outputs_of_a_configuration_that_has_been_damaged_go_safe() {
    let machine = after_one_run();
    machine.truncate("config.json");
    assert_eq!(machine.start().next_levels(1), ["boiler: false"]);
}

#[test]
fn a_damaged_record_of_outputs_is_made_up_for_by_the_configuration() {
    let machine = Machine::with(&[relay("boiler", json!({"pin": 2, "state": true}))]);
    assert_eq!(machine.start().next_levels(1), ["boiler: true"]);
    machine.truncate("outputs.json");
    assert_eq!(
        Running::start(machine.command().arg("--safe-outputs")).succeed(),
        ["boiler: false"]
    );
}
