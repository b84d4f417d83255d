//! Decides which commands bring the nodes of one site to their desired state. No I/O.
//!
//! Deciding compares what should run with what the nodes report. Events only say when to look, so
//! a lost, repeated or reordered message costs time and nothing else.

mod deployment;
mod gate;
mod handover;
mod node;
mod presence;
mod running;
mod status;

use std::collections::{BTreeMap, HashMap, VecDeque};

use sitewright_protocol::{Event, Instant, Name, NodeConfig, Request, Session};

pub use crate::gate::{Gate, Observation, Standing, Verdict};
use crate::node::NodeState;
pub use crate::presence::Boots;
use crate::running::Hashed;
pub use crate::status::{NodeStatus, Reason};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Send {
        node: Name,
        request: Request,
    },
    /// The node's boot count changed and should be stored.
    Booted {
        node: Name,
    },
    /// A node has seen a later generation than this planner: its own view is stale, or the database
    /// was restored. Raise the stored generation above `past`, load the site again and set it here.
    AdvanceGeneration {
        past: u64,
    },
    /// The node has left the site. End its connection.
    Release {
        node: Name,
    },
}

/// After each call that takes the time, drain [`SitePlanner::poll_action`] and look at
/// [`SitePlanner::next_deadline`].
#[derive(Default)]
pub struct SitePlanner {
    generation: u64,
    nodes: BTreeMap<Name, NodeState>,
    /// Which node each app should run on.
    homes: HashMap<Name, Name>,
    actions: VecDeque<Action>,
}

impl SitePlanner {
    /// Replaces the desired state. `boots` gives what is stored of a node that is new here.
    pub fn set_desired(
        &mut self,
        generation: u64,
        configs: BTreeMap<Name, NodeConfig>,
        boots: impl Fn(&str) -> Boots,
        now: Instant,
    ) {
        self.generation = generation;
        self.homes = configs
            .iter()
            .flat_map(|(node, config)| {
                config.apps.keys().map(move |app| (app.clone(), node.clone()))
            })
            .collect();
        for (_, node) in self.nodes.iter_mut().filter(|(name, _)| !configs.contains_key(*name)) {
            node.retire(now);
        }
        for (name, config) in configs {
            // Its credentials went when it left, so it starts afresh.
            if self.nodes.get(&name).is_some_and(NodeState::is_retiring) {
                self.release(&name);
            }
            let node = self.nodes.entry(name).or_insert_with_key(|name| {
                self.actions
                    .push_back(Action::Send { node: name.clone(), request: Request::Discover });
                NodeState::new(boots(name), now)
            });
            node.set_desired(Hashed::new(config));
        }
        self.reconcile(now);
    }

    /// Asks every node to report. Call it whenever reports may have been missed.
    pub fn discover(&mut self, now: Instant) {
        for (name, node) in &mut self.nodes {
            node.presence.expect_answer(now);
            self.actions.push_back(Action::Send { node: name.clone(), request: Request::Discover });
        }
    }

    pub fn handle_event(&mut self, name: &str, event: Event, now: Instant) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let boots = node.presence.boots;
        node.handle_event(event, now);
        if node.presence.boots != boots {
            self.actions.push_back(Action::Booted { node: name.into() });
        }
        self.reconcile(now);
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.reconcile(now);
    }

    /// The node has new credentials, which ends any clash between boards that shared the old ones.
    pub fn forget_boards(&mut self, name: &str, now: Instant) {
        if let Some(node) = self.nodes.get_mut(name) {
            node.presence.forget_boards();
            self.reconcile(now);
        }
    }

    /// Sends a request that is no part of reconciling, such as a restart, if the node is connected.
    pub fn send(&mut self, name: &str, request: impl FnOnce(Session) -> Request) {
        if let Some(report) = self.nodes.get(name).and_then(|node| node.presence.live_report()) {
            self.actions.push_back(Action::Send {
                node: name.into(),
                request: request(report.ticket.session),
            });
        }
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.nodes.values().filter_map(NodeState::deadline).min()
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Whether it has no nodes left, not even retiring ones.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn node(&self, name: &str) -> Option<NodeStatus<'_>> {
        self.nodes.get(name).filter(|node| !node.is_retiring()).map(NodeState::status)
    }

    /// The nodes of the manifest.
    pub fn nodes(&self) -> impl Iterator<Item = (&Name, NodeStatus<'_>)> {
        let declared = self.nodes.iter().filter(|(_, node)| !node.is_retiring());
        declared.map(|(name, node)| (name, node.status()))
    }

    fn release(&mut self, name: &Name) {
        self.nodes.remove(name);
        self.actions.push_back(Action::Release { node: name.clone() });
    }

    fn reconcile(&mut self, now: Instant) {
        for (name, node) in &mut self.nodes {
            let requests = node.look_around(now);
            self.actions
                .extend(requests.map(|request| Action::Send { node: name.clone(), request }));
        }
        let retired = self.nodes.iter().filter(|(_, node)| node.has_retired(now));
        for name in retired.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.release(&name);
        }

        let mut detours = handover::detours(&self.nodes, &self.homes);
        for (name, node) in &mut self.nodes {
            node.pursue(name, detours.remove(name), self.generation, now, &mut self.actions);
        }
    }
}
