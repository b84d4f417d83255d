//! `backup` and `restore`.

use serde_json::json;

use crate::harness::{Heating, Process, Server, own_database};

pub const SQLITE: &str = "sqlite:data/sitewright.db";

/// The nodes have had two more revisions by the time that the backup is used. `to` is a database's URL.
pub async fn restore_behind_the_nodes(server: Server, to: Option<&str>) {
    let mut site = Heating::burning(server).await;
    let (old, spare) =
        (site.server.api.clone(), json!({"node": "cellar", "block": "relay", "with": {"pin": 18}}));
    let person = old.new_person("ann@example.com", "viewer").await;
    site.server.run("backup copy.db --data-dir data", 0).await;
    assert!(
        site.server
            .run("backup copy.db --data-dir data", 1)
            .await
            .contains("copy.db exists already")
    );
    let audit = old.column("audit", "action").await;
    for name in ["extra", "spare"] {
        old.put(
            &format!("sites/heating/apps/{name}"),
            if name == "spare" { spare.clone() } else { json!({"node": "hall", "block": "not"}) },
        )
        .await
        .ok();
    }
    site.cellar.until("spare", "false").await;
    site.server.kill();

    let directory = tempfile::tempdir().unwrap();
    let url = to.map(String::from).or_else(|| own_database(&directory)).unwrap_or(SQLITE.into());
    let database = format!("--database-url={url}");
    let restore = async |file: &str| {
        let mut command = Process::ours("sitewright");
        command
            .current_dir(&directory)
            .args(["restore", "--data-dir", "data", &database])
            .arg(site.server.path(file));
        let mut process = Process::spawn(&mut command);
        (process.exit_code().await, process.stderr())
    };
    assert!(
        matches!(restore("data/secret-key").await, (Some(1), why) if why.contains("is no backup"))
    );
    assert_eq!(restore("copy.db").await, (Some(0), String::new()));
    assert!(matches!(restore("copy.db").await, (Some(1), why) if why.contains("already")));
    for file in ["data/admin-token", "data/secret-key"] {
        std::fs::copy(site.server.path(file), directory.path().join(file)).unwrap();
    }

    let restored = Server::start_in(directory, &[&database]).await;
    assert_eq!(restored.api.column("audit", "action").await, audit);
    restored.api.with_token(&person.token).get("sites/heating").await.ok();
    *site.server.broker.lock() = Some(restored.broker_address());
    site.cellar.until("spare", "released").await;
    restored.api.converged("heating").await;
    assert_eq!(restored.api.put("sites/heating/apps/spare", spare).await.ok()["revision"], 2);
    site.cellar.until("spare", "false").await;
    site.assert_boiler_ran_without_a_break().await;
}

#[tokio::test]
async fn a_restored_backup_takes_charge_of_nodes_that_are_ahead_of_it() {
    restore_behind_the_nodes(Server::start().await, None).await;
}
