//! What the planners ask for that needs the database or the broker.

use std::collections::{BTreeMap, HashSet};

use sitewright_protocol::{Name, NodeId, SiteId};
use sitewright_store::{BootRow, Millis};

use super::observer::StatusChange;
use crate::support::Timestamp;

const MAX_WAITING_EVENTS: usize = 50_000;

/// The end of a node's removal.
#[derive(Clone, Copy)]
pub struct Removal {
    pub removed_at: Millis,
    /// Otherwise there was nothing to stop.
    pub has_stopped: bool,
}

/// The writes that wait for the next transaction. They are keyed, so that repeats merge.
#[derive(Default)]
pub struct PendingWrites {
    pub boots: BTreeMap<NodeId, BootRow>,
    pub generations: BTreeMap<SiteId, u64>,
    pub releases: HashSet<NodeId>,
    pub removals: BTreeMap<NodeId, Removal>,
    /// Of MPOS nodes, each with its version.
    pub ledgers: BTreeMap<NodeId, (u64, String)>,
    /// By tenant, each with its site and its time.
    pub changes: BTreeMap<Name, Vec<(Name, Timestamp, StatusChange)>>,
}

impl PendingWrites {
    pub fn is_empty(&self) -> bool {
        self.boots.is_empty()
            && self.generations.is_empty()
            && self.releases.is_empty()
            && self.removals.is_empty()
            && self.ledgers.is_empty()
            && self.changes.is_empty()
    }

    /// Queues a change for the event log. Returns false if the tenant has too many waiting.
    pub fn add_change(&mut self, site: &SiteId, at: Timestamp, change: StatusChange) -> bool {
        let waiting = self.changes.entry(site.tenant.clone()).or_default();
        let has_room = waiting.len() < MAX_WAITING_EVENTS;
        waiting.extend(has_room.then(|| (site.site.clone(), at, change)));
        has_room
    }
}
