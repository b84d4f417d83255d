//! The REST API on manifests, with no nodes connected.

use std::os::unix::fs::PermissionsExt;

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, HEATING, Reply, Server};

const SITE: &str = "sites/heating";

async fn with_heating() -> Server {
    let server = Server::start().await;
    assert_eq!(server.api.put(SITE, HEATING).await.status, 201);
    server
}

async fn revisions(api: &Api) -> Vec<Value> {
    api.column("sites/heating/revisions", "summary").await
}

#[tokio::test]
async fn nothing_but_health_and_documents_is_open() {
    let server = with_heating().await;
    assert_eq!(
        server.path("data/admin-token").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    let nobody = server.api.with_token("");
    for path in ["/healthz", "/readyz", "/openapi.json", "/schemas/site.json"] {
        assert_eq!(nobody.get(path).await.status, 200, "{path}");
    }
    nobody.get(SITE).await.refused(401, "Authorization: Bearer");
    nobody.with_token("guess").delete(SITE).await.refused(401, "not valid");
    server.api.get(SITE).await.ok();
}

#[tokio::test]
async fn a_manifest_comes_back_as_written_and_unchanged_makes_no_revision() {
    let server = with_heating().await;
    let api = &server.api;
    let yaml = Reply::to(api.request(Method::GET, SITE).header("Accept", "application/yaml")).await;
    assert_eq!((yaml.header("content-type"), yaml.text.as_str()), ("application/yaml", HEATING));

    let windows: Vec<u8> = format!("\u{feff}{}", HEATING.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for body in [api.get(SITE).await.text.into_bytes(), windows] {
        let outcome = Reply::to(api.request(Method::PUT, SITE).body(body)).await.ok();
        assert_eq!((&outcome["revision"], &outcome["changed"]), (&json!(1), &json!(false)));
    }
    let moved_on_screen = api.put(SITE, format!("{HEATING}layout: {{demand: [1, 2]}}")).await.ok();
    assert_eq!(
        (&moved_on_screen["revision"], &moved_on_screen["plan"]["nodes"]),
        (&json!(2), &json!({}))
    );
}

#[tokio::test]
async fn a_faulty_manifest_and_a_dry_run_change_nothing() {
    let server = with_heating().await;
    let api = &server.api;
    let problem = api
        .put(SITE, HEATING.replace("block: or", "block: oor").replace("pin: 3", "pin: 2"))
        .await
        .refused(422, "line 17");
    let expected = json!({"line": 17, "column": 32, "path": "apps.demand.block", "message": "unknown block `oor`", "help": "did you mean `or`?"});
    assert_eq!((&problem["errors"][0], &problem["errors"][1]["line"]), (&expected, &json!(19)));
    api.put("sites/other", HEATING).await.refused(422, "not for `other`");
    api.put(SITE, "#".repeat((4 << 20) + 1)).await.refused(413, "4 MiB");

    let plan =
        api.put("sites/heating?dry_run=true", HEATING.replace("pin: 2", "pin: 9")).await.ok();
    assert_eq!(
        plan["plan"]["nodes"],
        json!({"hall": [{"op": "activate", "app": "warmer", "block": "button", "with": {"pin": 9}}]})
    );
    api.delete("sites/heating?dry_run=true").await.refused(422, "no dry run");
    assert_eq!(revisions(api).await, ["apply"]);
}

#[tokio::test]
async fn a_write_based_on_an_old_revision_is_refused() {
    let server = with_heating().await;
    let api = &server.api;
    let etag = api.get(SITE).await.header("etag").to_owned();
    let put = async |pin: &str, header: &str, tag: &str| {
        Reply::to(
            api.request(Method::PUT, SITE).header(header, tag).body(HEATING.replace("pin: 2", pin)),
        )
        .await
    };
    put("pin: 8", "If-Match", &etag).await.ok();
    put("pin: 9", "If-Match", &etag).await.refused(412, "now at revision 2");
    put("pin: 9", "If-None-Match", "*").await.refused(412, "exists already");
    Reply::to(api.request(Method::DELETE, SITE).header("If-Match", &etag))
        .await
        .refused(412, "revision 2");
    assert_eq!(api.get(SITE).await.ok()["apps"]["warmer"]["with"]["pin"], 8);
}

#[tokio::test]
async fn each_edit_is_one_revision_and_rollback_makes_another() {
    let server = with_heating().await;
    let api = &server.api;
    let original = api.get(SITE).await.ok();
    let route = json!({"from": "demand.out", "to": "idle.in"});
    api.put("sites/heating/apps/idle", json!({"node": "hall", "block": "not"})).await.ok();
    api.post("sites/heating/routes", &route).await.ok();
    api.post("sites/heating/routes", json!({"from": "cold1.output", "to": "idle.in"}))
        .await
        .refused(422, "already has a route");
    Reply::to(api.request(Method::DELETE, "sites/heating/routes").json(&route)).await.ok();
    api.delete("sites/heating/routes?from=demand.out&to=idle.in").await.refused(404, "no route");
    api.delete("sites/heating/apps/panel").await.ok();
    api.post("sites/heating/rollback", json!({"revision": 9}))
        .await
        .refused(404, "no revision `9`");
    api.post("sites/heating/rollback", json!({"revision": 1})).await.ok();

    let expected =
        ["rollback to 1", "delete app panel", "remove route", "add route", "put app idle", "apply"];
    assert_eq!(revisions(api).await, expected);
    assert_eq!(api.get(SITE).await.ok(), original);
    assert_eq!(api.get("sites/heating/revisions/2").await.ok()["apps"]["idle"]["block"], "not");
}

#[tokio::test]
async fn edits_at_the_same_time_all_land() {
    let server = with_heating().await;
    let put = async |n| {
        server.api.put(&format!("sites/heating/apps/a{n}"), "{node: hall, block: not}").await.ok()
    };
    futures_util::future::join_all((0..12).map(put)).await;
    assert_eq!(server.api.get(SITE).await.ok()["apps"].as_object().unwrap().len(), 22);
}

#[tokio::test]
async fn lists_page_by_cursor() {
    let server = Server::start().await;
    for name in ["c", "a", "b"] {
        server
            .api
            .put(
                &format!("sites/{name}"),
                HEATING.replace("name: heating", &format!("name: {name}")),
            )
            .await
            .ok();
    }
    let first = server.api.get("sites?limit=2").await.ok();
    let last = server
        .api
        .get(&format!("sites?limit=2&cursor={}", first["next_cursor"].as_str().unwrap()))
        .await
        .ok();
    assert_eq!(
        json!([first["items"][1]["name"], last["items"][0]["name"], last["next_cursor"]]),
        json!(["b", "c", null])
    );
    server.api.get("sites?cursor=!").await.refused(422, "`cursor`");
}

#[tokio::test]
async fn every_refusal_is_a_problem_document() {
    let server = Server::start().await;
    let api = &server.api;
    api.put(SITE, format!("{HEATING}variables: {{limit: {{default: 20.0, max: 25}}}}")).await.ok();
    api.put("sites/heating/variables/limit", json!({"value": 26}))
        .await
        .refused(422, "above the maximum of 25");
    api.put("sites/heating/variables/limit", json!({"value": "warm"}))
        .await
        .refused(422, "type is real");
    api.put("sites/heating/variables/limit", "{").await.refused(400, "JSON");
    api.put("sites/heating/variables/other", json!({"value": 1})).await.refused(404, "no variable");
    assert_eq!(api.get("sites/heating/values").await.ok()["values"]["limit"]["value"], 20.0);

    api.post("sites/heating/nodes/hall/restart", "").await.refused(409, "offline");
    api.post("sites/heating/nodes/attic/credentials", "").await.refused(404, "no node `attic`");
    api.get("sites/a%2Fb%00/status").await.refused(404, "no site");
    api.put("/api/v1/tenants/nobody/sites/heating", HEATING).await.refused(404, "no tenant");
    api.get("/nothing").await.refused(404, "no such route");
    api.post(SITE, "").await.refused(405, "method");
    let status = api.get("sites/heating/status").await.ok();
    assert_eq!(
        status["nodes"]["hall"]["error"],
        "the node has never connected, and has no credentials"
    );
}
