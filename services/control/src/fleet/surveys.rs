//! Questions about many sites at once, of which each replica answers its part.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_protocol::SiteId;

use super::Fleet;
use super::index::SITES_PER_PAGE;
use super::overview::{Overview, Search};
use super::status::SiteSummary;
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
        self.sites.for_each(
            |_| true,
            |_, site| {
                for (_, node) in site.planner.nodes() {
                    let state = match node.reason {
                        None => "converged",
                        Some(reason) if reason.is_stuck() => "stuck",
                        Some(_) if node.online => "converging",
                        Some(_) => "offline",
                    };
                    *counts.entry(state).or_default() += 1;
                }
            },
        );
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
        let shards = self.shards_served();
        if !self.shards.is_valid() {
            return Part { shards, found: Overview::default() };
        }
        let (total, names) = self.index.lock().candidates(tenant, visible, search);
        let text = search.text.trim().to_lowercase();
        let mut found = names.into_iter().filter_map(|name| {
            self.read(&SiteId::new(tenant, name.clone()), |site| site.glance(&name, &text)).ok()?
        });
        let sites: Vec<_> = found.by_ref().take(SITES_PER_PAGE).collect();
        let continues_after = found.next().and(sites.last()).map(|last| last.name.clone());
        Part { shards, found: Overview { total, sites, continues_after, is_partial: false } }
    }

    /// The tenant's sites that have all of these labels.
    pub fn labelled(&self, tenant: &str, labels: &[(String, String)]) -> Part<Vec<SiteId>> {
        let shards = self.shards_served();
        let mut found = Vec::new();
        self.sites.for_each(
            |id| id.tenant == tenant,
            |id, site| {
                let matches = labels.iter().all(|(key, value)| site.labels.get(key) == Some(value));
                found.extend(matches.then(|| id.clone()));
            },
        );
        Part { shards, found }
    }
}
