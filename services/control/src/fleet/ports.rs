//! The values of a site's ports, kept while someone watches.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_planner::SitePlanner;
use sitewright_protocol::{Instant, Name, PortValues, Request, Value};
use tokio::sync::watch;

/// How often watchers renew the nodes' lease. Each renewal also makes up for lost reports.
pub const RENEWAL: Duration = Duration::from_secs(5);
const LEASE_MS: u32 = 15_000;
/// A node that makes up ports must not fill the server's memory.
const MAX_PORTS: usize = 200_000;

/// A port's latest value, and where it is.
#[derive(Clone)]
pub struct Watched {
    pub value: Value,
    node: Name,
    app: Name,
}

/// The watched ports by name.
pub type Ports = BTreeMap<Name, Watched>;

/// A site's port values, for as long as anyone subscribes to them.
#[derive(Default)]
pub struct WatchedPorts {
    ports: watch::Sender<Ports>,
    next_renewal: Instant,
}

fn runs(planner: &SitePlanner, node: &str, app: &str) -> bool {
    planner.node(node).is_some_and(|node| node.online && node.desired.apps.contains_key(app))
}

fn ask_all(planner: &mut SitePlanner, for_ms: u32) {
    let nodes: Vec<Name> = planner.nodes().map(|(name, _)| name.clone()).collect();
    for node in nodes {
        planner.send(&node, |_| Request::Monitor { for_ms });
    }
}

impl WatchedPorts {
    pub fn subscribe(&self) -> watch::Receiver<Ports> {
        self.ports.subscribe()
    }

    /// Keeps the nodes reporting while there are watchers, and stops them when there are none.
    pub fn renew(&mut self, planner: &mut SitePlanner, now: Instant) {
        if self.ports.is_closed() {
            *self = Self::default();
            ask_all(planner, 0);
        } else if now >= self.next_renewal {
            // Half, so that many watchers do not multiply renewals and one never misses its turn.
            self.next_renewal = now + RENEWAL / 2;
            self.ports.send_modify(|ports| ports.retain(|_, it| runs(planner, &it.node, &it.app)));
            ask_all(planner, LEASE_MS);
        }
    }

    /// Takes the values that a node has reported.
    pub fn record(&mut self, planner: &SitePlanner, node: &str, values: PortValues) {
        if self.ports.is_closed() {
            return;
        }
        self.ports.send_modify(|ports| {
            for (port, value) in
                values.into_iter().filter(|(port, _)| runs(planner, node, &port.app))
            {
                if let Some(name) = port.public_name().filter(|_| ports.len() < MAX_PORTS) {
                    ports.insert(name, Watched { value, node: node.into(), app: port.app });
                }
            }
        });
    }
}
