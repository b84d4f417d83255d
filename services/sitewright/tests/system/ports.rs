//! Monitoring, injecting and forcing.

use serde_json::{Value, json};

use crate::harness::{Heating, Server, Stream, eventually};

async fn until(stream: &mut Stream, port: &str, value: impl Into<Value>) {
    let value = value.into();
    while stream.next().await.unwrap().data["values"].get(port) != Some(&value) {}
}

#[tokio::test]
async fn a_watcher_sees_an_injected_event_and_the_nodes_stop_when_it_leaves() {
    let site = Heating::burning(Server::start().await).await;
    let api = &site.server.api;
    let mut stream = Stream::open(api, "sites/heating/monitor", None).await;
    until(&mut stream, "cold1.setpoint", 21.5).await;
    api.post("sites/heating/inject", json!({"port": "warmer.pressed"})).await.ok();
    until(&mut stream, "cold1.setpoint", 22.0).await;
    assert_eq!(api.column("audit?limit=1", "action").await, ["port.injected"]);

    drop(stream);
    let stop = r#""for_ms":0}"#;
    eventually("the node was told to stop", async || site.rooms.tap.count(stop) == 1).await;
}

#[tokio::test]
async fn a_force_holds_until_it_is_released_or_its_time_is_up() {
    let mut site = Heating::burning(Server::start().await).await;
    let api = site.server.api.clone();
    let force = async |port: &str, value: Value, time: &str| {
        api.post("sites/heating/force", json!({"port": port, "value": value, "for": time})).await
    };
    force("boiler.state", false.into(), "2h").await.refused(422, "at most 1h");
    force("boiler.state", "off".into(), "1m").await.refused(422, "type is bool");
    force("boiler.output", false.into(), "1m").await.refused(422, "not a state input");
    force("boyler.state", false.into(), "1m").await.refused(422, "did you mean `boiler`?");
    api.post("sites/heating/inject", json!({"port": "boiler.state"}))
        .await
        .refused(422, "not an event");

    force("boiler.state", false.into(), "1h").await.ok();
    api.until("sites/heating/status", "/nodes/cellar/forced", json!(["boiler.state"])).await;
    let details = json!({"port": "boiler.state", "value": false, "for": "1h"});
    assert_eq!(api.column("audit?limit=1", "details").await, [details]);
    api.post("sites/heating/release", json!({"port": "boiler.state"})).await.ok();
    api.until("sites/heating/status", "/nodes/cellar/forced", json!([])).await;

    force("boiler.state", false.into(), "2s").await.ok();
    site.cellar.until("boiler", "false").await;
    site.server.kill();
    site.cellar.until("boiler", "true").await;
    assert_eq!(site.cellar.levels("boiler"), ["false", "true", "false", "true", "false", "true"]);
}
