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
    pub fn apply(&mut self, configs: BTreeMap<Name, NodeConfig>, now: Instant) {
        self.generation += 1;
        for name in std::mem::replace(&mut self.configs, configs).into_keys() {
            self.removed.entry(name).or_insert(Removal::LeftManifest);
        }
        self.removed
            .retain(|name, why| *why == Removal::SiteDeleted || !self.configs.contains_key(name));
        self.load(now);
    }

    pub fn delete_site(&mut self, now: Instant) {
        let nodes = std::mem::take(&mut self.configs).into_keys();
        let nodes = nodes.chain(std::mem::take(&mut self.removed).into_keys());
        self.removed = nodes.map(|name| (name, Removal::SiteDeleted)).collect();
        self.generation = 0;
        self.boots.clear();
        self.load(now);
    }

    /// Forgets all that is not in the database.
    pub fn stop(&mut self) {
        self.planner = SitePlanner::default();
        self.is_unattended = true;
    }

    pub fn start(&mut self, now: Instant) {
        if std::mem::take(&mut self.is_unattended) {
            self.load(now);
        }
    }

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

    pub fn handle_event(&mut self, node: &str, payload: &[u8], now: Instant) {
        if let Ok(event) = Event::decode(payload) {
            self.planner.handle_event(node, event, now);
        }
    }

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
