//! A PostgreSQL server of a test's own, and moving between the engines.

use std::process::Command;

use tempfile::TempDir;

use crate::backups::{SQLITE, restore_behind_the_nodes};
use crate::harness::{Server, in_repository, run};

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
