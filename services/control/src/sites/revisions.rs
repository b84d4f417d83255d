//! Storing new revisions, within the tenant's quotas. Every way of changing a manifest ends here.

use sitewright_manifest::Manifest;
use sitewright_protocol::{NodeId, SiteId};
use sitewright_store::{Revision, RevisionInfo, TenantRow, Writer};

use crate::events::{Entry, Event, SiteRevisedEvent};
use crate::support::{Error, Result, Timestamp};

/// The author and the cause of a revision.
pub(crate) struct Origin {
    pub author: String,
    pub summary: String,
    pub commit: Option<String>,
}

/// The revisions of one transaction.
pub(crate) struct Revisions {
    now: Timestamp,
    entries: Vec<Entry>,
    more_sites: bool,
    more_nodes: bool,
}

/// Why the tenant may not have the sites or nodes that a transaction adds.
#[derive(Debug, thiserror::Error)]
#[error("this would pass the tenant's quota of {quota} {what}")]
pub(crate) struct OverQuota {
    quota: i64,
    what: &'static str,
}

impl From<OverQuota> for Error {
    fn from(refusal: OverQuota) -> Self {
        Self::Forbidden(refusal.to_string())
    }
}

impl Revisions {
    pub fn new(now: Timestamp) -> Self {
        Self { now, entries: Vec::new(), more_sites: false, more_nodes: false }
    }

    /// Stores `next` as its site's next revision, and makes the site if it is new.
    pub async fn add(
        &mut self,
        writer: &mut Writer,
        next: &Manifest,
        origin: &Origin,
    ) -> Result<RevisionInfo> {
        let (id, Origin { author, summary, commit }) =
            (SiteId::new(writer.name(), next.site.name.clone()), origin);
        let info = RevisionInfo {
            number: writer.site(&id.site).await?.map_or(0, |row| row.revision) + 1,
            author: author.clone(),
            summary: summary.clone(),
            commit: commit.clone(),
            created_at: self.now.millis(),
        };
        let revision = Revision { info, manifest: next.text().into() };
        writer.add_revision(&id.site, &revision).await?;
        let clients = next.site.nodes.keys().map(|name| name.as_str()).chain([NodeId::EXTERNAL]);
        self.more_nodes |= writer.set_nodes(&id.site, &clients.collect()).await?;
        self.more_sites |= revision.info.number == 1;
        let details = SiteRevisedEvent { revision: revision.info.number, summary: summary.clone() };
        self.entries.push(Entry::event(author, &id, Event::SiteRevised(details)));
        Ok(revision.info)
    }

    /// Checks the quotas, and gives the entries to commit with.
    pub async fn finish(
        self,
        writer: &mut Writer,
    ) -> Result<std::result::Result<Vec<Entry>, OverQuota>> {
        let TenantRow { max_sites, max_nodes, .. } = writer.tenant().await?;
        let over = |quota, what| Ok(Err(OverQuota { quota, what }));
        if self.more_sites && writer.site_count().await? > max_sites {
            return over(max_sites, "sites");
        }
        if self.more_nodes && writer.node_count().await? > max_nodes {
            return over(max_nodes, "nodes");
        }
        if self.more_nodes && writer.removed_count().await? > max_nodes {
            return over(max_nodes, "removed nodes that have not stopped; give up on some");
        }
        Ok(Ok(self.entries))
    }
}
