//! Each tenant's sites by name, with their health. A site is counted again only after it has changed,
//! so a page of a large fleet costs what one of a small fleet does.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;

use sitewright_protocol::{Name, SiteId};

use super::overview::{Overview, Search, Tally};
use super::site::LiveSite;

pub const SITES_PER_PAGE: usize = 25;

/// Each tenant's sites in order, with the health of their nodes.
#[derive(Default)]
pub struct Index(HashMap<Name, TenantIndex>);

#[derive(Default)]
struct TenantIndex {
    sites: BTreeMap<Name, Tally>,
    total: Tally,
    stale: BTreeSet<Name>,
}

impl TenantIndex {
    fn count(&mut self, site: &Name, tally: Option<Tally>) {
        let gone = match tally {
            Some(tally) => self.sites.insert(site.clone(), tally),
            None => self.sites.remove(site),
        };
        self.total = self.total.exchange(gone.unwrap_or_default(), tally.unwrap_or_default());
    }
}

impl Index {
    /// Marks a site as changed, so that it is counted again.
    pub fn touch(&mut self, id: &SiteId) {
        self.0.entry(id.tenant.clone()).or_default().stale.insert(id.site.clone());
    }

    pub fn remove(&mut self, id: &SiteId) {
        let Some(tenant) = self.0.get_mut(&id.tenant) else { return };
        tenant.stale.remove(&id.site);
        tenant.count(&id.site, None);
        if tenant.sites.is_empty() && tenant.stale.is_empty() {
            self.0.remove(&id.tenant);
        }
    }

    /// One page of the `visible` sites that match a search, with the totals.
    pub fn overview(
        &mut self,
        sites: &HashMap<SiteId, LiveSite>,
        tenant: &str,
        visible: Option<&[String]>,
        search: &Search,
    ) -> Overview {
        let Some(index) = self.0.get_mut(tenant) else { return Overview::default() };
        let live = |name: &Name| sites.get(&SiteId::new(tenant, name.clone()));
        for name in std::mem::take(&mut index.stale) {
            index.count(&name, live(&name).map(LiveSite::tally));
        }

        let visible: Option<BTreeSet<&str>> =
            visible.map(|it| it.iter().map(String::as_str).collect());
        let total = visible.as_ref().map_or(index.total, |names| {
            let tallies = names.iter().filter_map(|name| index.sites.get(*name));
            tallies.fold(Tally::default(), |total, site| total.exchange(Tally::default(), *site))
        });
        let text = search.text.trim().to_lowercase();
        let mut found = index
            .sites
            .range::<str, _>((Bound::Excluded(search.after.as_str()), Bound::Unbounded))
            .filter(|(name, _)| visible.as_ref().is_none_or(|it| it.contains(name.as_str())))
            .filter(|(_, tally)| search.health.is_none_or(|health| tally.of(health) > 0))
            .filter_map(|(name, _)| live(name)?.glance(name, &text));
        let sites: Vec<_> = found.by_ref().take(SITES_PER_PAGE).collect();
        let continues_after = found.next().and(sites.last()).map(|last| last.name.clone());
        Overview { total, sites, continues_after, is_partial: false }
    }
}
