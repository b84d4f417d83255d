//! Storing new revisions, within the tenant's quotas. Every way of changing a manifest ends here.

use sitewright_manifest::Manifest;
use sitewright_protocol::{NodeId, SiteId};
use sitewright_store::{CapacityRow, Revision, RevisionInfo, TenantRow, Writer};

use super::stored::summarise;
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
    /// By how many the tenant's apps have grown or shrunk.
    more_apps: i64,
}

/// Why the tenant may not have what a transaction adds.
#[derive(Debug, thiserror::Error)]
#[error("this would exceed the tenant's quota of {quota} {what}")]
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
        Self { now, entries: Vec::new(), more_sites: false, more_nodes: false, more_apps: 0 }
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
        let summary_row = summarise(info.number, &next.site);
        let earlier = writer.site_summary(&id.site).await?;
        // The size of a site that an earlier release has written is not known until it has been loaded.
        self.more_apps += match earlier {
            Some(earlier) if earlier.summarised == 0 => 0,
            earlier => summary_row.apps - earlier.map_or(0, |it| it.apps),
        };
        let revision = Revision { info, manifest: next.text().into() };
        writer.add_revision(&id.site, &revision).await?;
        writer.set_site_summary(&id.site, &summary_row).await?;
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
        let CapacityRow { max_apps, max_revision_bytes, .. } = writer.capacity().await?;
        if self.more_apps > 0 && writer.app_count().await? > max_apps {
            return over(max_apps, "apps");
        }
        if !self.entries.is_empty()
            && writer.stored_bytes().await?.revision_bytes > max_revision_bytes
        {
            return over(max_revision_bytes, "bytes of revisions; ask the operator to raise it");
        }
        Ok(Ok(self.entries))
    }
}
