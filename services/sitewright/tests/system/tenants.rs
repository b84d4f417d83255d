//! Quotas, suspension, deletion and the audit log.

use serde_json::{Value, json};
use sitewright_link::Connection;

use crate::broker::assert_shut_out;
use crate::harness::loads::QUIET_SITE;
use crate::harness::{HEATING, Heating, Node, Server};
use crate::history;

const ACME: &str = "/api/v1/tenants/acme";

#[tokio::test]
async fn quotas_stop_growth_and_nothing_else() {
    let server = Server::start().await;
    let acme = server.api.new_tenant("acme").await;
    acme.patch(ACME, json!({"quotas": {"sites": 1, "nodes": 3}})).await.ok();
    acme.put("sites/heating", HEATING).await.ok();
    acme.put("sites/more", "{apiVersion: sitewright/v1, kind: Site, name: more}")
        .await
        .refused(403, "quota of 1 sites");
    acme.put("sites/heating", HEATING.replace("nodes:", "nodes:\n  x: {platform: pi}"))
        .await
        .refused(403, "quota of 3 nodes");
    assert_eq!(acme.column("sites", "revision").await, [1]);
    assert_eq!(acme.column("audit", "action").await, ["site.revised", "tenant.changed"]);

    acme.patch(ACME, json!({"quotas": {"sites": 0, "nodes": 0}})).await.ok();
    acme.put("sites/heating", HEATING.replace("pin: 2", "pin: 9")).await.ok();
    server.api.put("sites/heating", HEATING).await.ok();
}

#[tokio::test]
async fn full_revisions_refuse_manifests_and_a_full_audit_log_makes_room_but_neither_stops_a_variable()
 {
    let server = Server::start().await;
    let acme = server.api.new_tenant("acme").await;
    acme.put("sites/quiet", QUIET_SITE).await.ok();
    let usage = acme.get(ACME).await.ok()["usage"].take();
    assert_eq!(usage["revision_bytes"], QUIET_SITE.len() + 128);
    let quotas = json!({"revision_bytes": usage["revision_bytes"], "audit_bytes": 1000});
    acme.patch(ACME, json!({"quotas": quotas})).await.ok();
    acme.put("sites/quiet", QUIET_SITE.replace("pin: 4", "pin: 5")).await.refused(403, "revisions");

    for _ in 0..20 {
        acme.put("sites/quiet/variables/wanted", json!({"value": true})).await.ok();
    }
    assert_eq!(acme.column("audit", "id").await, [22, 21, 20, 19, 18, 17]);
    assert_eq!(acme.get(ACME).await.ok()["usage"]["audit_bytes"], 6 * (128 + 34));
}

#[tokio::test]
async fn over_the_quota_of_history_a_node_keeps_its_readings_until_there_is_room() {
    let server = Server::start().await;
    let set_quota = async |bytes: u64| {
        let change = json!({"quotas": {"history_bytes": bytes}});
        server.api.patch("/api/v1/tenants/default", change).await.ok()
    };
    set_quota(0).await;
    server.api.put("sites/lab", history::SITE).await.ok();
    let mut node = Node::start(&server, "lab", "logger").await;
    server.api.converged("lab").await;
    history::measure(&mut node, 0..5).await;
    server.api.until("sites/lab/values", "/values/t/value", 4.0).await;
    let csv = server.api.get("sites/lab/history?point=t&format=csv").await.text;
    assert_eq!(csv.lines().count(), 1);

    set_quota(1 << 20).await;
    history::until_stored(&server.api, 5).await;
}

#[tokio::test]
async fn only_a_tenants_own_requests_use_up_its_rate() {
    let server = Server::start().await;
    let acme = server.api.new_tenant("acme").await;
    acme.patch(ACME, json!({"quotas": {"requests_per_second": 1}})).await.ok();
    let (own, other) = (
        acme.new_token("viewer", Value::Null).await,
        server.api.new_token("viewer", Value::Null).await,
    );
    for _ in 0..10 {
        acme.with_token(&other.token).get("sites").await.refused(404, "no tenant");
    }
    own.get("sites").await.ok();

    let burst = futures_util::future::join_all((0..30).map(|_| own.get("sites"))).await;
    let refused = burst.into_iter().find(|reply| reply.status != 200).unwrap();
    assert_eq!(refused.header("retry-after"), "1");
    refused.refused(429, "requests from this tenant");
    other.get("sites").await.ok();
}

#[tokio::test]
async fn locking_shuts_out_people_and_suspending_nodes_too() {
    let server = Server::start().await;
    let acme = server.api.new_tenant("acme").await;
    acme.put("sites/heating", HEATING).await.ok();
    let (admin, login) =
        (acme.new_token("admin", Value::Null).await, Server::login(&acme, "heating", "hall").await);
    let broker = server.broker_address().into();

    acme.patch(ACME, json!({"state": "locked"})).await.ok();
    admin.get("sites").await.refused(403, "suspended");
    let mut connection = Connection::open(&broker, &login, None, &[]).await.unwrap();
    acme.patch(ACME, json!({"state": "suspended"})).await.ok();
    assert_shut_out(&broker, &login, &mut connection).await;

    acme.patch(ACME, json!({"state": "active"})).await.ok();
    admin.get("sites/heating").await.ok();
    assert!(Connection::open(&broker, &login, None, &[]).await.is_ok());
}

#[tokio::test]
async fn deleting_a_tenant_leaves_nothing_for_the_next_of_its_name() {
    let site = Heating::burning(Server::start().await).await;
    let api = &site.server.api;
    let (token, person) = (
        api.new_token("admin", Value::Null).await,
        api.new_person("ann@example.com", "admin").await,
    );
    api.delete("/api/v1/tenants/default").await.ok();
    site.cellar.until("boiler", "released").await;
    api.get("sites").await.refused(404, "no tenant");

    api.new_tenant("default").await;
    for list in ["sites", "tokens", "members", "audit", "/api/v1/users"] {
        assert_eq!(api.get(list).await.ok()["items"], json!([]), "{list}");
    }
    for gone in [token, person] {
        gone.get("sites").await.refused(401, "");
    }
    assert_eq!(
        api.column("/api/v1/audit?limit=2", "action").await,
        ["tenant.created", "tenant.deleted"]
    );
}

#[tokio::test]
async fn the_audit_log_says_who_changed_what() {
    let server = Server::start().await;
    let ann = server.api.new_person("ann@example.com", "admin").await;
    let ci = ann.new_token("editor", Value::Null).await;
    ci.put("sites/heating", format!("{HEATING}variables: {{limit: {{default: 1}}}}")).await.ok();
    ann.put("sites/heating/variables/limit", json!({"value": 7})).await.ok();
    ann.put("sites/heating/variables/limit", json!({"value": "no"})).await.refused(422, "");
    let password = Server::login(&ann, "heating", "hall").await.password;

    let log = ann.get("audit").await;
    assert!(!log.text.contains(&password) && !log.text.contains(&ci.token));
    let actions = [
        "node.credentials_issued",
        "variable.set",
        "site.revised",
        "token.created",
        "member.joined",
        "invitation.created",
    ];
    assert_eq!(ann.column("audit", "action").await, actions);
    let entries = &log.ok()["items"];
    let set = json!([entries[1]["actor"], entries[1]["site"], entries[1]["details"]]);
    assert_eq!(set, json!(["ann@example.com", "heating", {"variable": "limit", "value": 7}]));
    assert_eq!(
        entries[2]["actor"],
        format!("token:{} (editor)", entries[3]["details"]["id"].as_str().unwrap())
    );
    assert_eq!(ann.column("audit?site=heating", "action").await, actions[..3]);
}
