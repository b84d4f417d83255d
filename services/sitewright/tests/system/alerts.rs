use serde_json::json;

use crate::harness::{Mock, Node, Server, eventually};
use crate::history::{SITE, logger};

const FIRING: &str = "alerts?firing=true";

pub async fn watched(server: &Server, more: &str) -> Node {
    let node = logger(server).await;
    let rules = format!(
        "alerts:\n  warm: {{point: t, above: 8, hysteresis: 1, title: Příliš teplo{more}}}\n  down: {{when: offline, for: 1s}}"
    );
    server.api.put("sites/lab", format!("{SITE}{rules}")).await.ok();
    node
}

async fn told(receiver: &Mock, expected: &str) {
    let event = |body: &[u8]| {
        let event: serde_json::Value = serde_json::from_slice(body).unwrap();
        format!("{} {}", event["data"]["rule"], event["type"])
            .replace('"', "")
            .replace("alert.", "")
    };
    let mut events = Vec::new();
    eventually(expected, async || {
        // A webhook may come twice when the server is killed. Its id tells.
        let mut received = receiver.received();
        received.dedup_by_key(|it| it.headers["webhook-id"].clone());
        events = received.iter().map(|it| event(&it.body)).collect();
        events.len() >= expected.split(", ").count()
    })
    .await;
    assert_eq!(events.join(", "), expected);
}

#[tokio::test]
async fn an_alert_fires_once_through_a_restart_is_acknowledged_resolves_and_can_be_silenced() {
    let (mut server, receiver) =
        (Server::start_with(&["--allow-private-targets"]).await, Mock::start().await);
    server
        .api
        .post("webhooks", json!({"url": receiver.url, "types": ["alert.fired", "alert.resolved"]}))
        .await
        .ok();
    let mut node = watched(&server, "").await;
    node.process.type_line("probe.temp 9.5");
    server.api.until(FIRING, "/items/0/message", "`t` is 9.5, above 8").await;
    let id = server.api.column(FIRING, "id").await.remove(0);
    let path = format!("alerts/{}/acknowledge", id.as_str().unwrap());
    server.api.post(&format!("sites/elsewhere/{path}"), "").await.refused(404, "alert");
    server.api.post(&format!("sites/lab/{path}"), "").await.ok();

    // The node stays away for longer than `down` waits, which is the server's own doing.
    server.restart().await;
    let broker = server.broker.lock().take();
    tokio::time::sleep(std::time::Duration::from_secs(12)).await;
    *server.broker.lock() = broker;
    node.process.type_line("probe.temp 7.5");
    server.api.until("sites/lab/values", "/values/t/value", 7.5).await;
    assert_eq!(server.api.column(FIRING, "acknowledged_by").await, ["operator"]);
    node.process.type_line("probe.temp 7");
    told(&receiver, "warm fired, warm resolved").await;

    server
        .api
        .put("sites/lab/silences/wram", json!({"for": "1h"}))
        .await
        .refused(404, "alert rule");
    server.api.put("sites/lab/silences/warm", json!({"for": "1h"})).await.ok();
    node.process.type_line("probe.temp 20");
    server.api.until(FIRING, "/items/0/silenced", true).await;
    node.process.kill();
    told(&receiver, "warm fired, warm resolved, down fired").await;
    server.api.delete("sites/lab/silences/warm").await.ok();
    told(&receiver, "warm fired, warm resolved, down fired, warm fired").await;
    assert_eq!(
        server.api.get("sites/lab/report").await.ok()["alerts"].as_array().unwrap().len(),
        3
    );

    server.api.put("sites/lab", SITE).await.ok();
    server.api.until(FIRING, "/items", json!([])).await;
}
