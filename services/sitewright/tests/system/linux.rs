//! What `sitewright-node` shows to its own machine.

use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use serde_json::json;

use crate::harness::{Api, HEATING, Node, Process, Server, Tap};

async fn cellar(server: &Server, variables: Vec<(&'static str, String)>) -> Node {
    server.api.put("sites/heating", HEATING).await.ok();
    let program = move || {
        let mut command = Process::ours("sitewright-node");
        command.envs(variables.clone());
        command
    };
    Node::start_as(server, "heating", "cellar", Tap::start(server.broker.clone()).await, program)
        .await
}

#[tokio::test]
async fn the_status_page_shows_and_takes_nothing_and_there_is_no_portal() {
    let server = Server::start().await;
    let node = cellar(&server, vec![("SITEWRIGHT_STATUS", "127.0.0.1:0".into())]).await;
    server.api.until("sites/heating/status", "/nodes/cellar/converged", true).await;
    let (log, http) = (node.process.stderr(), Api::client(None));
    let url = log.lines().find_map(|line| line.split_once("the status page is at ")).unwrap().1;
    let page = http.get(url).send().await.unwrap().text().await.unwrap();
    assert!(page.contains("cellar of default/heating") && page.contains("<th>Apps<td>1"), "{page}");
    assert_eq!(http.post(url).send().await.unwrap().status(), 405);
    let opened =
        server.api.post("sites/heating/nodes/cellar/portal", json!({"mode": "settingsweb"}));
    opened.await.refused(409, "has no set-up portal");
}

#[tokio::test]
async fn systemd_hears_that_it_is_ready_and_then_that_it_lives() {
    let server = Server::start().await;
    let path = server.path("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    // As systemd does, the shell names the process that it becomes.
    let mut command = std::process::Command::new("/bin/sh");
    command.args([
        "-c",
        "WATCHDOG_PID=$$ exec \"$0\" --state-dir state --url \"$1\" --enrol-token \"$2\"",
    ]);
    let token = server.api.post("enrolments", json!({})).await.field("token");
    command.arg(Process::ours("sitewright-node").get_program()).args([&server.api.url, &token]);
    command.env_clear().env("NOTIFY_SOCKET", path).env("WATCHDOG_USEC", "90000");
    let _node = Process::spawn(command.current_dir(server.path("")));
    for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
        let mut message = [0; 64];
        let length = systemd.recv(&mut message).unwrap();
        assert_eq!(message[..length].trim_ascii(), expected.as_bytes());
    }
}

#[tokio::test]
async fn a_gpio_chip_that_is_not_there_is_a_fault_that_names_it() {
    let server = Server::start().await;
    let chip = server.path("no-such-chip").display().to_string();
    let variables =
        [("SITEWRIGHT_PINS", "real"), ("SITEWRIGHT_LAN", "off"), ("SITEWRIGHT_GPIO_CHIP", &chip)];
    let _node = cellar(&server, variables.map(|(name, value)| (name, value.into())).into()).await;
    server.api.until("sites/heating/status", "/nodes/cellar/faults/0/kind", "not_started").await;
    let status = server.api.get("sites/heating/status").await.ok();
    assert!(
        status["nodes"]["cellar"]["faults"][0]["message"]
            .as_str()
            .unwrap()
            .contains("no-such-chip"),
        "{status}"
    );
}
