//! Moving apps between nodes without a break in control.
//!
//! 1. The new copy starts and hears its inputs, while the old one stays in charge.
//! 2. The apps that it feeds switch over to it.
//! 3. The old copy stops.
//!
//! The step is worked out afresh each time from what the nodes run, so a restart of the server or
//! another edit in the middle needs no special care.

mod moves;
mod targets;

use std::collections::{BTreeMap, HashMap};

use sitewright_protocol::{Name, Report};

use crate::Reason;
use crate::node::NodeState;
use crate::running::HashedConfig;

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
    nodes: &'a BTreeMap<Name, NodeState>,
    homes: &'a HashMap<Name, Name>,
}

impl<'a> SiteView<'a> {
    /// What a connected node reports and runs, where that is known.
    fn live(self, node: &str) -> Option<(&'a Report, &'a HashedConfig)> {
        let node = self.nodes.get(node)?;
        node.presence.live_report().zip(node.running.config())
    }

    fn running(self) -> impl Iterator<Item = (&'a Name, &'a HashedConfig)> {
        self.nodes.keys().filter_map(move |name| Some((name, self.live(name)?.1)))
    }
}

/// The target of each node that takes part in a handover.
pub fn targets(
    nodes: &BTreeMap<Name, NodeState>,
    homes: &HashMap<Name, Name>,
) -> BTreeMap<Name, HandoverTarget> {
    let view = SiteView { nodes, homes };
    let moves = moves::find(view);
    if moves.is_empty() { BTreeMap::new() } else { targets::during(view, &moves) }
}
