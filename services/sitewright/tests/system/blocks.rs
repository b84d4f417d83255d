//! Scripts, the library and outside clients.

use serde_json::json;

use crate::harness::{Node, Server};

const DOUBLER: &str = r#"apiVersion: sitewright/v1
kind: Block
name: times
version: 1
inputs: {in: real}
outputs: {out: real}
script: |
  fn on_input(port, value) {
      while value == 13.0 {}
      emit("out", value * 2.0);
  }
"#;

const SITE: &str = "apiVersion: sitewright/v1
kind: Site
name: lab
nodes: {a: {platform: linux}}
apps:
  level: {node: a, block: adc, with: {pin: 1}}
  times: {node: a, block: times@1}
routes: [{from: level.out, to: times.in}]
points: {level: {port: level.out}, result: {port: times.out}}
";

#[tokio::test]
async fn a_library_script_is_loaded_replaced_and_fails_alone() {
    let mut server = Server::start().await;
    let tripler = DOUBLER.replace("2.0", "3.0");
    std::fs::write(server.path("times.yaml"), DOUBLER).unwrap();
    std::fs::write(server.path("lab.yaml"), SITE).unwrap();
    assert!(server.run("apply lab.yaml", 1).await.contains("no block `times@1`"));
    server.run("validate lab.yaml times.yaml --library .", 0).await;
    server.run("apply times.yaml", 0).await;
    server.run("apply lab.yaml", 0).await;

    let api = &server.api;
    assert_eq!(api.put("library/times@1", format!("# The same.\n{DOUBLER}")).await.status, 200);
    api.put("library/times@1", &tripler).await.refused(409, "a new `version`");
    api.put("library/times@2", &tripler).await.refused(422, "the path says `times@2`");
    api.put("library/times@2", tripler.replace("version: 1", "version: 2")).await.ok();
    assert_eq!(api.column("library", "block").await, ["times@1", "times@2"]);
    api.new_tenant("other").await.put("sites/lab", SITE).await.refused(422, "no block `times@1`");

    let mut node = Node::start(&server, "lab", "a").await;
    server.api.converged("lab").await;
    node.process.type_line("level.out 4");
    server.api.until("sites/lab/values", "/values/result/value", 8.0).await;

    server.restart().await;
    let api = &server.api;
    api.put("sites/lab/apps/times", "{node: a, block: times@2}").await.ok();
    api.until("sites/lab/values", "/values/result/value", 12.0).await;
    node.process.type_line("level.out 13");
    api.until("sites/lab/status", "/nodes/a/faults/0/kind", "script").await;
    node.process.type_line("level.out 5");
    api.until("sites/lab/values", "/values/level/value", 5.0).await;
    assert_eq!(api.get("sites/lab/status").await.ok()["nodes"]["a"]["boots"], 1);
}

#[tokio::test]
async fn the_catalogue_describes_ports_and_parameters() {
    let server = Server::start().await;
    let catalogue = server.api.get("/api/v1/blocks").await.ok();
    let relay =
        catalogue["items"].as_array().unwrap().iter().find(|it| it["name"] == "relay").unwrap();
    assert_eq!(relay["inputs"], json!([{"name": "state", "type": "bool", "event": false}]));
    assert_eq!(relay["params"]["required"], json!(["pin"]));
}
