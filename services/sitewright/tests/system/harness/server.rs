use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;

use super::{Api, Process, eventually};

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
        let directory = tempfile::tempdir().unwrap();
        let flags: Vec<String> =
            flags.iter().map(|&flag| flag.into()).chain(own_database(&directory)).collect();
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
        if !self.flags.iter().any(|flag| flag == "--broker-url") {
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
        Process::spawn(command.current_dir(&self.directory).args(arguments))
    }
}

async fn launch(directory: &TempDir, flags: &[String]) -> (Process, Api, SocketAddr) {
    let mut command = Process::ours("sitewright");
    command.args(["serve", "--data-dir", "data", "--http", "127.0.0.1:0", "--mqtt", "127.0.0.1:0"]);
    let process = Process::spawn(command.current_dir(directory).args(flags));
    let (url, broker) = (process.word_after("API ").await, process.word_after("Broker ").await);
    let token =
        std::fs::read_to_string(directory.path().join(process.word_after("Token ").await)).unwrap();
    (
        process,
        Api::new(url, token.trim().into()),
        broker.split_once("://").unwrap().1.parse().unwrap(),
    )
}

fn own_database(directory: &TempDir) -> Option<String> {
    let url = std::env::var("SITEWRIGHT_TEST_DATABASE_URL").ok()?;
    let name =
        directory.path().file_name().unwrap().to_string_lossy().replace('.', "").to_lowercase();
    let created = Command::new("psql")
        .args([&url, "--quiet", "--command", &format!("CREATE DATABASE {name}")])
        .status();
    assert!(created.expect("psql").success());
    Some(format!("--database-url={}/{name}", url.rsplit_once('/').unwrap().0))
}
