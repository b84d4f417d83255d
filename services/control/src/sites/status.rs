//! Reading how a site and its nodes are doing.

use sitewright_protocol::{NodeId, SiteId};

use super::SiteService;
use super::questions::{GetNode, GetOverview, GetStatus};
use crate::fleet::{NodeDetail, Overview, Part, SITES_PER_PAGE, Search, SiteStatus, Tally};
use crate::support::{Caller, Error, Result, Role};

impl SiteService {
    /// Gives a node's status, its log, and its configuration beside what it runs.
    pub async fn node_detail(&self, caller: &Caller, id: &NodeId) -> Result<NodeDetail> {
        caller.require(&id.site, Role::Viewer)?;
        self.live
            .ask(&id.site, GetNode { node: id.clone() })
            .await?
            .ok_or_else(|| Error::not_found("node", &id.node))
    }

    /// Gives how far each of a site's nodes is from what was declared.
    pub async fn status(&self, caller: &Caller, id: &SiteId) -> Result<SiteStatus> {
        caller.require(id, Role::Viewer)?;
        self.live.ask(id, GetStatus { site: id.clone() }).await
    }

    /// Gives one page of a tenant's sites with their health, and the totals.
    pub async fn overview(
        &self,
        caller: &Caller,
        tenant: &str,
        search: &Search,
    ) -> Result<Overview> {
        let visible = caller.require_in_tenant(tenant, Role::Viewer)?.sites.clone();
        let parts = self
            .live
            .ask_all(GetOverview { tenant: tenant.into(), visible, search: search.clone() })
            .await?;
        let mut whole = Overview { is_partial: !Part::cover_all(&parts), ..Overview::default() };
        let mut has_more = false;
        for Part { found, .. } in parts {
            whole.total = whole.total.exchange(Tally::default(), found.total);
            has_more |= found.continues_after.is_some();
            whole.sites.extend(found.sites);
        }
        whole.sites.sort_by(|a, b| a.name.cmp(&b.name));
        has_more |= whole.sites.len() > SITES_PER_PAGE;
        whole.sites.truncate(SITES_PER_PAGE);
        whole.continues_after =
            whole.sites.last().filter(|_| has_more).map(|last| last.name.clone());
        Ok(whole)
    }
}
