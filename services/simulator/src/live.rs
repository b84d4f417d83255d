//! Simulated nodes on a real broker, in real time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use sitewright_host::{Credentials, Host, Senses};
use sitewright_link::Broker;
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Platform, Profile};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::surroundings::Surroundings;

/// A node for [`run_site`] to run: the platform that it claims, and its login.
pub struct SimulatedNode {
    pub platform: Platform,
    pub credentials: Credentials,
}

/// Runs the nodes of one site, each on a connection of its own, until `stop` is cancelled.
pub async fn run_site(
    nodes: Vec<SimulatedNode>,
    broker: Broker,
    stop: CancellationToken,
) -> Result<()> {
    let surroundings = Arc::new(Mutex::new(Surroundings::default()));
    let mut sensors = BTreeMap::new();
    let mut hosts = JoinSet::new();
    for SimulatedNode { platform, credentials } in nodes {
        let profile = Profile::new(credentials.node()?, platform);
        let (name, surroundings) = (profile.id.node.clone(), Arc::clone(&surroundings));
        let (sender, readings) = mpsc::channel(1024);
        sensors.insert(name.clone(), sender);
        let (broker, login, stop) = (broker.clone(), credentials.login(), stop.clone());
        hosts.spawn(async move {
            let board = (SimulatedHardware::default(), MemoryStorage::default());
            let mut senses = Senses { readings: Some(readings), ..Senses::default() };
            let mut host = Host { profile, broker, login, senses: &mut senses, stop };
            let ran = host
                .run(board, |node| surroundings.lock().observe(&name, &node.hardware().devices));
            ran.await.map(drop)
        });
    }

    let mut seconds = tokio::time::interval(Duration::from_secs(1));
    while stop.run_until_cancelled(seconds.tick()).await.is_some() {
        for (node, reading) in surroundings.lock().tick() {
            // A node that is behind loses a reading, as a real one would.
            _ = sensors[&node].try_send(reading);
        }
    }
    hosts.join_all().await.into_iter().collect()
}
