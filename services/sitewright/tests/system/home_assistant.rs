//! Home Assistant's login on the embedded broker. peers/home_assistant.rs has the real one.

use serde_json::json;
use sitewright_link::{Connection, LinkError, Login};

use crate::harness::{self, Server};

const SITE: &str =
    "apiVersion: sitewright/v1\nkind: Site\nname: house\nhomeAssistant: {enabled: true}
variables: {limit: {default: 1, min: 0, max: 9}}";
const SET: &str = "ha/default/house/set/limit";

async fn connect(server: &Server, login: &Login, filter: &str) -> Result<Connection, LinkError> {
    harness::connect(&server.broker_address().into(), login, &[filter.into()]).await
}

async fn house() -> (Server, Login) {
    let server = Server::start().await;
    server.api.put("sites/house", SITE).await.ok();
    let issued = server.api.post("sites/house/home-assistant/credentials", "").await.ok();
    let [username, password] =
        ["username", "password"].map(|key| issued[key].as_str().unwrap().into());
    (server, Login { client_id: "MadeUpByHomeAssistant1".into(), username, password })
}

#[tokio::test]
async fn commands_are_range_checked_and_audited_and_a_retained_one_is_ignored() {
    let (server, login) = house().await;
    let home = connect(&server, &login, "ha/default/house/#").await.unwrap();
    home.publish_retained(SET.into(), b"3".into()).await.unwrap();
    for payload in ["10", "NaN", "2.5", "warm", "7"] {
        home.publish(SET.into(), payload.into()).await.unwrap();
    }
    server.api.until("sites/house/values", "/values/limit/value", 7).await;
    let audit = server.api.get("audit").await.ok();
    let by_home =
        audit["items"].as_array().unwrap().iter().filter(|it| it["actor"] == "home-assistant");
    assert_eq!(
        by_home.map(|it| it["details"].clone()).collect::<Vec<_>>(),
        [json!({"variable": "limit", "value": 7})]
    );
}

#[tokio::test]
async fn the_login_opens_one_site_until_it_is_revoked() {
    let (server, login) = house().await;
    for filter in ["ha/default/#", "sw/default/house/#", "#"] {
        assert!(
            matches!(connect(&server, &login, filter).await, Err(LinkError::Subscription)),
            "{filter}"
        );
    }
    for client_id in ["default.house.some-long-node", "short"] {
        let usurper = Login { client_id: client_id.into(), ..login.clone() };
        assert!(
            matches!(connect(&server, &usurper, SET).await, Err(LinkError::Credentials)),
            "{client_id}"
        );
    }
    let mut home = connect(&server, &login, SET).await.unwrap();
    server.api.delete("sites/house/home-assistant/credentials").await.ok();
    assert!(home.receive().await.is_err());
    assert!(matches!(connect(&server, &login, SET).await, Err(LinkError::Credentials)));
}
