//! What a relay does when its input is unheard, its disk is broken, or its topic's message was missed.

use serde_json::json;

use crate::harness::{Node, Server, connect, eventually};
use crate::removals::burning;

/// `witness` has no fail-safe, so it shows when the node has stopped waiting for `door`.
const INVERTED: &str = "apiVersion: sitewright/v1
kind: Site
name: house
nodes: {cellar: {platform: linux}, hall: {platform: linux}}
apps:
  door: {node: hall, block: digital_in, with: {pin: 1}}
  shut: {node: cellar, block: not}
  boiler: {node: cellar, block: relay, with: {pin: 4, failsafe: false, failsafe_after: 20s}}
  witness: {node: cellar, block: relay, with: {pin: 5}}
routes: [{from: door.out, to: shut.in}, {from: shut.out, to: [boiler.state, witness.state]}]
";

#[tokio::test]
async fn a_relay_with_a_failsafe_takes_no_level_from_an_input_that_it_has_not_heard() {
    let mut server = Server::start().await;
    let warnings = &server.api.put("sites/house", INVERTED).await.ok()["plan"]["warnings"];
    assert_eq!(
        json!([warnings[0]["kind"], warnings[0]["line"], warnings[1]]),
        json!(["no_failsafe", 9, null])
    );
    let mut hall = Node::start(&server, "house", "hall").await;
    let mut cellar = Node::start(&server, "house", "cellar").await;
    server.api.converged("house").await;
    hall.process.type_line("door.out false");
    cellar.until("boiler", "true").await;
    hall.process.type_line("door.out true");
    cellar.until("boiler", "false").await;

    server.kill();
    assert_eq!(cellar.process.terminate().await, Some(0));
    cellar.reboot();
    cellar.until("witness", "true").await;
    server.restart().await;
    cellar.until("witness", "false").await;
    assert_eq!(cellar.levels("boiler"), ["false"]);
}

#[tokio::test]
async fn validate_warns_of_a_missing_failsafe_and_fails_on_it_only_if_asked() {
    let server = Server::start().await;
    std::fs::write(server.path("house.yaml"), INVERTED).unwrap();
    for (line, code) in [
        ("validate house.yaml", 0),
        ("plan house.yaml", 0),
        ("validate house.yaml --fail-on-warning", 1),
    ] {
        let printed = server.run(line, code).await;
        assert!(printed.contains("house.yaml:9:3: warning: "), "{line}: {printed}");
    }
    assert!(server.run("validate house.yaml --json", 0).await.contains(r#""kind": "no_failsafe""#));
}

#[tokio::test]
async fn a_node_that_cannot_store_a_variable_obeys_it_and_says_so() {
    let server = Server::start().await;
    let mut cellar = burning(&server, "house").await;
    let (state, away) = (cellar.path("state"), cellar.path("away"));
    std::fs::rename(&state, &away).unwrap();
    std::fs::write(&state, "").unwrap();
    server.run("set house heat false", 0).await;
    cellar.until("boiler", "false").await;
    server.api.until("sites/house/status", "/nodes/cellar/faults/0/kind", "storage").await;

    std::fs::remove_file(&state).unwrap();
    std::fs::rename(&away, &state).unwrap();
    server.api.until("sites/house/status", "/nodes/cellar/faults", json!([])).await;
    cellar.tap.unplug();
    cellar.reboot();
    cellar.until("boiler", "false").await;
    assert_eq!(cellar.levels("boiler"), ["false"]);
}

const SWITCHED: &str = "apiVersion: sitewright/v1
kind: Site
name: house
nodes: {cellar: {platform: linux}}
apps:
  wish: {node: cellar, block: mqtt_in, with: {topic: boiler/set}}
  boiler: {node: cellar, block: relay, with: {pin: 4, on_boot: off}}
  starts: {node: cellar, block: ctu}
routes: [{from: wish.out, to: [boiler.state, starts.cu]}]
points: {starts: {port: starts.cv}, burning: {port: boiler.output}}
";

/// Shared with the suite that has Mosquitto as the broker.
pub async fn mqtt_in_takes_retained_state_with_no_edge(server: &Server) -> Node {
    server.api.put("sites/house", SWITCHED).await.ok();
    let login = Server::login(&server.api, "house", "ext").await;
    let outsider = connect(&server.broker_address().into(), &login, &[]).await.unwrap();
    let retain = async |payload: &str| {
        let topic = "sw/default/house/ext/boiler/set";
        outsider.publish_retained(topic.into(), payload.into()).await.unwrap();
        // The answer to this shows that the broker has taken the message.
        outsider.subscriber().subscribe(&["sw/default/house/ext/none".into()]).await.unwrap();
    };
    let (values, status) = ("sites/house/values", "sites/house/status");

    retain("ON").await;
    let mut cellar = Node::start(server, "house", "cellar").await;
    cellar.until("boiler", "true").await;
    for (payload, level) in [("false", false), ("true", true)] {
        cellar.tap.unplug();
        server.api.until(status, "/nodes/cellar/online", false).await;
        retain(payload).await;
        cellar.tap.mend();
        server.api.until(values, "/values/burning/value", level).await;
    }
    assert_eq!(server.api.get(values).await.ok()["values"]["starts"]["value"], 0);
    cellar.reboot();
    cellar.until("boiler", "true").await;

    for payload in ["x".repeat(256), "maybe".into()] {
        retain(&payload).await;
        server.api.until(status, "/nodes/cellar/faults/0/kind", "value").await;
        retain("on").await;
        server.api.until(status, "/nodes/cellar/faults", json!([])).await;
    }
    cellar
}

#[tokio::test]
async fn the_embedded_broker_retains_for_mqtt_in_also_through_its_restart() {
    let mut server = Server::start().await;
    let mut cellar = mqtt_in_takes_retained_state_with_no_edge(&server).await;
    cellar.process.kill();
    assert_eq!(server.process.terminate().await, Some(0));
    server.restart().await;
    cellar.reboot();
    eventually("the boiler went on", async || cellar.levels("boiler") == ["false", "true"]).await;
}
