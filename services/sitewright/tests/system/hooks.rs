//! The hooks, called as EMQX's manual says that it calls them.

use serde_json::{Value, json};

use crate::harness::{Api, HEATING, Server};
use crate::outages::outside_broker;

/// Anything but 200 with JSON would make EMQX ask its next source.
async fn verdict(api: &Api, hook: &str, body: impl ToString) -> Value {
    let reply = api.post(&format!("/api/v1/broker/{hook}"), body).await;
    assert_eq!((reply.status, reply.header("content-type")), (200, "application/json"));
    reply.json
}

#[tokio::test]
async fn emqx_is_told_to_keep_tenants_apart_and_to_deny_whatever_is_amiss() {
    let (_broker, url) = outside_broker().await;
    let server = Server::start_with(&["--broker-url", &url, "--broker-hook-token", "hook"]).await;
    server.api.put("sites/heating", HEATING).await.ok();
    let (emqx, hall) =
        (server.api.with_token("hook"), Server::login(&server.api, "heating", "hall").await);
    let login = |id: &str, name: &str, password: &str| json!({"clientid": id, "username": name, "password": password});
    let (name, denial) = (hall.username.as_str(), json!({"result": "deny", "is_superuser": false}));

    let right = login(name, name, &hall.password);
    let admitted = verdict(&emqx, "authenticate", &right).await;
    assert_eq!((&admitted["result"], &admitted["is_superuser"]), (&json!("allow"), &json!(false)));
    assert_eq!(
        verdict(&emqx, "authenticate", login("any", "sitewright", "secret")).await["is_superuser"],
        true
    );
    for wrong in [
        login(name, name, ""),
        login("default.heating.cellar", name, &hall.password),
        login("any", "sitewright", "guess"),
        json!([]),
    ] {
        assert_eq!(verdict(&emqx, "authenticate", &wrong).await, denial, "{wrong}");
    }
    for stranger in [server.api.with_token(""), server.api.clone()] {
        assert_eq!(verdict(&stranger, "authenticate", &right).await, denial);
    }

    let may = async |action: &str, topic: &str| {
        let credential = &admitted["client_attrs"]["credential"];
        let body = json!({"clientid": name, "username": name, "action": action, "topic": topic, "credential": credential});
        verdict(&emqx, "authorize", body).await["result"] == "allow"
    };
    for (action, topic, is_allowed) in [
        ("subscribe", "sw/default/heating/hall/cmd", true),
        ("publish", "sw/default/heating/hall/evt", true),
        ("publish", "sw/default/heating/cellar/in/a/b", true),
        ("publish", "sw/default/heating/hall/cmd", false),
        ("publish", "sw/default/heating/cellar/evt", false),
        ("publish", "sw/other/heating/hall/in/a/b", false),
        ("subscribe", "sw/+/heating/hall/cmd", false),
        ("subscribe", "#", false),
        ("all", "sw/default/heating/hall/evt", false),
    ] {
        assert_eq!(may(action, topic).await, is_allowed, "{action} {topic}");
    }
    Server::login(&server.api, "heating", "hall").await;
    assert!(!may("publish", "sw/default/heating/hall/evt").await);
    assert_eq!(verdict(&emqx, "authenticate", &right).await, denial);
}
