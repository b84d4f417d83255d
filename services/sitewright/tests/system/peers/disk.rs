//! The server's disk fills up. It is a small tmpfs, so this needs root.

use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::backups::SQLITE;
use crate::harness::{Heating, Server, run};

struct Mounted(PathBuf);

impl Drop for Mounted {
    fn drop(&mut self) {
        _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

#[tokio::test]
async fn a_full_disk_gives_errors_and_no_corruption() {
    let directory = tempfile::tempdir().unwrap();
    let data = directory.path().join("data");
    run(Command::new("mount")
        .args(["--mkdir", "-t", "tmpfs", "-o", "size=8m", "tmpfs"])
        .arg(&data));
    let mut site =
        Heating::burning(Server::start_in(directory, &[&format!("--database-url={SQLITE}")]).await)
            .await;
    let (_disk, ballast) = (Mounted(data.clone()), data.join("ballast"));
    assert!(std::fs::write(&ballast, vec![1; 8 << 20]).is_err());

    let (api, mut stored) = (site.server.api.clone(), 0);
    let add = async |number: usize| {
        api.put(&format!("sites/heating/apps/a{number}"), json!({"node": "hall", "block": "not"}))
            .await
    };
    let refusal = loop {
        match add(stored).await {
            reply if reply.status == 200 && stored < 200 => stored += 1,
            reply => break reply,
        }
    };
    refusal.refused(503, "disk is full");
    assert_eq!(api.get("sites/heating/status").await.ok()["revision"], 1 + stored);
    assert!(site.server.run("backup data/copy.db --data-dir data", 1).await.contains("full"));
    assert!(!data.join("copy.db").exists());

    std::fs::remove_file(ballast).unwrap();
    assert_eq!(add(stored).await.ok()["revision"], 2 + stored);
    site.server.restart().await;
    site.server.api.converged("heating").await;
    site.assert_boiler_ran_without_a_break().await;
    let check = "import sqlite3; print(*sqlite3.connect('sitewright.db').execute('PRAGMA integrity_check').fetchone())";
    assert_eq!(run(Command::new("python3").current_dir(&data).args(["-c", check])), "ok");
}
