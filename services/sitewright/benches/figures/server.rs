//! The server under test, as a process of its own.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use reqwest::{Method, Response};
use rustix::process::{Pid, Signal, kill_process};
use serde::de::DeserializeOwned;
use serde_json::json;
use sitewright_control::{Page, SiteSummary};
use sitewright_host::Credentials;
use sitewright_link::Broker;
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

/// Names another build of the server to measure, such as an earlier release's.
const PROGRAM_VARIABLE: &str = "SITEWRIGHT_BENCH_SERVER";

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

/// The operator's way to one tenant.
#[derive(Clone)]
pub struct Api {
    url: String,
    tenant: String,
    token: String,
    http: reqwest::Client,
}

impl Api {
    /// Sends a request to a path below the tenant's, and gives any answer.
    pub async fn send(&self, method: Method, path: &str, body: String) -> Result<Response> {
        let url = format!("{}/api/v1/tenants/{}/{path}", self.url, self.tenant);
        let request = self.http.request(method, url.trim_end_matches('/'));
        Ok(request.bearer_auth(&self.token).body(body).send().await?)
    }

    pub async fn bytes(&self, method: Method, path: &str, body: String) -> Result<Vec<u8>> {
        Ok(self.send(method, path, body).await?.error_for_status()?.bytes().await?.into())
    }

    pub async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: String,
    ) -> Result<T> {
        Ok(serde_json::from_slice(&self.bytes(method, path, body).await?)?)
    }

    pub async fn put(&self, path: &str, body: impl ToString) -> Result<()> {
        self.bytes(Method::PUT, path, body.to_string()).await.map(drop)
    }

    /// Makes a tenant, and gives the way to it.
    pub async fn new_tenant(&self, name: &str) -> Result<Self> {
        let all = Self { tenant: String::new(), ..self.clone() };
        all.bytes(Method::POST, "", json!({"name": name}).to_string()).await?;
        Ok(Self { tenant: name.into(), ..all })
    }

    /// A connection is driven by the runtime that opened it, so another runtime needs its own.
    pub fn with_own_connections(self) -> Result<Self> {
        Ok(Self { http: reqwest::Client::builder().no_proxy().build()?, ..self })
    }

    pub async fn credentials(&self, site: &str, node: &str) -> Result<Credentials> {
        let path = format!("sites/{site}/nodes/{node}/credentials");
        self.call(Method::POST, &path, String::new()).await
    }

    /// Waits until `count` gives this many nodes in all the tenant's sites.
    pub async fn until_nodes(&self, nodes: usize, count: fn(&SiteSummary) -> usize) -> Result<()> {
        let started = Instant::now();
        loop {
            let sites: Page<SiteSummary> =
                self.call(Method::GET, "sites?limit=1000", String::new()).await?;
            if sites.items.iter().map(count).sum::<usize>() == nodes {
                return Ok(());
            }
            ensure!(started.elapsed() < Duration::from_secs(120), "the fleet did not get there");
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}

pub struct Server {
    pub process: Process,
    pub broker: Broker,
    pub api: Api,
}

impl Server {
    /// Starts it with the embedded broker, and waits until it is ready.
    pub async fn start(database: &Database) -> Result<Self> {
        let server = Self::launch(database, &[]).await?;
        server.until_ready().await.map(|()| server)
    }

    pub async fn launch(database: &Database, flags: &[String]) -> Result<Self> {
        let program = std::env::var(PROGRAM_VARIABLE);
        let mut command =
            Command::new(program.as_deref().unwrap_or(env!("CARGO_BIN_EXE_sitewright")));
        command
            .args(["serve", "--http=127.0.0.1:0", "--mqtt=127.0.0.1:0", "--log=off", "--data-dir"])
            .arg(database.directory.path())
            .args(database.url.iter().map(|url| format!("--database-url={url}")))
            .args(flags);
        let mut process = Process::spawn(&mut command)?;
        let _console = process.next_value().await?;
        let (url, broker) = (process.next_value().await?, process.next_value().await?.parse()?);
        let token = std::fs::read_to_string(process.next_value().await?)?.trim().into();
        let http = reqwest::Client::builder().no_proxy().build()?;
        Ok(Self { process, broker, api: Api { url, tenant: "default".into(), token, http } })
    }

    pub async fn until_ready(&self) -> Result<()> {
        let Api { url, http, .. } = &self.api;
        while !http.get(format!("{url}/readyz")).send().await?.status().is_success() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(())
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

    pub fn cpu_time(&self) -> Result<Duration> {
        let stat = std::fs::read_to_string(self.proc_path()? + "/stat")?;
        // These are `utime` and `stime`, in hundredths of a second.
        let ticks = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
        Ok(Duration::from_millis(10 * ticks.map(str::parse::<u64>).sum::<Result<u64, _>>()?))
    }
}
