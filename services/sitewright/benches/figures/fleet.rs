//! Real runtimes, each on its own connection, against the real server.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::Value;
use sitewright_control::{Page, SiteSummary};
use sitewright_host::{Credentials, Host, Senses};
use sitewright_link::Broker;
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Platform, Profile};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::server::{Database, Engine, Server};

pub const NODES_PER_SITE: usize = 10;
/// Clients that are between connecting and getting their commands. More would overflow the kernel's
/// listen queue, and measure TCP's one-second retry.
pub const WINDOW: usize = 1_000;

/// Each node heats two rooms with ten apps, reports a point, and feeds the next node.
pub fn manifest(site: &str, nodes: usize) -> String {
    let each = |text: &str| -> String {
        let for_node = |n: usize| {
            text.replace('#', &n.to_string()).replace('%', &((n + 1) % nodes).to_string())
        };
        (0..nodes).map(for_node).collect()
    };
    let apps = each(
        "
  ta#: {node: n#, block: ds18b20, with: {pin: 4}}
  tb#: {node: n#, block: ds18b20, with: {pin: 5}}
  ca#: {node: n#, block: comparator, with: {hysteresis: 0.4}}
  cb#: {node: n#, block: comparator, with: {hysteresis: 0.4}}
  up#: {node: n#, block: button, with: {pin: 2}}
  set#: {node: n#, block: setpoint, with: {initial: 21}}
  hot#: {node: n#, block: gt, with: {b: 26}}
  ok#: {node: n#, block: not}
  any#: {node: n#, block: or}
  heat#: {node: n#, block: relay, with: {pin: 7}}",
    );
    let routes = each(
        "
  - {from: ta#.temp, to: ca#.input}
  - {from: tb#.temp, to: cb#.input}
  - {from: up#.pressed, to: set#.plus}
  - {from: set#.output, to: [ca#.setpoint, cb#.setpoint, hot%.a]}
  - {from: hot#.out, to: ok#.in}
  - {from: ca#.output, to: any#.in1}
  - {from: cb#.output, to: any#.in2}
  - {from: any#.out, to: heat#.state}",
    );
    let (nodes, points) =
        (each("\n  n#: {platform: esp32c6}"), each("\n  p#: {port: heat#.output}"));
    format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: {site}\nnodes:{nodes}\napps:{apps}\nroutes:{routes}\npoints:{points}\n"
    )
}

/// Boots a wiped node, and calls `deployed` once it runs something.
pub async fn wiped_node(
    credentials: Credentials,
    broker: Broker,
    deployed: impl FnOnce(),
) -> Result<()> {
    let profile = Profile::new(credentials.node()?, Platform::Esp32c6);
    let mut host = Host {
        profile,
        broker,
        login: credentials.login(),
        senses: &mut Senses::default(),
        stop: CancellationToken::new(),
    };
    let mut deployed = Some(deployed);
    host.run((SimulatedHardware::default(), MemoryStorage::default()), move |node| {
        if let Some(deployed) = deployed.take_if(|_| !node.config().apps.is_empty()) {
            deployed();
        }
    })
    .await
    .map(drop)
}

pub struct Declared {
    pub data: Database,
    credentials: Vec<Credentials>,
}

pub struct Run {
    pub time: Duration,
    pub cpu: Duration,
    pub peak_megabytes: f64,
}

impl Declared {
    pub async fn new(engine: Engine, nodes: usize) -> Result<Self> {
        let data = Database::new(engine)?;
        let mut server = Server::start(&data).await?;
        let mut credentials = Vec::new();
        for site in (0..nodes / NODES_PER_SITE).map(|site| format!("s{site}")) {
            server
                .call::<Value>(
                    Method::PUT,
                    &format!("sites/{site}"),
                    manifest(&site, NODES_PER_SITE),
                )
                .await?;
            for node in 0..NODES_PER_SITE {
                let path = format!("sites/{site}/nodes/n{node}/credentials");
                credentials.push(server.call(Method::POST, &path, String::new()).await?);
            }
        }
        server.process.child.kill().await?;
        Ok(Self { data, credentials })
    }

    pub async fn converge(&self) -> Result<Run> {
        let mut server = Server::start(&self.data).await?;
        let (run, mut nodes) = self.converge_on(&server).await?;
        server.process.child.kill().await?;
        nodes.shutdown().await;
        Ok(run)
    }

    /// From the first connection until the API lists every site as converged. The nodes go on running.
    pub async fn converge_on(&self, server: &Server) -> Result<(Run, JoinSet<Result<()>>)> {
        let (window, mut nodes) = (Arc::new(Semaphore::new(WINDOW)), JoinSet::new());
        let (cpu_before, started) = (server.cpu_time()?, Instant::now());
        for credentials in &self.credentials {
            let place = Arc::clone(&window).acquire_owned().await?;
            nodes
                .spawn(wiped_node(credentials.clone(), server.broker.clone(), move || drop(place)));
        }
        drop(window.acquire_many(WINDOW as u32).await?);
        loop {
            let sites: Page<SiteSummary> =
                server.call(Method::GET, "sites?limit=1000", String::new()).await?;
            if sites.items.iter().map(|site| site.nodes_converged).sum::<usize>()
                == self.credentials.len()
            {
                break;
            }
            ensure!(started.elapsed() < Duration::from_secs(120), "the fleet did not converge");
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        let (time, cpu) = (started.elapsed(), server.cpu_time()?.saturating_sub(cpu_before));
        // The peak should include storing the boots, and the values that follow a deployment.
        tokio::time::sleep(Duration::from_secs(2)).await;
        Ok((Run { time, cpu, peak_megabytes: server.peak_megabytes()? }, nodes))
    }
}
