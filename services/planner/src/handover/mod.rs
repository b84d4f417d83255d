//! Moving apps between nodes without a break in control.
//!
//! 1. The new copy starts and hears its inputs, while the old one stays in charge.
//! 2. The apps that it feeds switch over to it.
//! 3. The old copy stops.
//!
//! The step is worked out afresh each time from what the nodes run, so a restart of the server or
//! another edit in the middle needs no special care. That is done only when a fact that it rests on has changed.

mod moves;
mod targets;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::OnceLock;

use sitewright_protocol::{ConfigHash, FaultKind, Name, Report};

use crate::Reason;
use crate::config::HashedConfig;
use crate::node::{NodeState, Nodes};

/// What a node runs for now in place of its desired configuration, and why.
pub struct HandoverTarget {
    pub target: HashedConfig,
    pub reason: Reason,
    /// Whether to keep asking the node for reports, because the handover waits for news that it does
    /// not send unasked.
    pub poll: bool,
}

/// An app whose old copy runs on for now.
struct Move<'a> {
    origin: &'a Name,
    home: &'a Name,
    /// Whether the apps that it feeds should still listen to the old copy.
    in_charge: bool,
    reason: Reason,
}

type Moves<'a> = BTreeMap<&'a Name, Move<'a>>;

/// The site's nodes, and the node that each app should run on.
#[derive(Clone, Copy)]
struct SiteView<'a> {
    nodes: &'a Nodes,
    homes: &'a HashMap<Name, Name>,
}

impl<'a> SiteView<'a> {
    fn live(self, node: &str) -> Option<(&'a Report, &'a HashedConfig)> {
        live(self.nodes.get(node)?)
    }

    fn running(self) -> impl Iterator<Item = (&'a Name, &'a HashedConfig)> {
        self.nodes.keys().filter_map(move |name| Some((name, self.live(name)?.1)))
    }
}

/// What a connected node reports and runs, where that is known.
fn live(node: &NodeState) -> Option<(&Report, &HashedConfig)> {
    node.presence.live_report().zip(node.running.config())
}

/// The apps that a report shows as not ready to take over.
fn unready(report: &Report) -> impl Iterator<Item = &Name> {
    let failed = report.faults.iter().filter(|fault| fault.kind == FaultKind::NotStarted);
    report.unheard.iter().chain(failed.filter_map(|fault| fault.app.as_ref()))
}

/// All that the moves depend on in one node.
#[derive(PartialEq)]
struct Facts {
    desired: ConfigHash,
    running: Option<(ConfigHash, Vec<Name>)>,
    platform: Option<Name>,
    is_unknown: bool,
    can_keep_old_copies: bool,
}

impl Facts {
    fn of(node: &NodeState) -> Self {
        Self {
            desired: node.desired.hash,
            running: live(node).map(|(report, it)| (it.hash, unready(report).cloned().collect())),
            platform: node.presence.report.as_ref().map(|report| report.platform.clone()),
            is_unknown: node.is_unknown(),
            can_keep_old_copies: node.can_keep_old_copies(),
        }
    }
}

/// The moves under one declaration of a site. It holds next to nothing while no app moves.
#[derive(Default)]
pub struct Handovers {
    /// Which node each app should run on. It is filled when it is first needed.
    homes: OnceLock<HashMap<Name, Name>>,
    /// The nodes that have or expect an app elsewhere than at its home.
    misplaced: BTreeSet<Name>,
    /// What the targets were worked out from.
    facts: HashMap<Name, Facts>,
    targets: BTreeMap<Name, HandoverTarget>,
}

impl Handovers {
    /// The node's target, if it takes part in a handover.
    pub fn target(&self, node: &str) -> Option<&HandoverTarget> {
        self.targets.get(node)
    }

    /// Takes in what is new about these nodes, and gives the nodes whose targets may have changed.
    pub fn update(&mut self, nodes: &Nodes, changed: &BTreeSet<Name>) -> Vec<Name> {
        for name in changed {
            match self.has_misplaced_app(nodes, name) {
                true => self.misplaced.insert(name.clone()),
                false => self.misplaced.remove(name),
            };
        }
        if self.misplaced.is_empty() {
            self.facts = HashMap::new();
            return std::mem::take(&mut self.targets).into_keys().collect();
        }
        let is_as_before = |name: &Name| {
            self.facts.get(name) == nodes.get(name).map(|node| Facts::of(node)).as_ref()
        };
        if changed.iter().all(is_as_before) {
            return Vec::new();
        }
        self.facts = nodes.iter().map(|(name, node)| (name.clone(), Facts::of(node))).collect();
        let view = SiteView { nodes, homes: self.homes(nodes) };
        let moves = moves::find(view);
        let targets =
            if moves.is_empty() { BTreeMap::new() } else { targets::during(view, &moves) };
        let earlier = std::mem::replace(&mut self.targets, targets);
        earlier.into_keys().chain(self.targets.keys().cloned()).collect()
    }

    fn has_misplaced_app(&self, nodes: &Nodes, here: &Name) -> bool {
        let Some(node) = nodes.get(here) else { return false };
        let desired = &node.desired;
        let Some((_, running)) = live(node).filter(|(_, it)| it.hash != desired.hash) else {
            return false;
        };
        let apps = running.apps.keys().filter(|app| !desired.apps.contains_key(*app));
        let ends = running.routes.difference(&desired.routes).flat_map(|it| [&it.from, &it.to]);
        let mut copies = apps
            .map(|app| (app, here))
            .chain(ends.filter_map(|end| Some((&end.app, end.node.as_ref()?))));
        copies.any(|(app, node)| self.homes(nodes).get(app).is_some_and(|home| home != node))
    }

    fn homes(&self, nodes: &Nodes) -> &HashMap<Name, Name> {
        self.homes.get_or_init(|| {
            let placed = nodes.iter().flat_map(|(name, node)| {
                node.declared().apps.keys().map(move |app| (app.clone(), name.clone()))
            });
            placed.collect()
        })
    }
}
