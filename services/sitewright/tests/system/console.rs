//! What of the console needs no browser. The rest is in services/console/tests.

use std::path::Path;

use reqwest::Method;
use serde_json::json;

use crate::harness::{Api, HEATING, Reply, Server};

async fn page(api: &Api, path: &str) -> Reply {
    let request = api.with_token("").request(Method::GET, path);
    Reply::to(request.header("Cookie", format!("other=1; sitewright_session={}", api.token))).await
}

#[tokio::test]
async fn every_asset_is_compiled_in() {
    let server = Server::start().await;
    let assets = Path::new(env!("CARGO_MANIFEST_DIR")).join("../console/assets");
    let files =
        ["", "editor"].into_iter().flat_map(|folder| assets.join(folder).read_dir().unwrap());
    for file in files.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let path = format!("/console/assets/{}", file.strip_prefix(&assets).unwrap().display());
        assert_eq!(
            server.api.get(&path).await.text,
            std::fs::read_to_string(file).unwrap(),
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_narrowed_role_sees_and_counts_only_its_sites() {
    let server = Server::start().await;
    for name in ["mine", "secret"] {
        let manifest = HEATING.replace("name: heating", &format!("name: {name}"));
        server.api.put(&format!("sites/{name}"), manifest).await.ok();
    }
    assert!(page(&server.api, "/console/t/default").await.text.contains("<strong>6 "));

    let narrowed = server.api.new_token("editor", json!(["mine"])).await;
    let fleet = page(&narrowed, "/console/t/default?text=cellar").await.text;
    assert!(
        fleet.contains("/sites/mine") && fleet.contains("<strong>3 ") && !fleet.contains("secret"),
        "{fleet}"
    );
    for path in ["", "/editor", "/nodes/cellar", "/revisions/1"] {
        assert_eq!(
            page(&narrowed, &format!("/console/t/default/sites/secret{path}")).await.status,
            404,
            "{path}"
        );
    }
}
