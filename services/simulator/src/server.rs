//! The control plane of a virtual world: the real planner, and what a database would hold for it.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_planner::{Action, Boots, SitePlanner};
use sitewright_protocol::{Event, Instant, Message, Name, NodeConfig, Request};

/// What the world must do for the server.
pub enum Output {
    Send(Name, Request),
    /// The node's board loses its credentials.
    ShutOut(Name),
}

/// Why a node must stop.
#[derive(PartialEq)]
enum Removal {
    /// It can be taken back, with the credentials that it has.
    LeftManifest,
    SiteDeleted,
}

/// The planner of one site, and the state that outlives its restarts.
#[derive(Default)]
pub struct Server {
    pub planner: SitePlanner,
    /// No replica has the site. Changes are stored, and nobody acts on them.
    is_unattended: bool,
    generation: u64,
    /// Empty while there is no site.
    pub configs: BTreeMap<Name, NodeConfig>,
    boots: BTreeMap<Name, Boots>,
    removed: BTreeMap<Name, Removal>,
}

impl Server {
    /// Stores a new generation of configurations. The nodes that it lacks count as removed.
    pub fn apply(&mut self, configs: BTreeMap<Name, NodeConfig>, now: Instant) {
        self.generation += 1;
        for name in std::mem::replace(&mut self.configs, configs).into_keys() {
            self.removed.entry(name).or_insert(Removal::LeftManifest);
        }
        self.removed
            .retain(|name, why| *why == Removal::SiteDeleted || !self.configs.contains_key(name));
        self.load(now);
    }

    /// Removes every node, and forgets the site's generation and boots.
    pub fn delete_site(&mut self, now: Instant) {
        let nodes = std::mem::take(&mut self.configs).into_keys();
        let nodes = nodes.chain(std::mem::take(&mut self.removed).into_keys());
        self.removed = nodes.map(|name| (name, Removal::SiteDeleted)).collect();
        self.generation = 0;
        self.boots.clear();
        self.load(now);
    }

    /// Stops the server, which forgets all that is not in the database.
    pub fn stop(&mut self) {
        self.planner = SitePlanner::default();
        self.is_unattended = true;
    }

    /// Starts a stopped server from what the database holds.
    pub fn start(&mut self, now: Instant) {
        if std::mem::take(&mut self.is_unattended) {
            self.load(now);
        }
    }

    /// Sets the stored generation back to 0, as restoring an old backup would.
    pub fn rewind_generation(&mut self) {
        self.generation = 0;
    }

    /// The nodes that have yet to confirm that they have stopped.
    pub fn removed(&self) -> impl Iterator<Item = &Name> {
        self.removed.keys()
    }

    fn load(&mut self, now: Instant) {
        let removed: BTreeSet<Name> = self.removed().cloned().collect();
        let boots = |node: &str| self.boots.get(node).copied().unwrap_or_default();
        match self.configs.is_empty() {
            _ if self.is_unattended => {}
            true => self.planner.withdraw(&removed, now),
            false => {
                self.planner.declare(self.generation, self.configs.clone(), &removed, boots, now)
            }
        }
    }

    /// Gives the planner a payload from a node's `evt`.
    pub fn handle_event(&mut self, node: &str, payload: &[u8], now: Instant) {
        if let Ok(event) = Event::decode(payload) {
            self.planner.handle_event(node, event, now);
        }
    }

    /// Carries out the planner's actions up to the next one that the world must do, and gives that.
    pub fn poll(&mut self, now: Instant) -> Option<Output> {
        loop {
            match self.planner.poll_action()? {
                Action::Send { node, request } => return Some(Output::Send(node, request)),
                Action::Booted { node } => {
                    self.boots.extend(self.planner.node(&node).map(|it| (node.clone(), it.boots)))
                }
                Action::AdvanceGeneration { past } => {
                    self.generation = self.generation.max(past + 1);
                    self.load(now);
                }
                Action::Release { node } => {
                    self.removed.remove(&node);
                    return Some(Output::ShutOut(node));
                }
            }
        }
    }
}
