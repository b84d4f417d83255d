//! The main job, on the heating example.

use serde_json::json;

use crate::harness::{HEATING, Heating, Node, Server, eventually};

const STATUS: &str = "sites/heating/status";
const VALUES: &str = "sites/heating/values";

#[tokio::test]
async fn the_site_converges_with_one_batch_a_node_and_values_cross_nodes() {
    let mut site = Heating::burning(Server::start().await).await;
    let api = &site.server.api;
    for (point, value) in
        [("living_room", json!(21.5)), ("setpoint", json!(21.5)), ("burning", json!(true))]
    {
        api.until(VALUES, &format!("/values/{point}/value"), value).await;
    }
    let rooms = &api.get(STATUS).await.ok()["nodes"]["rooms"];
    assert_eq!(
        json!([rooms["online"], rooms["converged"], rooms["boots"], rooms["error"]]),
        json!([true, true, 1, null])
    );
    assert_eq!([&site.rooms, &site.hall, &site.cellar].map(|node| node.tap.batches()), [1, 1, 1]);

    site.rooms.process.type_line("temp1.temp NaN");
    site.server.api.until(VALUES, "/values/living_room/value", "NaN").await;
    site.cellar.until("boiler", "false").await;
}

#[tokio::test]
async fn a_wiped_node_gets_its_apps_routes_and_inputs_back() {
    let mut site = Heating::burning(Server::start().await).await;
    site.rooms.process.kill();
    site.server.api.until(STATUS, "/nodes/rooms/error", "the node is offline").await;
    site.rooms.wipe();
    site.server.api.converged("heating").await;
    assert_eq!(site.server.api.get(STATUS).await.ok()["nodes"]["rooms"]["boots"], 2);

    site.rooms.process.type_line("temp1.temp 30\ntemp2.temp 30");
    site.cellar.until("boiler", "false").await;
    // Cold only for the raised setpoint, which lives on another node.
    site.rooms.process.type_line("temp2.temp 21.2");
    site.cellar.until("boiler", "true").await;
}

#[tokio::test]
async fn a_node_that_reboots_intact_gets_no_deployment_and_keeps_its_relay() {
    let mut site = Heating::burning(Server::start().await).await;
    eventually("the level was stored", async || site.cellar.has_retained("true")).await;
    site.cellar.reboot();
    site.server.api.until(STATUS, "/nodes/cellar/boots", 2).await;
    assert_eq!(site.server.api.post("sites/heating/nodes/cellar/restart", "").await.status, 202);
    site.server.api.until(STATUS, "/nodes/cellar/boots", 3).await;
    site.server.api.converged("heating").await;

    site.rooms.process.type_line("temp1.temp 23");
    site.cellar.until("boiler", "false").await;
    assert_eq!(
        (site.cellar.tap.batches(), site.cellar.levels("boiler")),
        (1, vec!["true".into(), "false".into()])
    );
}

#[tokio::test]
async fn adding_a_valve_node_leaves_everything_else_alone() {
    let mut site = Heating::burning(Server::start().await).await;
    let manifest = HEATING
        .replace("nodes:", "nodes:\n  valves: {platform: esp32c3}")
        .replace("apps:", "apps:\n  valve: {node: valves, block: relay, with: {pin: 1}}")
        .replace("routes:", "routes:\n  - {from: cold1.output, to: valve.state}");
    site.server.api.put("sites/heating", manifest).await.ok();
    let valves = Node::start(&site.server, "heating", "valves").await;
    site.server.api.converged("heating").await;
    valves.until("valve", "true").await;

    assert_eq!([&site.hall, &site.cellar].map(|node| node.tap.batches()), [1, 1]);
    site.assert_boiler_ran_without_a_break().await;
}

#[tokio::test]
async fn moving_demand_leaves_every_other_app_alone_and_never_flicks_the_boiler() {
    let mut site = Heating::burning(Server::start().await).await;
    for node in ["hall", "cellar", "rooms", "hall"] {
        site.server
            .api
            .put("sites/heating/apps/demand", json!({"node": node, "block": "or"}))
            .await
            .ok();
        site.server.api.converged("heating").await;
    }
    site.assert_boiler_ran_without_a_break().await;
}

#[tokio::test]
async fn a_variable_reaches_its_node_and_outlives_a_wipe_and_a_later_apply() {
    let server = Server::start().await;
    let manifest = "apiVersion: sitewright/v1\nkind: Site\nname: lamp\nnodes: {n: {platform: pi}}
variables: {lit: {default: false}, shown: {default: 0}}
apps: {lamp: {node: n, block: relay, with: {pin: 1}}}
routes: [{from: lit, to: lamp.state}, {from: lamp.output, to: shown}]\n";
    server.api.put("sites/lamp", manifest).await.ok();
    let mut node = Node::start(&server, "lamp", "n").await;
    node.until("lamp", "false").await;
    server.api.put("sites/lamp/variables/lit", json!({"value": true})).await.ok();
    server.api.until("sites/lamp/values", "/values/shown/value", 1).await;
    server
        .api
        .put("sites/lamp/variables/shown", json!({"value": 5}))
        .await
        .refused(409, "a route feeds");

    server.api.put("sites/lamp", manifest.replace("pin: 1", "pin: 2")).await.ok();
    node.wipe();
    node.until("lamp", "true").await;
    assert_eq!(node.levels("lamp"), ["true"]);
}

#[tokio::test]
async fn deleting_the_site_stops_its_apps_and_ends_its_credentials() {
    let site = Heating::burning(Server::start().await).await;
    assert_eq!(site.server.api.delete("sites/heating").await.status, 204);
    site.cellar.until("boiler", "released").await;
    eventually("the node was turned away", async || {
        site.cellar.process.stderr().contains("refused the credentials")
    })
    .await;
    site.server.api.get(STATUS).await.refused(404, "no site `heating`");
}
