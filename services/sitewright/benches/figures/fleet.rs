//! Real runtimes, each on its own connection, against the real server.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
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

/// Sites in a database, with their nodes' credentials.
pub struct Declared {
    pub data: Database,
    pub credentials: Vec<Credentials>,
}

pub struct Run {
    pub time: Duration,
    pub cpu: Duration,
    pub peak_megabytes: f64,
}

/// Boots wiped nodes, and returns once each runs something.
pub async fn boot_all(credentials: &[Credentials], broker: &Broker) -> Result<JoinSet<Result<()>>> {
    let (window, mut nodes) = (Arc::new(Semaphore::new(WINDOW)), JoinSet::new());
    for credentials in credentials {
        let place = Arc::clone(&window).acquire_owned().await?;
        nodes.spawn(wiped_node(credentials.clone(), broker.clone(), move || drop(place)));
    }
    drop(window.acquire_many(WINDOW as u32).await?);
    Ok(nodes)
}

impl Declared {
    /// Declares `nodes` in sites of `per_site`, on a server with these flags.
    pub async fn new(
        engine: Engine,
        nodes: usize,
        per_site: usize,
        flags: &[String],
    ) -> Result<Self> {
        let data = Database::new(engine)?;
        let server = Server::launch(&data, flags).await?;
        let mut credentials = Vec::new();
        for number in 0..nodes / per_site {
            let site = format!("s{number}");
            // Sites that are alike would share their configurations in the server's memory.
            let manifest =
                manifest(&site, per_site).replace("b: 26", &format!("b: {}", 26 + number));
            server.api.put(&format!("sites/{site}"), manifest).await?;
            for node in 0..per_site {
                credentials.push(server.api.credentials(&site, &format!("n{node}")).await?);
            }
        }
        server.stop().await?;
        Ok(Self { data, credentials })
    }

    pub async fn converge(&self) -> Result<Run> {
        let mut server = Server::start(&self.data).await?;
        let (run, mut nodes) = self.converge_on(&server, &server.broker).await?;
        server.process.child.kill().await?;
        nodes.shutdown().await;
        Ok(run)
    }

    /// From the first connection until the API lists every site as converged. The nodes go on running.
    pub async fn converge_on(
        &self,
        server: &Server,
        broker: &Broker,
    ) -> Result<(Run, JoinSet<Result<()>>)> {
        server.api.until_nodes(self.credentials.len(), |site| site.nodes).await?;
        let (cpu_before, started) = (server.cpu_time()?, Instant::now());
        let nodes = boot_all(&self.credentials, broker).await?;
        server.api.until_nodes(self.credentials.len(), |site| site.nodes_converged).await?;
        let (time, cpu) = (started.elapsed(), server.cpu_time()?.saturating_sub(cpu_before));
        // The peak should include storing the boots, and the values that follow a deployment.
        tokio::time::sleep(Duration::from_secs(2)).await;
        Ok((Run { time, cpu, peak_megabytes: server.peak_megabytes()? }, nodes))
    }
}
