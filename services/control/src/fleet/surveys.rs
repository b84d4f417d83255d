//! Questions about many sites at once, of which each replica answers its part.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_protocol::SiteId;

use super::overview::{Overview, Search};
use super::site::LiveSite;
use super::status::SiteSummary;
use super::{Fleet, State};
use crate::cluster::Shard;

/// One replica's answer to a question about many sites.
#[derive(Serialize, Deserialize)]
pub struct Part<T> {
    shards: usize,
    pub found: T,
}

impl<T> Part<T> {
    /// Whether the answers together cover every shard.
    pub fn cover_all(parts: &[Self]) -> bool {
        parts.iter().map(|part| part.shards).sum::<usize>() == Shard::COUNT
    }
}

impl Fleet {
    pub fn shards_served(&self) -> usize {
        Shard::all().filter(|shard| self.shards.serves(*shard)).count()
    }

    /// How many nodes are in each state.
    pub fn nodes_by_state(&self) -> BTreeMap<&'static str, u64> {
        let mut counts =
            BTreeMap::from(["converged", "converging", "stuck", "offline"].map(|state| (state, 0)));
        for (_, node) in self.state.lock().sites.values().flat_map(|site| site.planner.nodes()) {
            let state = match node.reason {
                None => "converged",
                Some(reason) if reason.is_stuck() => "stuck",
                Some(_) if node.online => "converging",
                Some(_) => "offline",
            };
            *counts.entry(state).or_default() += 1;
        }
        counts
    }

    /// The summaries of those of `sites` that this replica holds.
    pub fn summaries(&self, tenant: &str, sites: &[(String, u64)]) -> Vec<SiteSummary> {
        sites
            .iter()
            .filter_map(|(name, generation)| {
                let id = SiteId::new(tenant, name.as_str());
                self.read(&id, |site| site.summary(name, *generation)).ok()
            })
            .collect()
    }

    /// This replica's part of a tenant's overview.
    pub fn overview(
        &self,
        tenant: &str,
        visible: Option<&[String]>,
        search: &Search,
    ) -> Part<Overview> {
        let State { sites, index, .. } = &mut *self.state.lock();
        let found = if self.shards.is_valid() {
            index.overview(sites, tenant, visible, search)
        } else {
            Overview::default()
        };
        Part { shards: self.shards_served(), found }
    }

    /// The tenant's sites that have all of these labels.
    pub fn labelled(&self, tenant: &str, labels: &[(String, String)]) -> Part<Vec<SiteId>> {
        let matches =
            |site: &LiveSite| labels.iter().all(|(key, value)| site.labels.get(key) == Some(value));
        let state = self.state.lock();
        let found = state
            .sites
            .iter()
            .filter(|(id, site)| id.tenant == tenant && matches(site))
            .map(|(id, _)| id.clone())
            .collect();
        Part { shards: self.shards_served(), found }
    }
}
