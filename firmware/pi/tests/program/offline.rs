//! A node controls from what it has stored.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};

/// As this release stores it. Every later one must still start from this.
const STORED: &str = r#"{"format":1,"content":{"generation":3,"commands":[
    {"op":"activate","app":"cold","block":"comparator","with":{"setpoint":21.0}},
    {"op":"activate","app":"heater","block":"relay","with":{"pin":2}},
    {"op":"activate","app":"temp","block":"ds18b20","with":{"pin":1}},
    {"op":"addroute","from":"cold.output","to":"heater.state"},
    {"op":"addroute","from":"temp.temp","to":"cold.input"}]}}"#;
const RETAINED: &str = r#"{"format":1,"content":{"heater":{"block":"relay","values":[true]}}}"#;

#[test]
fn the_stored_configuration_controls_while_the_broker_never_answers() {
    let silent_broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let state = tempfile::tempdir().unwrap();
    let credentials =
        r#"{"client_id":"t.s.n","username":"t.s.n","password":"p","topic_prefix":"sw/t/s/n/"}"#;
    for (name, content) in
        [("config.json", STORED), ("retained.json", RETAINED), ("login.json", credentials)]
    {
        std::fs::write(state.path().join(name), content).unwrap();
    }
    let mut node = Command::new(env!("CARGO_BIN_EXE_sitewright-node"))
        .env("SITEWRIGHT_BROKER", format!("mqtt://{}", silent_broker.local_addr().unwrap()))
        .env("SITEWRIGHT_CREDENTIALS", state.path().join("login.json"))
        .env("SITEWRIGHT_STATE_DIR", state.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    node.stdin.take().unwrap().write_all(b"nonsense\ntemp.temp 25\ntemp.temp 19\n").unwrap();

    let (sender, lines) = std::sync::mpsc::channel();
    let output = BufReader::new(node.stdout.take().unwrap());
    std::thread::spawn(move || output.lines().try_for_each(|line| sender.send(line.unwrap())));
    let seen: Vec<_> =
        (0..3).map_while(|_| lines.recv_timeout(std::time::Duration::from_secs(15)).ok()).collect();
    node.kill().unwrap();
    node.wait().unwrap();
    assert_eq!(seen, ["heater: true", "heater: false", "heater: true"]);
}
