//! Decides which commands bring the nodes of one site to their desired state. No I/O.
//!
//! Deciding compares what should run with what the nodes report. Events only say when to look, so
//! a lost, repeated or reordered message costs time and nothing else. Only the nodes that an event or a deadline
//! concerns are looked at, so a report costs the same in a site of any size.

mod config;
mod deployment;
mod gate;
mod handover;
mod node;
mod presence;
mod removal;
mod running;
mod status;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use sitewright_protocol::{Event, Instant, Name, NodeConfig, Request, Session, Value};

pub use crate::config::{HashedConfig, SharedConfigs};
pub use crate::gate::PriorHealth as Standing;
pub use crate::gate::{Gate, Observation, PriorHealth, Verdict};
use crate::handover::Handovers;
use crate::node::{NodeState, Nodes};
pub use crate::presence::Boots;
pub use crate::removal::HANDOVER_TIME;
pub use crate::status::{NodeStatus, Reason};

/// Something that the planner asks its caller to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Publish this request to the node.
    Send { node: Name, request: Request },
    /// The node's boot count changed and should be stored.
    Booted { node: Name },
    /// A node has seen a later generation than this planner: its own view is stale, or the database
    /// was restored. Raise the stored generation above `past`, load the site again and set it here.
    AdvanceGeneration { past: u64 },
    /// A removed node has stopped its apps, or its removal is not stored and it cannot be reached.
    /// End its connection, and forget the removal.
    Release { node: Name },
}

/// The state machine that brings the nodes of one site to their desired configurations.
///
/// # Calling contract
///
/// | When | Call |
/// |---|---|
/// | the site is loaded or changes | [`declare`](Self::declare) |
/// | a variable is set | [`set_variable`](Self::set_variable) |
/// | the site is deleted | [`withdraw`](Self::withdraw) |
/// | a node publishes an event, its last will included | [`handle_event`](Self::handle_event) |
/// | events may have been missed, as after a reconnect | [`discover`](Self::discover) |
/// | a node gets new credentials | [`forget_boards`](Self::forget_boards) |
/// | the deadline comes | [`handle_timeout`](Self::handle_timeout) |
///
/// After each of these, and after [`send`](Self::send), call [`poll_action`](Self::poll_action) until
/// it gives `None`, and carry the actions out in order. A request that is lost while reconciling is
/// made again. Then read [`next_deadline`](Self::next_deadline), which replaces the earlier deadline.
/// It is the time of the next retry or time-out, so a late call only delays those.
///
/// Every `now` must come from one monotonic clock. It may stand still, but must not go back.
///
/// ```
/// use sitewright_planner::{Action, Boots, Reason, SitePlanner};
/// use sitewright_protocol::{Instant, NodeConfig, Request};
///
/// let mut planner = SitePlanner::default();
/// let configs = [("hall".into(), NodeConfig::default())].into();
/// planner.declare(1, configs, &[].into(), |_| Boots::default(), Instant::ORIGIN);
///
/// // A new node is first asked to report.
/// let discover = Action::Send { node: "hall".into(), request: Request::Discover };
/// assert_eq!(planner.poll_action(), Some(discover));
/// assert_eq!(planner.poll_action(), None);
///
/// // It does not answer in time, so only an event can bring more work.
/// planner.handle_timeout(planner.next_deadline().unwrap());
/// assert_eq!(planner.poll_action(), None);
/// assert_eq!(planner.next_deadline(), None);
/// assert_eq!(planner.node("hall").unwrap().reason, Some(&Reason::NeverConnected));
/// ```
#[derive(Default)]
pub struct SitePlanner {
    generation: u64,
    is_deleted: bool,
    nodes: Nodes,
    handovers: Handovers,
    /// Each node's next deadline.
    deadlines: BTreeSet<(Instant, Name)>,
    /// The nodes that have news which has not been acted on.
    unreconciled: BTreeSet<Name>,
    /// The nodes for [`SitePlanner::take_changed`].
    changed: BTreeSet<Name>,
    actions: VecDeque<Action>,
}

