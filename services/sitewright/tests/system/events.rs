//! Event streams, webhooks and idempotency keys.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::{Api, HEATING, Mock, Node, Received, Reply, Server, Stream, eventually};

async fn add_site(api: &Api, name: &str) {
    let manifest = json!({"apiVersion": "sitewright/v1", "kind": "Site", "name": name, "nodes": {"n": {"platform": "pi"}}, "variables": {"v": {"default": 0}}});
    api.put(&format!("sites/{name}"), manifest).await.ok();
}

async fn set(api: &Api, site: &str, value: i32) {
    api.put(&format!("sites/{site}/variables/v"), json!({"value": value})).await.ok();
}

#[tokio::test]
async fn the_stream_tells_a_nodes_story() {
    let server = Server::start().await;
    add_site(&server.api, "a").await;
    let mut stream = Stream::open(&server.api, "sites/a/events", None).await;
    let mut node = Node::start(&server, "a", "n").await;
    assert_eq!(
        stream.names(5).await,
        ["open", "node.credentials_issued", "node.online", "node.converged", "site.converged"]
    );
    node.process.kill();
    let offline = stream.next().await.unwrap();
    assert_eq!(
        json!([offline.data["type"], offline.data["site"], offline.data["data"]]),
        json!(["node.offline", "a", {"node": "n"}])
    );
}

#[tokio::test]
async fn a_stream_resumes_across_a_restart_with_nothing_lost_or_repeated() {
    let mut server = Server::start().await;
    add_site(&server.api, "a").await;
    let start = Stream::open(&server.api, "sites/a/events", None).await.next().await.unwrap();
    // More than one batch.
    for value in 0..210 {
        set(&server.api, "a", value).await;
    }
    server.restart().await;
    let mut resumed = Stream::open(&server.api, "sites/a/events", Some(&start.id)).await;
    assert_eq!(resumed.next().await.unwrap().id, start.id);
    set(&server.api, "a", 210).await;
    for value in 0..=210 {
        assert_eq!(resumed.next().await.unwrap().data["data"]["value"], value);
    }
    assert_eq!(
        Stream::open(&server.api, "events?after=9999", None).await.names(2).await,
        ["gap", "open"]
    );
    assert_eq!(server.process.terminate().await, Some(0));
    assert!(resumed.next().await.is_none() && !server.process.stderr().contains("gave up"));
}

#[tokio::test]
async fn a_stream_carries_only_what_its_token_may_see_and_ends_with_it() {
    let server = Server::start().await;
    let (api, neighbour) = (&server.api, server.api.new_tenant("neighbour").await);
    let narrow = api.new_token("viewer", json!(["b"])).await;
    let mut stream = Stream::open(&narrow, "events", None).await;
    for (api, site) in [(&neighbour, "b"), (api, "a"), (api, "b")] {
        add_site(api, site).await;
    }
    let first = (stream.next().await, stream.next().await.unwrap()).1.data;
    assert_eq!(json!([first["tenant"], first["site"]]), json!(["default", "b"]));

    api.delete(&format!("tokens/{}", api.column("tokens", "id").await[0].as_str().unwrap()))
        .await
        .ok();
    set(api, "b", 1).await;
    assert!(stream.next().await.is_none());
}

/// Checks the signature as a receiver would, and gives the event.
pub fn verified(secret: &str, request: &Received) -> Value {
    let header = |name: &str| request.headers[name].to_str().unwrap();
    let key = hmac::Key::new(
        hmac::HMAC_SHA256,
        &STANDARD.decode(secret.strip_prefix("whsec_").unwrap()).unwrap(),
    );
    let signed = [
        format!("{}.{}.", header("webhook-id"), header("webhook-timestamp")).as_bytes(),
        &request.body,
    ]
    .concat();
    hmac::verify(
        &key,
        &signed,
        &STANDARD.decode(header("webhook-signature").strip_prefix("v1,").unwrap()).unwrap(),
    )
    .unwrap();
    serde_json::from_slice(&request.body).unwrap()
}

#[tokio::test]
async fn webhooks_are_signed_and_retried_in_order_across_a_restart() {
    let (mut server, receiver) =
        (Server::start_with(&["--allow-private-targets"]).await, Mock::start().await);
    receiver.answer(307, "");
    let hook =
        json!({"url": format!("{}/hook", receiver.url), "types": ["variable.set"], "sites": ["a"]});
    let secret = server.api.post("webhooks", hook).await.field("secret");
    for site in ["a", "b"] {
        add_site(&server.api, site).await;
    }
    for (site, value) in [("a", 1), ("b", 2), ("a", 3)] {
        set(&server.api, site, value).await;
    }
    server
        .api
        .until("webhooks", "/items/0/last_error", "the receiver answered 307 Temporary Redirect")
        .await;
    server.kill();
    receiver.answer(204, "");
    server.restart().await;

    let taken = || {
        receiver.received().into_iter().filter(|request| request.status == 204).collect::<Vec<_>>()
    };
    eventually("both events arrived", async || taken().len() >= 2).await;
    let values: Vec<Value> =
        taken().iter().map(|request| verified(&secret, request)["data"]["value"].take()).collect();
    assert_eq!(values, [1, 3]);
    assert_eq!(receiver.received()[0].headers["webhook-id"], taken()[0].headers["webhook-id"]);
    assert!(
        receiver.received().iter().all(|request| request.path == "/hook"),
        "a redirect was followed"
    );
}

#[tokio::test]
async fn a_webhook_to_this_machine_needs_the_operators_leave() {
    let (server, receiver) = (Server::start().await, Mock::start().await);
    for url in [receiver.url.clone(), receiver.url.replace("127.0.0.1", "localhost")] {
        server
            .api
            .post("webhooks", json!({"url": url}))
            .await
            .refused(422, "--allow-private-targets");
    }
}

#[tokio::test]
async fn a_post_with_an_idempotency_key_is_done_once() {
    let mut server = Server::start().await;
    let send = async |api: &Api, path: &str, key: &str, body: &Value| {
        Reply::to(api.request(Method::POST, path).header("Idempotency-Key", key).json(body)).await
    };
    let body = json!({"name": "ci", "role": "admin"});
    let racing =
        futures_util::future::join_all((0..5).map(|_| send(&server.api, "tokens", "k", &body)))
            .await;
    assert!(racing.iter().all(|reply| [201, 409].contains(&reply.status)));
    let token = racing.into_iter().find(|reply| reply.status == 201).unwrap().field("token");
    server.restart().await;
    let api = &server.api;

    let again = send(api, "tokens", "k", &body).await;
    assert_eq!((again.status, again.header("idempotent-replayed")), (201, "true"));
    assert_eq!((again.field("token"), api.column("tokens", "id").await.len()), (token.clone(), 1));
    assert!(!server.database_dump().contains(&token));
    send(api, "tokens", "k", &json!({"name": "other", "role": "admin"}))
        .await
        .refused(422, "another request");
    assert_ne!(send(&api.with_token(&token), "tokens", "k", &body).await.field("token"), token);

    // A refusal did nothing, so its key can be used again.
    send(api, "sites/heating/nodes/hall/credentials", "c", &body).await.refused(404, "");
    api.put("sites/heating", HEATING).await.ok();
    send(api, "sites/heating/nodes/hall/credentials", "c", &body).await.ok();
}
