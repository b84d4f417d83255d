use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use parking_lot::Mutex;
use sitewright_host::Credentials;
use sitewright_link::Login;
use tempfile::TempDir;

use super::{Api, Process, eventually, run};

pub struct Server {
    pub process: Process,
    pub api: Api,
    /// `None` while the server, and with it the broker, is down.
    pub broker: Arc<Mutex<Option<SocketAddr>>>,
    flags: Vec<String>,
    directory: TempDir,
}

impl Server {
    pub async fn start() -> Self {
        Self::start_with(&[]).await
    }

    pub async fn start_with(flags: &[&str]) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), flags).await
    }

    /// If `directory` holds `ca.pem`, the clients trust that.
    pub async fn start_in(directory: TempDir, flags: &[&str]) -> Self {
        let has_database = flags.iter().any(|flag| flag.starts_with("--database-url="));
        let database = if has_database {
            None
        } else {
            own_database(&directory).map(|url| format!("--database-url={url}"))
        };
        let flags: Vec<String> = flags.iter().map(|&flag| flag.into()).chain(database).collect();
        let (process, api, broker) = launch(&directory, &flags).await;
        let server =
            Self { process, api, broker: Arc::new(Mutex::new(Some(broker))), flags, directory };
        server.ready().await;
        server
    }

    async fn ready(&self) {
        eventually("the server was ready", async || self.api.get("/readyz").await.status == 200)
            .await;
    }

    /// `kill -9`
    pub fn kill(&mut self) {
        if !self.flags.iter().any(|flag| flag.starts_with("--broker-url")) {
            *self.broker.lock() = None;
        }
        self.process.kill();
    }

    pub async fn restart(&mut self) {
        self.kill();
        let broker;
        (self.process, self.api, broker) = launch(&self.directory, &self.flags).await;
        *self.broker.lock() = Some(broker);
        self.ready().await;
    }

    pub fn broker_address(&self) -> SocketAddr {
        self.broker.lock().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Starts a client command against this server, in its directory.
    pub fn command(&self, arguments: &[&str]) -> Process {
        let mut command = Process::ours("sitewright");
        command.env("SITEWRIGHT_URL", &self.api.url).env("SITEWRIGHT_TOKEN", &self.api.token);
        command.envs(self.flags.iter().filter_map(|it| {
            Some(("SITEWRIGHT_DATABASE_URL", it.strip_prefix("--database-url=")?))
        }));
        Process::spawn(command.current_dir(&self.directory).args(arguments))
    }

    /// Runs a client command to its end, checks its exit code, and gives all that it printed.
    pub async fn run(&self, line: &str, code: i32) -> String {
        let mut process = self.command(&line.split(' ').collect::<Vec<_>>());
        assert_eq!(process.exit_code().await, Some(code), "{line}");
        format!("{}\n{}", process.stdout(), process.stderr())
    }

    /// Starts `sitewright-node` in this server's directory.
    pub fn node(&self, line: &str) -> Process {
        Process::spawn(
            Process::ours("sitewright-node").current_dir(&self.directory).args(line.split(' ')),
        )
    }

    /// Issues a node's credentials, for a client that the test drives itself.
    pub async fn login(api: &Api, site: &str, node: &str) -> Login {
        let issued = api.post(&format!("sites/{site}/nodes/{node}/credentials"), "").await.ok();
        serde_json::from_value::<Credentials>(issued).unwrap().login()
    }

    pub fn database_url(&self) -> String {
        let given = self.flags.iter().find_map(|flag| flag.strip_prefix("--database-url="));
        given.map_or(format!("sqlite:{}", self.path("data/sitewright.db").display()), Into::into)
    }

    /// All that the database holds, as far as it is text.
    pub fn database_dump(&self) -> String {
        let bytes = match self.flags.iter().find_map(|flag| flag.strip_prefix("--database-url=")) {
            Some(url) => Command::new("pg_dump").arg(url).output().unwrap().stdout,
            None => ["", "-wal"]
                .map(|suffix| {
                    std::fs::read(self.path(&format!("data/sitewright.db{suffix}")))
                        .unwrap_or_default()
                })
                .concat(),
        };
        let dump = String::from_utf8_lossy(&bytes).into_owned();
        assert!(dump.contains("installation.created"));
        dump
    }
}

async fn launch(directory: &TempDir, flags: &[String]) -> (Process, Api, SocketAddr) {
    let mut command = Process::ours("sitewright");
    command.args(["serve", "--data-dir", "data", "--http", "127.0.0.1:0", "--mqtt", "127.0.0.1:0"]);
    let process = Process::spawn(command.current_dir(directory).args(flags));
    let (url, broker) = (process.word_after("API ").await, process.word_after("Broker ").await);
    let token = match flags.iter().find_map(|flag| flag.strip_prefix("--operator-token=")) {
        Some(token) => token.into(),
        None => std::fs::read_to_string(directory.path().join(process.word_after("Token ").await))
            .unwrap(),
    };
    let mut api = Api::new(url, token.trim().into());
    if let Ok(authority) = std::fs::read(directory.path().join("ca.pem")) {
        let authority = reqwest::Certificate::from_pem(&authority).unwrap();
        api.http = Api::client(Some(authority));
    }
    (process, api, broker.split_once("://").unwrap().1.parse().unwrap())
}

/// The URL of a new database, if the tests are to run on PostgreSQL.
pub fn own_database(directory: &TempDir) -> Option<String> {
    let url = std::env::var("SITEWRIGHT_TEST_DATABASE_URL").ok()?;
    let name =
        directory.path().file_name().unwrap().to_string_lossy().replace('.', "").to_lowercase();
    run(Command::new("psql").args([
        &url,
        "--quiet",
        "--command",
        &format!("CREATE DATABASE {name}"),
    ]));
    Some(format!("{}/{name}", url.rsplit_once('/').unwrap().0))
}