impl SitePlanner {
    /// Replaces the desired state, as [`SitePlanner::declare`] does, for a caller that stores no
    /// removals. A node that has left is told to stop only while it stays connected.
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
        let configs = configs.into_iter().map(|(name, config)| (name, HashedConfig::new(config)));
        self.declare_hashed(generation, configs.collect(), removed, boots, now);
    }

    /// Does what [`SitePlanner::declare`] does, with configurations that may be shared with other sites.
    pub fn declare_hashed(
        &mut self,
        generation: u64,
        configs: BTreeMap<Name, HashedConfig>,
        removed: &BTreeSet<Name>,
        boots: impl Fn(&str) -> Boots,
        now: Instant,
    ) {
        self.generation = generation;
        self.is_deleted = false;
        self.begin_removal(|name| !configs.contains_key(name), removed, now);
        for (name, config) in configs {
            match self.nodes.get_mut(&name).and_then(|node| node.removal.as_mut()) {
                Some(removal) if removed.contains(&name) => {
                    removal.successor = Some(config);
                    continue;
                }
                // The old board has been cut off, and nothing that is known of it holds for the new one.
                Some(removal) if removal.successor.is_some() => _ = self.forget(&name),
                // Its credentials went when it left, so it starts afresh.
                Some(removal) if !removal.is_stored() => self.release(&name, now),
                _ => {}
            }
            let node = self.find_or_add(&name, || boots(&name), now);
            node.removal = None;
            node.set_desired(config);
        }
        self.reconcile_all(now);
    }

    /// Gives a variable a new value on the nodes that read it. `generation` is the site's after that change.
    pub fn set_variable(&mut self, generation: u64, variable: &str, value: &Value, now: Instant) {
        self.generation = generation;
        for (name, node) in &mut self.nodes {
            // A node that was ahead of the earlier generation may not be ahead of this one.
            if node.set_variable(variable, value) || node.is_ahead() {
                self.unreconciled.insert(name.clone());
            }
        }
        self.reconcile(now);
    }

    /// Marks the site as deleted. Its `removed` nodes are told to stop until they confirm it.
    pub fn withdraw(&mut self, removed: &BTreeSet<Name>, now: Instant) {
        self.is_deleted = true;
        self.begin_removal(|_| true, removed, now);
        self.reconcile_all(now);
    }

    fn begin_removal(
        &mut self,
        has_left: impl Fn(&Name) -> bool,
        removed: &BTreeSet<Name>,
        now: Instant,
    ) {
        for name in removed {
            self.find_or_add(name, Boots::default, now);
        }
        for (name, node) in &mut self.nodes {
            if has_left(name) || removed.contains(name) {
                let removal = node.begin_removal(now);
                removal.set_stored(removed.contains(name), now);
                removal.successor = None;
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
            NodeState::new(boots(), now).into()
        })
    }

    /// Asks every node to report. Call it whenever reports may have been missed.
    pub fn discover(&mut self, now: Instant) {
        for (name, node) in &mut self.nodes {
            node.presence.expect_answer(now);
            node.schedule(name, &mut self.deadlines);
            self.actions.push_back(Action::Send { node: name.clone(), request: Request::Discover });
        }
    }

    /// Takes an event that the node `name` has published. Events of unknown nodes are ignored.
    pub fn handle_event(&mut self, name: &str, event: Event, now: Instant) {
        self.note_event(name, event, now);
        self.reconcile(now);
    }

    /// Takes an event, and leaves acting on it to the next [`SitePlanner::handle_timeout`]. Many events then cost one
    /// look at the apps that are moving.
    pub fn note_event(&mut self, name: &str, event: Event, now: Instant) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let boots = node.presence.boots;
        node.handle_event(event, now);
        if node.presence.boots != boots {
            self.actions.push_back(Action::Booted { node: name.into() });
        }
        self.unreconciled.insert(name.into());
    }

    /// Acts on the events that were noted, and on every deadline that has passed. To call it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.reconcile(now);
    }

    /// Forgets which boards have used the node's name, and so ends any identity clash. Call it when the
    /// node gets new credentials.
    pub fn forget_boards(&mut self, name: &str, now: Instant) {
        if let Some(node) = self.nodes.get_mut(name) {
            node.presence.forget_boards();
            self.unreconciled.insert(name.into());
            self.reconcile(now);
        }
    }

    /// Sends a request that is no part of reconciling, such as a restart, if the node is connected.
    pub fn send(&mut self, name: &str, request: impl FnOnce(Session) -> Request) {
        let node = self.nodes.get(name).filter(|node| node.removal.is_none());
        if let Some(report) = node.and_then(|node| node.presence.live_report()) {
            self.actions.push_back(Action::Send {
                node: name.into(),
                request: request(report.ticket.session),
            });
        }
    }

    /// Takes the oldest action that the caller has yet to carry out.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// When to call [`SitePlanner::handle_timeout`], or `None` if only another input can bring work.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(at, _)| *at)
    }

    /// Takes the names of the nodes whose status may have changed since the last call.
    pub fn take_changed(&mut self) -> BTreeSet<Name> {
        std::mem::take(&mut self.changed)
    }

    /// The generation of the desired state that was last declared.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Whether the planner has no nodes left, not even ones that are being removed.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The status of one node of the manifest.
    pub fn node(&self, name: &str) -> Option<NodeStatus<'_>> {
        self.nodes.get(name).filter(|node| node.is_declared()).map(|node| node.declared_status())
    }

    /// The status of each node of the manifest.
    pub fn nodes(&self) -> impl Iterator<Item = (&Name, NodeStatus<'_>)> {
        let declared = self.nodes.iter().filter(|(_, node)| node.is_declared());
        declared.map(|(name, node)| (name, node.declared_status()))
    }

    /// The nodes that have left the manifest, and have not confirmed yet that they have stopped.
    pub fn removed(&self) -> impl Iterator<Item = (&Name, NodeStatus<'_>)> {
        let leaving = self.nodes.iter().filter(|(_, node)| node.removal.is_some());
        leaving.map(|(name, node)| (name, node.status()))
    }

    fn forget(&mut self, name: &Name) -> Option<NodeState> {
        let node = self.nodes.remove(name)?;
        node.scheduled.iter().for_each(|at| _ = self.deadlines.remove(&(*at, name.clone())));
        self.changed.remove(name);
        Some(*node)
    }

    fn release(&mut self, name: &Name, now: Instant) {
        let Some(NodeState { removal, presence, .. }) = self.forget(name) else { return };
        self.actions.push_back(Action::Release { node: name.clone() });
        if let Some(config) = removal.and_then(|removal| removal.successor) {
            let mut successor = NodeState::new(Boots::default(), now);
            successor.presence.ignored_boot =
                presence.report.map(|report| report.ticket.session.boot);
            successor.set_desired(config);
            self.nodes.insert(name.clone(), successor.into());
        }
    }

    fn reconcile_all(&mut self, now: Instant) {
        self.handovers = Handovers::default();
        self.unreconciled.extend(self.nodes.keys().cloned());
        self.reconcile(now);
    }

    /// Reconciles the nodes that have news or are due, and those whose part in a handover changes by that.
    fn reconcile(&mut self, now: Instant) {
        let due = self.deadlines.iter().take_while(|(at, _)| *at <= now);
        self.unreconciled.extend(due.map(|(_, name)| name.clone()));
        while !self.unreconciled.is_empty() {
            let mut names = std::mem::take(&mut self.unreconciled);
            names.iter().for_each(|name| self.expire(name, now));
            let retargeted = self.handovers.update(&self.nodes, &names);
            names.extend(retargeted);
            names.into_iter().for_each(|name| self.reconcile_node(name, now));
        }
    }

    fn expire(&mut self, name: &Name, now: Instant) {
        let Some(node) = self.nodes.get_mut(name) else { return };
        let request = node.handle_timeout(now);
        self.actions.extend(request.map(|request| Action::Send { node: name.clone(), request }));
        if node.is_removal_done(now) {
            self.release(name, now);
        }
    }

    fn reconcile_node(&mut self, name: Name, now: Instant) {
        let Some(node) = self.nodes.get_mut(&name) else { return };
        let generation = (!self.is_deleted).then_some(self.generation);
        let was_known = node.running.config().is_some();
        node.reconcile(&name, self.handovers.target(&name), generation, now, &mut self.actions);
        node.schedule(&name, &mut self.deadlines);
        // What it runs has turned out to be its target, which may let a move go on.
        if node.running.config().is_some() != was_known {
            self.unreconciled.insert(name.clone());
        }
        self.changed.insert(name);
    }
}
