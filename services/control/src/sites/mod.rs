//! Sites: their manifests and revisions, their variables, and their status.

mod declared;
mod draft;
mod imports;
mod live;
mod monitor;
mod plan;
mod preview;
mod questions;
mod revise;
mod revisions;
mod status;
mod stored;
mod values;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sitewright_protocol::SiteId;
use sitewright_store::{RevisionInfo, SiteRow, Store};
use utoipa::ToSchema;

pub use self::draft::Draft;
pub use self::imports::{ImportOutcome, NewImport};
pub use self::live::LiveSites;
pub use self::monitor::{PortChanges, PortStream};
pub use self::plan::{Outcome, Plan, PlanWarning};
pub use self::preview::{Files, Preview};
use self::questions::GetSummaries;
pub use self::questions::{
    GetCheckups, GetLabelled, Relay, ReloadTenants, Resync, SetSecret, answer,
};
pub use self::revise::{Precondition, WriteOptions};
pub(crate) use self::revisions::{Origin, Revisions};
use self::stored::etag;
pub use self::stored::{StoredManifest, StoredSites};
use crate::events::{Entry, Event, EventService, SiteDeletedEvent};
use crate::fleet::SiteSummary;
use crate::library::LibraryService;
use crate::support::{
    Caller, Clock, Error, Page, Paging, Result, Role, StreamLimit, Timestamp, Workers,
};

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RevisionSummary {
    pub revision: i64,
    pub author: String,
    /// What made it, such as `apply` or `rollback to 3`.
    pub summary: String,
    /// The git commit that it came from.
    pub commit: Option<String>,
    pub created_at: Timestamp,
}

/// Reads, changes and deletes sites.
pub struct SiteService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) library: Arc<LibraryService>,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) workers: Arc<Workers>,
    pub(crate) streams: Arc<StreamLimit>,
    pub(crate) clock: Clock,
}

impl SiteService {
    /// Says where to change the site, if a repository owns it.
    pub async fn git_notice(&self, caller: &Caller, id: &SiteId) -> Result<Option<String>> {
        caller.require(id, Role::Viewer)?;
        self.stored.ownership_notice(id).await
    }

    /// Lists the sites that the caller may see, with how far each has converged.
    pub async fn list_sites(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<SiteSummary>> {
        let visible = caller.require_in_tenant(tenant, Role::Viewer)?.sites.as_deref();
        let after = paging.key::<String>()?;
        let rows =
            self.store.read(tenant).await?.sites(visible, after.as_deref(), paging.rows()?).await?;
        let question = GetSummaries {
            tenant: tenant.into(),
            sites: rows.iter().map(|row| (row.name.clone(), row.generation as u64)).collect(),
        };
        let mut live: BTreeMap<_, _> = self
            .live
            .ask_all(question)
            .await?
            .into_iter()
            .flatten()
            .map(|it| (it.name.clone(), it))
            .collect();
        let summaries = rows.into_iter().map(|SiteRow { name, revision, repository, .. }| {
            let live = live.remove(&name).unwrap_or_default();
            SiteSummary {
                converged: live.converged && live.revision == revision,
                name,
                revision,
                repository,
                ..live
            }
        });
        Ok(paging.page(summaries, |site| site.name.clone()))
    }

    /// Gives a site's current manifest, or that of an earlier `revision`.
    pub async fn manifest(
        &self,
        caller: &Caller,
        id: &SiteId,
        revision: Option<i64>,
    ) -> Result<StoredManifest> {
        caller.require(id, Role::Viewer)?;
        self.stored.manifest(id, revision).await
    }

    /// Lists a site's revisions, the newest first.
    pub async fn list_revisions(
        &self,
        caller: &Caller,
        id: &SiteId,
        paging: &Paging,
    ) -> Result<Page<RevisionSummary>> {
        caller.require(id, Role::Viewer)?;
        let mut reader = self.store.read(&id.tenant).await?;
        reader.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        let revisions = reader.revisions(&id.site, paging.key()?, paging.rows()?).await?;
        let summary =
            |RevisionInfo { number, author, summary, commit, created_at }| RevisionSummary {
                commit,
                revision: number,
                author,
                summary,
                created_at: created_at.into(),
            };
        Ok(paging.page(revisions.into_iter().map(summary), |it| it.revision))
    }

    /// Deletes a site. Its nodes are told to stop their apps, now or when they next connect, and are then shut out.
    pub async fn delete_site(
        &self,
        caller: &Caller,
        id: &SiteId,
        precondition: &Precondition,
    ) -> Result<()> {
        caller.require(id, Role::Editor)?;
        let _turn = self.live.lock(id).await;
        self.stored.refuse_if_owned(id).await?;
        let mut writer = self.store.write(&id.tenant).await?;
        let row = writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        let current = writer.revisions(&id.site, None, 1).await?;
        precondition.check(current.first().map(|info| (row.revision, etag(info))))?;
        writer.delete_site(&id.site).await?;
        self.events
            .commit(
                writer,
                Entry::event(
                    caller.name(),
                    id,
                    Event::SiteDeleted(SiteDeletedEvent {
                        revision: Some(row.revision),
                        commit: None,
                    }),
                ),
            )
            .await?;
        self.live.reload_or_log(id).await;
        Ok(())
    }
}
