//! Each tenant's sites by name, with their health. It is kept current, so a page of a large fleet costs what one of a
//! small fleet does.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;

use sitewright_protocol::{Name, SiteId};

use super::overview::{Search, Tally};

pub const SITES_PER_PAGE: usize = 25;

/// Each tenant's sites in order, with the health of their nodes.
#[derive(Default)]
pub struct Index(HashMap<Name, TenantIndex>);

#[derive(Default)]
struct TenantIndex {
    sites: BTreeMap<Name, Tally>,
    total: Tally,
}

impl Index {
    /// Replaces a site's tally, or with `None` removes the site.
    pub fn set(&mut self, id: &SiteId, tally: Option<Tally>) {
        let tenant = self.0.entry(id.tenant.clone()).or_default();
        let gone = match tally {
            Some(tally) => tenant.sites.insert(id.site.clone(), tally),
            None => tenant.sites.remove(&id.site),
        };
        tenant.total = tenant.total.exchange(gone.unwrap_or_default(), tally.unwrap_or_default());
        if tenant.sites.is_empty() {
            self.0.remove(&id.tenant);
        }
    }

    /// The totals of the `visible` sites, and those of them that a page of this search must look at.
    pub fn candidates(
        &self,
        tenant: &str,
        visible: Option<&[String]>,
        search: &Search,
    ) -> (Tally, Vec<Name>) {
        let Some(index) = self.0.get(tenant) else { return Default::default() };
        let visible: Option<BTreeSet<&str>> =
            visible.map(|it| it.iter().map(String::as_str).collect());
        let total = visible.as_ref().map_or(index.total, |names| {
            let tallies = names.iter().filter_map(|name| index.sites.get(*name));
            tallies.fold(Tally::default(), |total, site| total.exchange(Tally::default(), *site))
        });
        let names = index
            .sites
            .range::<str, _>((Bound::Excluded(search.after.as_str()), Bound::Unbounded))
            .filter(|(name, _)| visible.as_ref().is_none_or(|it| it.contains(name.as_str())))
            .filter(|(_, tally)| search.health.is_none_or(|health| tally.of(health) > 0))
            .map(|(name, _)| name.clone());
        let most = if search.text.trim().is_empty() { SITES_PER_PAGE + 1 } else { usize::MAX };
        (total, names.take(most).collect())
    }
}
