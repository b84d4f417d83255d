//! Signing keys and webhook secrets are sealed, also those that an earlier release stored in the clear.

use serde_json::json;
use sitewright_store::{SigningKeyRow, Store, WebhookRow};

use crate::events::verified;
use crate::harness::loads::QUIET_SITE;
use crate::harness::{Mock, PASSWORD, Server, eventually};

const PLAIN_KEY: &str = "swx_a-signing-key-of-an-earlier-release";
const PLAIN_SECRET: &str = "whsec_YSB3ZWJob29rIHNlY3JldA==";

/// Whether the one signing key and the one webhook's secret are stored sealed.
async fn are_both_sealed(store: &Store) -> bool {
    let keys = store.connect().await.unwrap().list::<SigningKeyRow>(None, 10).await.unwrap();
    let hooks = store.read("default").await.unwrap().list::<WebhookRow>(None, 10).await.unwrap();
    [&keys[0].secret, &hooks[0].secret].iter().all(|secret| secret.starts_with("sealed:"))
}

#[tokio::test]
async fn secrets_are_sealed_and_plain_ones_go_on_working_once_they_have_been() {
    let mut server = Server::start_with(&["--allow-private-targets"]).await;
    let receiver = Mock::start().await;
    server.api.new_person("ann@example.com", "admin").await;
    let hook = json!({"url": receiver.url, "types": ["site.revised"]});
    let issued = server.api.post("webhooks", hook).await.ok();
    let store = Store::open(&server.database_url()).await.unwrap();
    assert!(are_both_sealed(&store).await && !server.database_dump().contains("whsec_"));

    let mut writer = store.write("default").await.unwrap();
    let hook: WebhookRow = writer.get(issued["id"].as_str().unwrap()).await.unwrap().unwrap();
    writer
        .replace(&hook.id, &WebhookRow { secret: PLAIN_SECRET.into(), ..hook.clone() })
        .await
        .unwrap();
    let key = writer.installation().current_signing_key().await.unwrap().unwrap();
    writer.installation().set_signing_secret(&key.id, PLAIN_KEY).await.unwrap();
    writer.commit().await.unwrap();
    let login = json!({"email": "ann@example.com", "password": PASSWORD});
    let token = server.api.post("/api/v1/auth/login", login).await.field("access_token");

    server.restart().await;
    eventually("both were sealed", async || are_both_sealed(&store).await).await;
    server.api.with_token(&token).put("sites/quiet", QUIET_SITE).await.ok();
    eventually("the webhook was called", async || !receiver.received().is_empty()).await;
    assert_eq!(verified(PLAIN_SECRET, &receiver.received()[0])["site"], "quiet");
}
