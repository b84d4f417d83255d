use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use sitewright_link::Broker;
use sitewright_node::{Credentials, Host, Reading};
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Platform, Profile};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::house::House;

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
    let house = Arc::new(Mutex::new(House::default()));
    let mut sensors = BTreeMap::new();
    let mut hosts = JoinSet::new();
    for SimulatedNode { platform, credentials } in nodes {
        let profile = Profile::new(credentials.node()?, platform);
        let (name, house) = (profile.id.node.clone(), Arc::clone(&house));
        let (sender, readings) = mpsc::channel(1024);
        sensors.insert(name.clone(), sender);
        let host = Host {
            profile,
            broker: broker.clone(),
            login: credentials.login(),
            readings,
            stop: stop.clone(),
        };
        let board = (SimulatedHardware::default(), MemoryStorage::default());
        hosts.spawn(
            host.run(board, move |node| house.lock().observe(&name, &node.hardware().devices)),
        );
    }

    let mut seconds = tokio::time::interval(Duration::from_secs(1));
    while stop.run_until_cancelled(seconds.tick()).await.is_some() {
        for (node, app, celsius) in house.lock().tick() {
            // A node that is behind loses a reading, as a real one would.
            _ = sensors[&node].try_send(Reading {
                app,
                port: "temp".into(),
                value: celsius.into(),
            });
        }
    }
    hosts.join_all().await.into_iter().collect()
}
