//! A PostgreSQL server of a test's own: its fail-over, two servers on it, and moving between the engines.

use std::process::Command;

use rustix::process::Signal;
use serde_json::json;
use tempfile::TempDir;

use super::proxy::Proxy;
use crate::backups::{SQLITE, restore_behind_the_nodes};
use crate::harness::loads::QUIET_SITE;
use crate::harness::{Node, Server, eventually, in_repository, run};

pub struct Postgres {
    pub url: String,
    directory: TempDir,
}

impl Postgres {
    pub fn start() -> Self {
        let mut server = Self { url: String::new(), directory: tempfile::tempdir().unwrap() };
        server.url = server.shell(r#"start_postgres "$1"; echo "$postgres_url""#);
        server
    }

    /// With no checkpoint, as after a crash.
    pub fn crash(&self) {
        self.shell(r#"postgres_tool pg_ctl stop --mode immediate --pgdata "$postgres_data""#);
    }

    pub fn recover(&self) {
        self.shell(r#"postgres_tool pg_ctl restart --wait --pgdata "$postgres_data" --log "$postgres_data/log""#);
    }

    fn shell(&self, line: &str) -> String {
        let script = format!("source .ci/peers.sh; postgres_data=$1/postgres; {line}");
        run(Command::new("bash")
            .current_dir(in_repository(""))
            .args(["-ec", &script, "-"])
            .arg(self.directory.path()))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.shell("stop_postgres");
    }
}

#[tokio::test]
async fn an_installation_moves_from_sqlite_to_postgresql() {
    let (postgres, sqlite) = (Postgres::start(), format!("--database-url={SQLITE}"));
    restore_behind_the_nodes(Server::start_with(&[&sqlite]).await, Some(&postgres.url)).await;
}

#[tokio::test]
async fn after_a_fail_over_during_a_commit_the_site_takes_writes_and_events_go_on() {
    let postgres = Postgres::start();
    let proxy = Proxy::to(&postgres.url).await;
    let server = Server::start_with(&[&format!("--database-url={}", proxy.url)]).await;
    let api = &server.api;
    api.put("sites/quiet", QUIET_SITE).await.ok();
    let mut node = Node::start(&server, "quiet", "box").await;
    api.converged("quiet").await;

    proxy.silence_at(["variable.set", "COMMIT"]);
    let set = async || api.put("sites/quiet/variables/wanted", json!({"value": true})).await;
    let began = std::time::Instant::now();
    set().await.refused(503, "may or may not have been stored");
    set().await.ok();
    node.until("pump", "true").await;
    println!("the site took a write {:.1?} after the fail-over", began.elapsed());

    node.reboot();
    let stored =
        async || run(Command::new("psql").args([&postgres.url, "-Atc", "SELECT data FROM events"]));
    eventually("the reboot was logged", async || stored().await.contains(r#""boots":2"#)).await;
    assert_eq!(api.get("/readyz").await.status, 200);
}

#[tokio::test]
async fn a_server_that_was_paused_while_another_took_its_database_stops() {
    let postgres = Postgres::start();
    let url = format!("--database-url={}", postgres.url);
    let flags = [&url, "--lease=2s", "--operator-token=swo_0123456789abcdef0123456789abcdef"];
    let mut first = Server::start_with(&flags).await;
    first.process.signal(Signal::STOP);
    let second = Server::start_with(&flags).await;
    first.process.signal(Signal::CONT);

    assert_eq!(first.process.exit_code().await, Some(1));
    assert!(first.process.stderr().contains("another server has taken over the database"));
    second.api.put("sites/quiet", QUIET_SITE).await.ok();
}
