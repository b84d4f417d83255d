//! Decides which commands bring the nodes of one site to their desired state. No I/O.
//!
//! Deciding compares what should run with what the nodes report. Events only say when to look, so
//! a lost, repeated or reordered message costs time and nothing else.

mod deployment;
mod gate;
mod handover;
mod node;
mod presence;
mod retirement;
mod running;
mod status;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use sitewright_protocol::{Event, Instant, Name, NodeConfig, Request, Session};

pub use crate::gate::{Gate, Observation, Standing, Verdict};
use crate::node::NodeState;
pub use crate::presence::Boots;
pub use crate::retirement::HANDOVER_TIME;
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
    /// A removed node has stopped its apps, or its removal is not stored and it cannot be reached.
    /// End its connection, and forget the removal.
    Release {
        node: Name,
    },
}

/// After each call that takes the time, drain [`SitePlanner::poll_action`] and look at
/// [`SitePlanner::next_deadline`].
#[derive(Default)]
pub struct SitePlanner {
    generation: u64,
    is_deleted: bool,
    nodes: BTreeMap<Name, NodeState>,
    /// Which node each app should run on.
    homes: HashMap<Name, Name>,
    actions: VecDeque<Action>,
}

impl SitePlanner {
    /// As [`SitePlanner::declare`], for a caller that stores no removals. A node that has left is told
    /// to stop only while it stays connected.
    pub fn set_desired(
        &mut self,
        generation: u64,
        configs: BTreeMap<Name, NodeConfig>,
        boots: impl Fn(&str) -> Boots,
        now: Instant,
    ) {
        self.declare(generation, configs, &BTreeSet::new(), boots, now);
    }

    /// Replaces the desired state. `boots` gives what is stored of a node that is new here.
    ///
    /// The `removed` nodes are told to stop until they confirm it. One whose name is in `configs` too
    /// is a board of an earlier site of the same name, and gets nothing of this one.
    pub fn declare(
        &mut self,
        generation: u64,
        configs: BTreeMap<Name, NodeConfig>,
        removed: &BTreeSet<Name>,
        boots: impl Fn(&str) -> Boots,
        now: Instant,
    ) {
        self.generation = generation;
        self.is_deleted = false;
        self.homes = configs
            .iter()
            .flat_map(|(node, config)| {
                config.apps.keys().map(move |app| (app.clone(), node.clone()))
            })
            .collect();
        self.retire(|name| !configs.contains_key(name), removed, now);
        for (name, config) in configs {
            let config = Hashed::new(config);
            match self.nodes.get_mut(&name).and_then(|node| node.retirement.as_mut()) {
                Some(retirement) if removed.contains(&name) => {
                    retirement.successor = Some(config);
                    continue;
                }
                // The old board has been cut off, and nothing that is known of it holds for the new one.
                Some(retirement) if retirement.successor.is_some() => _ = self.nodes.remove(&name),
                // Its credentials went when it left, so it starts afresh.
                Some(retirement) if !retirement.is_stored() => self.release(&name, now),
                _ => {}
            }
            let node = self.find_or_add(&name, || boots(&name), now);
            node.retirement = None;
            node.set_desired(config);
        }
        self.reconcile(now);
    }

    /// The site is deleted. Its `removed` nodes are told to stop until they confirm it.
    pub fn withdraw(&mut self, removed: &BTreeSet<Name>, now: Instant) {
        self.is_deleted = true;
        self.homes.clear();
        self.retire(|_| true, removed, now);
        self.reconcile(now);
    }

    fn retire(&mut self, has_left: impl Fn(&Name) -> bool, removed: &BTreeSet<Name>, now: Instant) {
        for name in removed {
            self.find_or_add(name, Boots::default, now);
        }
        for (name, node) in &mut self.nodes {
            if has_left(name) || removed.contains(name) {
                let retirement = node.retire(now);
                retirement.set_stored(removed.contains(name), now);
                retirement.successor = None;
            }
        }
    }

    fn find_or_add(
        &mut self,
        name: &Name,
        boots: impl FnOnce() -> Boots,
        now: Instant,
    ) -> &mut NodeState {
        self.nodes.entry(name.clone()).or_insert_with(|| {
            self.actions.push_back(Action::Send { node: name.clone(), request: Request::Discover });
            NodeState::new(boots(), now)
        })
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
        let node = self.nodes.get(name).filter(|node| node.retirement.is_none());
        if let Some(report) = node.and_then(|node| node.presence.live_report()) {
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
        self.nodes.get(name).filter(|node| node.is_declared()).map(NodeState::declared_status)
    }

    /// The nodes of the manifest.
    pub fn nodes(&self) -> impl Iterator<Item = (&Name, NodeStatus<'_>)> {
        let declared = self.nodes.iter().filter(|(_, node)| node.is_declared());
        declared.map(|(name, node)| (name, node.declared_status()))
    }

    /// The nodes that have left the manifest, and have not confirmed yet that they have stopped.
    pub fn removed(&self) -> impl Iterator<Item = (&Name, NodeStatus<'_>)> {
        let retiring = self.nodes.iter().filter(|(_, node)| node.retirement.is_some());
        retiring.map(|(name, node)| (name, node.status()))
    }

    fn release(&mut self, name: &Name, now: Instant) {
        let Some(NodeState { retirement, presence, .. }) = self.nodes.remove(name) else { return };
        self.actions.push_back(Action::Release { node: name.clone() });
        if let Some(config) = retirement.and_then(|retirement| retirement.successor) {
            let mut successor = NodeState::new(Boots::default(), now);
            successor.presence.shut_out = presence.report.map(|report| report.ticket.session.boot);
            successor.set_desired(config);
            self.nodes.insert(name.clone(), successor);
        }
    }

    fn reconcile(&mut self, now: Instant) {
        for (name, node) in &mut self.nodes {
            let requests = node.look_around(now);
            self.actions
                .extend(requests.map(|request| Action::Send { node: name.clone(), request }));
        }
        let retired = self.nodes.iter().filter(|(_, node)| node.has_retired(now));
        for name in retired.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            self.release(&name, now);
        }

        let generation = (!self.is_deleted).then_some(self.generation);
        let mut detours = handover::detours(&self.nodes, &self.homes);
        for (name, node) in &mut self.nodes {
            node.pursue(name, detours.remove(name), generation, now, &mut self.actions);
        }
    }
}
