//! What each release stored must open whole. `scripts/keep-release` adds a folder, which is then never changed.

use std::process::Command;

use serde_json::{Map, Value, json};

use crate::harness::{PASSWORD, Server, eventually, in_repository, own_database, run};

/// A later release may add fields.
fn holds(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| holds(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| holds(now, then))
        }
        (Value::Number(now), Value::Number(then)) => now.as_f64() == then.as_f64(),
        _ => now == then,
    }
}

#[tokio::test]
async fn the_database_and_node_state_of_every_release_open_whole() {
    let releases = Vec::from_iter(
        in_repository("services/sitewright/tests/releases")
            .read_dir()
            .unwrap()
            .map(|it| it.unwrap().path()),
    );
    assert!(!releases.is_empty());
    for release in releases {
        let directory = tempfile::tempdir().unwrap();
        run(Command::new("cp").arg("-r").arg(release.join(".")).arg(directory.path()));
        let postgres = own_database(&directory).map(|url| {
            run(Command::new("psql")
                .args([&url, "--set=ON_ERROR_STOP=1", "--file"])
                .arg(release.join("postgres.sql")));
            format!("--database-url={url}")
        });
        let server = Server::start_in(directory, &Vec::from_iter(postgres.as_deref())).await;
        let answers: Map<_, _> =
            serde_json::from_slice(&std::fs::read(release.join("answers.json")).unwrap()).unwrap();
        assert!(answers.len() > 10);
        for (path, then) in &answers {
            let now = server.api.get(path).await.ok();
            assert!(holds(&now, then), "{release:?} {path}\nwas {then}\nis  {now}");
        }
        let usage = server.api.get("/api/v1/tenants/default").await.ok()["usage"].take();
        assert!(usage.as_object().unwrap().values().all(|used| used.as_i64() > Some(0)), "{usage}");
        let login = json!({"email": "ann@example.com", "password": PASSWORD});
        server.api.with_token("").post("/api/v1/auth/login", login).await.ok();

        // Its sensor says nothing now, so only what it stored can switch the relay on.
        let node =
            server.node(&format!("--state-dir node --broker mqtt://{}", server.broker_address()));
        eventually("the node started", async || !node.stdout().is_empty()).await;
        server.api.converged("cellar").await;
        server.api.until("sites/cellar/values", "/values/heating/value", true).await;
        assert_eq!(node.stdout(), "heater: true");
        assert!(node.stderr().contains("apps=4"), "{}", node.stderr());
        // The backlog is as old as the release, so the period runs from the kept start until now.
        let (since_then, _) = answers.keys().find_map(|path| path.split_once("&to=")).unwrap();
        let history = format!("{since_then}&format=csv");
        let unsent = async || server.api.get(&history).await.text.contains(",3.25");
        eventually("its backlog was stored", unsent).await;
    }
}
