//! A live site's removed nodes, which may connect only to be told to stop.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use parking_lot::RwLock;
use sitewright_mpos::Gateway;
use sitewright_planner::HANDOVER_TIME;
use sitewright_protocol::{Instant, Name, NodeId, SiteId};
use sitewright_store::RemovedRow;

use super::pending::{PendingWrites, Removal};
use super::site::LiveSite;
use super::status::RemovedNodeStatus;
use crate::support::Timestamp;

/// The time from which each removed node is kept from the other nodes and from the site's `ext/`. The broker asks for
/// every message, so this has a lock of its own.
#[derive(Default)]
pub struct Restrictions(RwLock<HashMap<SiteId, BTreeMap<Name, Instant>>>);

impl Restrictions {
    /// Whether the node is restricted now.
    pub fn apply_to(&self, id: &NodeId, now: Instant) -> bool {
        self.0
            .read()
            .get(&id.site)
            .and_then(|nodes| nodes.get(&id.node))
            .is_some_and(|from| *from <= now)
    }

    /// Makes these the site's removed nodes, and gives those that no longer are.
    pub fn replace<'a>(
        &self,
        id: &SiteId,
        removed: impl Iterator<Item = &'a Name>,
        now: Instant,
    ) -> Vec<Name> {
        let mut sites = self.0.write();
        let mut earlier = sites.remove(id).unwrap_or_default();
        let from =
            |name: &Name| (name.clone(), earlier.remove(name).unwrap_or(now + HANDOVER_TIME));
        let restricted: BTreeMap<_, _> = removed.map(from).collect();
        if !restricted.is_empty() {
            sites.insert(id.clone(), restricted);
        }
        earlier.into_keys().collect()
    }
}

impl LiveSite {
    /// Takes the rows of the removed nodes, and gives the names of those that the planner must stop.
    /// Call it once the MPOS gateway knows the declared nodes.
    pub(super) fn take_removed(
        &mut self,
        rows: Vec<RemovedRow>,
        is_declared: impl Fn(&str) -> bool,
        now: Instant,
    ) -> BTreeSet<Name> {
        let (cut_off, rows): (_, Vec<_>) = rows.into_iter().partition(RemovedRow::is_cut_off);
        self.cut_off = cut_off;
        self.removed = rows.into_iter().map(|row| (row.node.as_str().into(), row)).collect();
        let mut to_stop = BTreeSet::new();
        for (name, row) in self.removed.iter().filter(|(name, _)| *name != NodeId::MPOS) {
            let is_taken_over = row.ledger.as_ref().is_some_and(|record| {
                let gateway =
                    self.mpos.get_or_insert_with(|| Gateway::new(fastrand::u64(..)).into());
                is_declared(name) || !gateway.recall(name, record, now)
            });
            if is_taken_over {
                self.taken_over.push(name.clone());
            } else {
                to_stop.insert(name.clone());
            }
        }
        to_stop
    }

    /// The node's credentials end here at once, and in the database with the pending writes.
    pub(super) fn end_removal(
        &mut self,
        id: NodeId,
        has_stopped: bool,
        pending: &mut PendingWrites,
    ) {
        if let Some(RemovedRow { removed_at, .. }) = self.removed.remove(&id.node) {
            self.has_new_logins = true;
            pending.removals.insert(id, Removal { removed_at, has_stopped });
        }
    }

    pub(super) fn removed_status(&self) -> BTreeMap<String, RemovedNodeStatus> {
        let stored = self.planner.removed().filter_map(|(name, node)| {
            let removed_at = Timestamp::from(self.removed.get(name)?.removed_at);
            let error = match (node.online, node.reason) {
                (false, _) => "it is offline, and may still be running its apps".into(),
                (true, Some(reason)) => reason.to_string(),
                (true, None) => "its apps have stopped, but a reboot would start them, since it cannot write its storage".into(),
            };
            Some((name.to_string(), RemovedNodeStatus { online: node.online, removed_at, error }))
        });
        let cut_off = self.cut_off.iter().map(|row| {
            let error = "new credentials have cut its board off, so switch that off or enrol it again, and then give up on it".into();
            (row.node.clone(), RemovedNodeStatus { online: false, removed_at: row.removed_at.into(), error })
        });
        stored.chain(cut_off).collect()
    }
}
