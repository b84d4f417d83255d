//! Stand-in MPOS boards behind a real Mosquitto bridge.

use std::sync::Arc;

use serde_json::json;

use super::mosquitto::Mosquitto;
use super::{python, shared};
use crate::harness::{Node, Process, Server, Tap, eventually};
use crate::imports::import;
use crate::removals::until_none_is_listed;

struct Bridge {
    local: Mosquitto,
    tap: Tap,
}

impl Bridge {
    async fn start(server: &Server, site: &str) -> Self {
        let tap = Tap::start(Arc::clone(&server.broker)).await;
        let printed = server.run(&format!("bridge {site}"), 0).await;
        let configuration =
            printed.replace(&server.broker_address().to_string(), &tap.address.to_string());
        Self {
            local: Mosquitto::start_with(
                &configuration.replace("restart_timeout 2 30", "restart_timeout 1"),
            )
            .await,
            tap,
        }
    }

    fn board(&self, line: &str) -> Process {
        Process::spawn(
            python("mpos/board.py").arg(self.local.port.to_string()).args(line.split(' ')),
        )
    }
}

async fn until_last(board: &Process, prefix: &str, rest: &str) {
    eventually(&format!("the board's last `{prefix}` was `{rest}`"), async || {
        board.stdout().lines().rev().find_map(|line| line.strip_prefix(prefix)) == Some(rest)
    })
    .await;
}

#[tokio::test]
async fn the_example_deploys_switches_its_relay_and_comes_through_reboots_restarts_and_lost_replies()
 {
    let mut server = Server::start().await;
    let said =
        import(&server, &format!("mpos {} --name house", shared("examples/mpos").display())).await;
    assert!(
        said.contains("no app `btn1`")
            && said.contains("no app `btn2`")
            && said.lines().count() == 2,
        "{said}"
    );
    // The sensors read every second, not every 100.
    let manifest =
        std::fs::read_to_string(server.path("site.yaml")).unwrap().replace("\"100\"", "\"1\"");
    server.api.put("sites/house", &manifest).await.ok();
    server
        .api
        .until(
            "sites/house/status",
            "/nodes/ESP_TEMP/error",
            "the node has never connected, and the site has no bridge",
        )
        .await;

    let bridge = Bridge::start(&server, "house").await;
    let mut boards = [
        "ESP_TEMP 192.168.1.2 name_first",
        "ESP_DISPLAY 192.168.1.3 name_first",
        "boiler 192.168.1.4",
        "attic 192.168.1.9",
    ]
    .map(|it| bridge.board(it));
    let [temp, _, boiler, _] = &mut boards;
    temp.type_line("lose 1");
    boiler.type_line("lose 3");
    server.api.converged("house").await;
    server
        .api
        .until(
            "sites/house/status",
            "/unclaimed",
            json!([{"name": "attic", "address": "192.168.1.9"}]),
        )
        .await;
    // The relay is inverted.
    until_last(boiler, "pin 2 ", "1").await;
    temp.type_line("temp 5 19.5");
    until_last(boiler, "pin 2 ", "0").await;
    server.api.until("sites/house/values", "/values/temp1_temp/value", 19.5).await;
    assert_eq!(boiler.stdout().matches("command activate").count(), 1);

    for (how, boots) in [("silent-reboot", 2), ("reboot", 3)] {
        until_last(boiler, "polled ", "late").await;
        boiler.type_line(how);
        eventually("it was redeployed", async || {
            boiler.stdout().matches("command activate").count() == boots
        })
        .await;
        server.api.converged("house").await;
    }
    until_last(boiler, "polled ", "late").await;

    let commands = || boards.each_ref().map(|board| board.stdout().matches("command ").count());
    let before = commands();
    server.restart().await;
    server.api.converged("house").await;
    server.api.until("sites/house/values", "/values/kotol_state/value", 1).await;
    assert_eq!(commands(), before);

    server
        .api
        .post("sites/house/nodes/ESP_DISPLAY/portal", json!({"mode": "settingsweb"}))
        .await
        .ok();
    until_last(&boards[1], "command ", "settingsweb").await;
    server.api.post("sites/house/nodes/ESP_DISPLAY/restart", "").await.ok();
    until_last(&boards[1], "command restart", "").await;
    server.api.delete("sites/house").await.ok();
    until_last(&boards[2], "command ", "unload").await;
}

const MIXED: &str = r#"
apiVersion: sitewright/v1
kind: Site
name: mixed
nodes: {old: {platform: mpos, alias: "it's\\\"old\""}, new: {platform: linux}}
variables: {note: {default: ""}}
blocks:
  echo:
    inputs: {in: any, note: text}
    outputs: {out: bool}
    python: |
      class Echo(Task):
          async def loop(self):
              print("args", repr(self.params[2:]), '''"""\\''', flush=True)
          def recieve(self, port, payload):
              print(port, repr(payload), flush=True)
              if port == "in":
                  self.send("out", payload)
apps:
  door: {node: new, block: digital_in, with: {pin: 1}}
  pass: {node: old, block: echo, with: {args: ['"+str(exit())+"', 'a\', "č\n"]}}
  lamp: {node: new, block: relay, with: {pin: 2}}
routes:
  - {from: door.out, to: pass.in}
  - {from: note, to: pass.note}
  - {from: pass.out, to: lamp.state}
points: {passed: {port: pass.out}}
"#;

#[tokio::test]
async fn values_cross_between_mpos_and_native_nodes_and_text_stays_text() {
    let server = Server::start().await;
    server.api.put("sites/mixed", MIXED.replace("'a\\'", "'{a}'")).await.refused(422, "brace");
    server.api.put("sites/mixed", MIXED).await.ok();
    let (bridge, mut native) =
        (Bridge::start(&server, "mixed").await, Node::start(&server, "mixed", "new").await);
    let board = bridge.board(r#"it's\"old" 192.168.1.2"#);
    server.api.converged("mixed").await;
    until_last(&board, "args ", r#"['"+str(exit())+"', 'a\\', 'č\n'] """\"#).await;

    native.process.type_line("door.out true");
    native.until("lamp", "true").await;
    eventually("history had it", async || {
        server.api.get("sites/mixed/history?point=passed").await.text.contains(r#""max":1"#)
    })
    .await;
    server.api.put("sites/mixed/variables/note", json!({"value": r#"{"x"}\"#})).await.ok();
    until_last(&board, "note ", r#"'{"x"}\\'"#).await;
    server
        .api
        .post("sites/mixed/force", json!({"port": "pass.in", "value": 1, "for": "1m"}))
        .await
        .refused(409, "MPOS");

    // New source starts with the value that its input had.
    server.api.put("sites/mixed", MIXED.replace("print(port,", "print('new', port,")).await.ok();
    until_last(&board, "new in ", "'1'").await;
    assert_eq!(native.levels("lamp"), ["false", "true"]);
}

#[tokio::test]
async fn a_board_whose_site_is_deleted_while_its_bridge_is_away_is_stopped_when_that_is_back() {
    let mut server = Server::start().await;
    server.api.put("sites/mixed", MIXED).await.ok();
    let bridge = Bridge::start(&server, "mixed").await;
    let board = bridge.board(r#"it's\"old" 192.168.1.2"#);
    server.api.until("sites/mixed/status", "/nodes/old/converged", true).await;
    bridge.tap.unplug();
    server.api.delete("sites/mixed").await.ok();
    server.restart().await;
    assert_eq!(server.api.column("removed-nodes", "name").await, ["old"]);

    bridge.tap.mend();
    until_last(&board, "command deactivate ", "pass").await;
    until_none_is_listed(&server.api).await;
}
