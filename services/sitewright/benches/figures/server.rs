//! The server under test, as a process of its own.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use rustix::process::{Pid, Signal, kill_process};
use serde::de::DeserializeOwned;
use sitewright_link::Broker;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

/// A child that prints `LABEL value` lines.
pub struct Process {
    pub child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn()?;
        let lines = BufReader::new(child.stdout.take().context("no output")?).lines();
        Ok(Self { child, lines })
    }

    pub async fn next_value(&mut self) -> Result<String> {
        let line = tokio::time::timeout(Duration::from_secs(120), self.lines.next_line()).await??;
        Ok(line
            .context("the process ended")?
            .split_whitespace()
            .last()
            .context("an empty line")?
            .into())
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Engine {
    Sqlite,
    Postgres,
}

/// A server's data directory, and its own database on the PostgreSQL server if it uses that.
pub struct Database {
    directory: TempDir,
    url: Option<String>,
}

fn psql(url: &str, statement: &str) -> Result<String> {
    let output = std::process::Command::new("psql").args([url, "-Atqc", statement]).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().into())
}

impl Database {
    pub fn new(engine: Engine) -> Result<Self> {
        let mut database = Self { directory: tempfile::tempdir()?, url: None };
        if let Engine::Postgres = engine {
            let (server, name) = (
                std::env::var("SITEWRIGHT_TEST_DATABASE_URL")
                    .context("set SITEWRIGHT_TEST_DATABASE_URL to a PostgreSQL server")?,
                format!("bench{}", fastrand::u64(..)),
            );
            psql(&server, &format!("CREATE DATABASE {name}"))?;
            database.url = server.rsplit_once('/').map(|(server, _)| format!("{server}/{name}"));
        }
        Ok(database)
    }

    /// With indexes and free pages, and without the write-ahead log.
    pub fn bytes(&self) -> Result<u64> {
        Ok(match &self.url {
            Some(url) => psql(url, "SELECT pg_database_size(current_database())")?.parse()?,
            None => self.directory.path().join("sitewright.db").metadata()?.len(),
        })
    }
}

pub struct Server {
    pub process: Process,
    pub broker: Broker,
    url: String,
    token: String,
    http: reqwest::Client,
}

impl Server {
    pub async fn start(database: &Database) -> Result<Self> {
        Self::start_on(database, None).await
    }

    pub async fn start_on(database: &Database, outside: Option<&Broker>) -> Result<Self> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sitewright"));
        command.args([
            "serve",
            "--http",
            "127.0.0.1:0",
            "--mqtt",
            "127.0.0.1:0",
            "--log",
            "error",
            "--data-dir",
        ]);
        command
            .arg(database.directory.path())
            .args(database.url.iter().map(|url| format!("--database-url={url}")))
            .args(outside.map(|broker| format!("--broker-url={broker}")));
        let mut process = Process::spawn(&mut command)?;
        let _console = process.next_value().await?;
        let (url, broker) = (process.next_value().await?, process.next_value().await?.parse()?);
        let token = std::fs::read_to_string(process.next_value().await?)?.trim().into();
        let http = reqwest::Client::builder().no_proxy().build()?;
        while !http.get(format!("{url}/readyz")).send().await?.status().is_success() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(Self { process, broker, url, token, http })
    }

    pub async fn bytes(&self, method: Method, path: &str, body: String) -> Result<Vec<u8>> {
        let url = format!("{}/api/v1/tenants/default/{path}", self.url);
        let answer = self
            .http
            .request(method, url.trim_end_matches('/'))
            .bearer_auth(&self.token)
            .body(body)
            .send()
            .await?;
        Ok(answer.error_for_status()?.bytes().await?.into())
    }

    pub async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: String,
    ) -> Result<T> {
        Ok(serde_json::from_slice(&self.bytes(method, path, body).await?)?)
    }

    pub async fn stop(mut self) -> Result<()> {
        let id = self
            .process
            .child
            .id()
            .and_then(|id| Pid::from_raw(id.cast_signed()))
            .context("the server ended")?;
        kill_process(id, Signal::TERM)?;
        Ok(self.process.child.wait().await.map(drop)?)
    }

    fn proc_path(&self) -> Result<String> {
        Ok(format!("/proc/{}", self.process.child.id().context("the server ended")?))
    }

    pub fn peak_megabytes(&self) -> Result<f64> {
        let status = std::fs::read_to_string(self.proc_path()? + "/status")?;
        let peak =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
        Ok(peak.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0 / 1e6)
    }

    /// Over the threads that are alive, which those that do the work always are.
    pub fn cpu_time(&self) -> Result<Duration> {
        let mut nanoseconds = 0;
        for thread in std::fs::read_dir(self.proc_path()? + "/task")? {
            let stat =
                std::fs::read_to_string(thread?.path().join("schedstat")).unwrap_or_default();
            nanoseconds += stat.split(' ').next().and_then(|time| time.parse().ok()).unwrap_or(0);
        }
        Ok(Duration::from_nanos(nanoseconds))
    }
}
