//! Fresh boards.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, HEATING, Heating, Process, Reply, Server, eventually};

const STATUS: &str = "sites/heating/status";

fn board(server: &Server, token: &str, name: &str) -> Process {
    server.node(&format!(
        "--url {} --enrol-token {token} --name {name} --state-dir {name}-state",
        server.api.url
    ))
}

async fn token(api: &Api, body: Value) -> String {
    api.post("enrolments", body).await.field("token")
}

#[tokio::test]
async fn the_printed_command_enrols_a_board_once() {
    let server = Server::start().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let printed = server.run("enrol heating cellar", 0).await;
    let line = printed.lines().next().unwrap().strip_prefix("sitewright-node ").unwrap();
    // The same line again is what a service file does at each boot; the bare directory works too.
    for (line, boots) in [(line, 1), (line, 2), ("--state-dir sitewright-state", 3)] {
        let _node = server.node(line);
        server.api.until(STATUS, "/nodes/cellar/boots", boots).await;
        server.api.until(STATUS, "/nodes/cellar/converged", true).await;
    }

    let mut thief = server.node(&line.replace("sitewright-state", "elsewhere"));
    assert_eq!(thief.exit_code().await, Some(1));
    assert!(thief.stderr().contains("has expired or been used"));
}

#[tokio::test]
async fn a_board_that_no_manifest_names_is_unclaimed_and_can_replace_a_dead_one() {
    let mut site = Heating::burning(Server::start().await).await;
    let api = &site.server.api;
    let given = token(api, json!({})).await;
    let mut spare = board(&site.server, &given, "spare");
    api.until("unclaimed", "/items/0/device/name", "spare").await;
    eventually("it was waiting", async || spare.stderr().contains("unclaimed")).await;
    spare.terminate().await;
    let spare = board(&site.server, &given, "spare");

    let adopt =
        format!("unclaimed/{}/adopt", api.column("unclaimed", "id").await[0].as_str().unwrap());
    api.post(&adopt, json!({"site": "heating", "node": "attic"}))
        .await
        .refused(404, "no node `attic`");
    api.post(&adopt, json!({"site": "heating", "node": "cellar"})).await.refused(409, "is online");
    site.cellar.process.kill();
    api.until(STATUS, "/nodes/cellar/online", false).await;
    api.post(&adopt, json!({"site": "heating", "node": "cellar"})).await.ok();

    eventually("the new board ran the boiler", async || spare.stdout().ends_with("boiler: true"))
        .await;
    assert_eq!(api.get("unclaimed").await.ok()["items"], json!([]));
    site.cellar.reboot();
    eventually("the old one was shut out", async || {
        site.cellar.process.stderr().contains("refused the credentials")
    })
    .await;
}

#[tokio::test]
async fn a_boards_own_name_claims_only_a_node_that_has_no_board() {
    let server = Server::start().await;
    let api = &server.api;
    api.put("sites/heating", HEATING).await.ok();
    let ask = async |token: &str, name: &str| {
        api.with_token("")
            .post("/api/v1/enrol", json!({"token": token, "device": {"name": name}}))
            .await
    };
    let for_site = async || token(api, json!({"site": "heating"})).await;

    assert_eq!(
        ask(&for_site().await, "hall").await.field("topic_prefix"),
        "sw/default/heating/hall/"
    );
    assert_eq!(ask(&for_site().await, "hall").await.status, 202);
    let first = for_site().await;
    let waiting = ask(&first, "attic").await.field("token");
    ask(&first, "attic").await.refused(401, "been used");
    api.put("sites/heating", HEATING.replace("nodes:", "nodes:\n  attic: {platform: pi}"))
        .await
        .ok();
    assert_eq!(ask(&waiting, "attic").await.status, 201);
}

#[tokio::test]
async fn a_token_expires_and_a_lost_answer_does_not_waste_one() {
    let server = Server::start().await;
    let api = &server.api;
    api.put("sites/heating", HEATING).await.ok();
    let send = async |token: &str, key: &str| {
        let request = api.with_token("").request(Method::POST, "/api/v1/enrol");
        Reply::to(request.header("Idempotency-Key", key).json(&json!({"token": token}))).await
    };
    let good = token(api, json!({"site": "heating", "node": "hall"})).await;
    assert_eq!(send(&good, "one").await.ok(), send(&good, "one").await.ok());
    send(&good, "two").await.refused(401, "been used");

    let brief = token(api, json!({"site": "heating", "node": "hall", "expires_in": "1s"})).await;
    tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    send(&brief, "one").await.refused(401, "expired");
}

#[tokio::test]
async fn a_board_goes_on_controlling_while_it_enrols_anew() {
    let server = Server::start().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let first = token(&server.api, json!({"site": "heating", "node": "cellar"})).await;
    let mut node = board(&server, &first, "spare");
    server.api.until(STATUS, "/nodes/cellar/converged", true).await;
    node.terminate().await;
    server.api.delete("sites/heating/nodes/cellar/credentials").await.ok();

    let node = board(&server, &token(&server.api, json!({})).await, "spare");
    server.api.until("unclaimed", "/items/0/device/name", "spare").await;
    assert_eq!(node.word_after("boiler: ").await, "false");
}
