//! The server stops, cleanly or not.

use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::Method;
use serde_json::json;
use sitewright_mqtt::{EmbeddedBroker, Gatekeeper};
use sitewright_protocol::NodeId;

use crate::harness::{HEATING, Heating, Server, eventually};

#[tokio::test]
async fn nodes_go_on_controlling_while_the_server_and_its_broker_are_down() {
    let mut site = Heating::burning(Server::start().await).await;
    site.server.kill();
    site.hall.process.type_line("warmer.pressed");
    site.hall.until("panel", "21.5 | 25 | 22 | true").await;
    site.hall.process.type_line("cooler.pressed");

    site.server.restart().await;
    site.server.api.converged("heating").await;
    site.server.api.until("sites/heating/values", "/values/burning/value", true).await;
    site.assert_boiler_ran_without_a_break().await;
    assert_eq!([&site.rooms, &site.hall, &site.cellar].map(|node| node.tap.batches()), [1, 1, 1]);

    // Commands arrive after a reconnect, not only data.
    site.server.api.delete("sites/heating/apps/boiler").await.ok();
    site.cellar.until("boiler", "released").await;
}

/// Shared with the suite that has Mosquitto as the broker.
pub async fn values_cross_nodes_without_the_server(for_server: &str, for_nodes: &str) {
    let flags = ["--broker-url", for_server, "--public-broker-url", for_nodes];
    let mut site = Heating::burning(Server::start_with(&flags).await).await;
    site.server.kill();
    site.assert_boiler_ran_without_a_break().await;

    // The nodes never lost their connections, so the server has to ask what they run.
    site.server.restart().await;
    site.server.api.converged("heating").await;
    site.server.api.until("sites/heating/values", "/values/living_room/value", 23.0).await;
    assert_eq!([&site.rooms, &site.hall, &site.cellar].map(|node| node.tap.batches()), [1, 1, 1]);
}

struct AdmitAll;

impl Gatekeeper for AdmitAll {
    fn admits(&self, _: &NodeId, _: &[u8]) -> bool {
        true
    }
}

/// A broker that admits every node, and the server's URL for it.
pub async fn outside_broker() -> (EmbeddedBroker, String) {
    let listen = std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into();
    let broker = EmbeddedBroker::start(listen, Arc::new(AdmitAll), "secret".into()).await.unwrap();
    let url = format!("mqtt://sitewright:secret@127.0.0.1:{}", broker.internal.port);
    (broker, url)
}

#[tokio::test]
async fn with_an_outside_broker_values_cross_nodes_without_the_server() {
    let (broker, url) = outside_broker().await;
    values_cross_nodes_without_the_server(&url, &format!("mqtt://{}", broker.address)).await;
}

#[tokio::test]
async fn no_acknowledged_write_is_missing_after_kill_9() {
    let mut server = Server::start().await;
    let manifest = format!("{HEATING}variables: {{count: {{default: 0}}}}\n");
    server.api.put("sites/heating", &manifest).await.ok();
    let acknowledged = Arc::new(Mutex::new((Vec::new(), 0)));

    for round in 1..=3 {
        let (api, log) = (server.api.clone(), Arc::clone(&acknowledged));
        let writer = tokio::spawn(async move {
            for number in round * 1000..round * 1000 + 500 {
                let put = async |path: String, body: serde_json::Value| {
                    api.request(Method::PUT, &path).json(&body).send().await?.error_for_status()
                };
                put(
                    format!("sites/heating/apps/a{number}"),
                    json!({"node": "hall", "block": "not"}),
                )
                .await?;
                log.lock().0.push(format!("a{number}"));
                put("sites/heating/variables/count".into(), json!({"value": number})).await?;
                log.lock().1 = number;
            }
            reqwest::Result::Ok(())
        });
        eventually("some writes went through", async || {
            acknowledged.lock().0.len() >= 5 * round as usize
        })
        .await;
        server.kill();
        assert!(writer.await.unwrap().is_err_and(|error| !error.is_status()));
        server.restart().await;

        let (apps, count) = acknowledged.lock().clone();
        let stored = server.api.get("sites/heating").await.ok();
        assert!(apps.iter().all(|app| stored["apps"][app].is_object()), "{apps:?}");
        let values = server.api.get("sites/heating/values").await.ok();
        assert!(values["values"]["count"]["value"].as_i64().unwrap() >= count);
    }
}

#[tokio::test]
async fn sigterm_stops_server_and_node_cleanly_and_boot_counts_are_kept() {
    let mut site = Heating::burning(Server::start().await).await;
    assert_eq!(site.hall.process.terminate().await, Some(0));
    assert!(site.hall.has_retained("21.5"));
    assert_eq!(site.server.process.terminate().await, Some(0));
    site.server.restart().await;
    assert_eq!(site.server.api.get("sites/heating/status").await.ok()["nodes"]["hall"]["boots"], 1);
}
