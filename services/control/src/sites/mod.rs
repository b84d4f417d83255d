//! Reading and deleting sites.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_manifest::Manifest;
use sitewright_protocol::{Name, SiteId, Value};
use sitewright_store::{
    AlertFilter, AlertRow, HomeAssistantRow, NodeRow, RemovedRow, RetainedRow, Revision,
    RevisionInfo, SiteRow, VariableRow,
};
use utoipa::ToSchema;

use crate::cluster::Shard;
use crate::cluster::questions::{GetOutline, GetSummaries, Reload};
use crate::fleet::{Declared, Fleet, Outline};
use crate::journal::Entry;
use crate::{
    Caller, Control, Error, EventKind, Page, Paging, Precondition, Result, Role, Shared, Timestamp,
};

#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct SiteSummary {
    pub name: String,
    pub revision: i64,
    pub converged: bool,
    pub nodes: usize,
    pub nodes_online: usize,
    pub nodes_converged: usize,
    pub labels: BTreeMap<String, String>,
    /// The git repository that owns it.
    pub repository: Option<String>,
}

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

pub struct StoredManifest {
    pub revision: i64,
    /// Differs between revisions, also between those of two sites that had one name in turn.
    pub etag: String,
    pub manifest: Arc<Manifest>,
}

pub(crate) fn etag(info: &RevisionInfo) -> String {
    format!("{}-{:x}", info.number, info.created_at)
}

/// All that the database holds of a site.
pub(crate) struct StoredSite {
    pub row: SiteRow,
    pub current: StoredManifest,
    pub variables: Vec<VariableRow>,
    pub nodes: Vec<NodeRow>,
    pub removed: Vec<RemovedRow>,
    pub home_assistant: Option<HomeAssistantRow>,
    pub firing: Vec<AlertRow>,
    pub changed_at: Timestamp,
}

impl StoredSite {
    pub fn set_values(&self) -> BTreeMap<Name, Value> {
        let parse = |row: &VariableRow| {
            Some((row.name.as_str().into(), serde_json::from_str(&row.value).ok()?))
        };
        self.variables.iter().filter_map(parse).collect()
    }
}

impl Shared {
    async fn parse_stored(&self, id: &SiteId, revision: Revision) -> Result<StoredManifest> {
        let Revision { info, manifest } = revision;
        let library = self.library_for(&id.tenant, &[manifest.as_bytes()]).await?;
        let manifest = self
            .heavy(&id.tenant, move || Manifest::parse_with(manifest.as_bytes(), None, &library))
            .await?
            .map_err(|faults| {
                Error::internal(format!(
                    "revision {} of {}/{} cannot be read: {faults}",
                    info.number, id.tenant, id.site
                ))
            })?;
        Ok(StoredManifest {
            revision: info.number,
            etag: etag(&info),
            manifest: Arc::new(manifest),
        })
    }

    /// Reads a manifest that is meant for this site, with the tenant's library.
    pub(crate) async fn parse_for(&self, id: &SiteId, source: Vec<u8>) -> Result<Manifest> {
        let (library, name) = (self.library_for(&id.tenant, &[&source]).await?, id.site.clone());
        Ok(self
            .heavy(&id.tenant, move || Manifest::parse_with(&source, Some(&name), &library))
            .await??)
    }

    pub(crate) async fn current_text(&self, id: &SiteId) -> Result<Option<(SiteRow, String)>> {
        let mut reader = self.store.read(&id.tenant).await?;
        let Some(row) = reader.site(&id.site).await? else { return Ok(None) };
        Ok(reader.revision(&id.site, row.revision).await?.map(|revision| (row, revision.manifest)))
    }

    pub(crate) async fn refuse_if_owned(&self, id: &SiteId) -> Result<()> {
        self.ownership_notice(id).await?.map_or(Ok(()), |notice| Err(Error::Conflict(notice)))
    }

    pub(crate) async fn stored_revision(&self, id: &SiteId, number: i64) -> Result<StoredManifest> {
        let revision = self.store.read(&id.tenant).await?.revision(&id.site, number).await?;
        self.parse_stored(id, revision.ok_or_else(|| Error::not_found("revision", number))?).await
    }

    pub(crate) async fn stored_site(&self, id: &SiteId) -> Result<Option<StoredSite>> {
        let mut reader = self.store.read(&id.tenant).await?;
        // The generation first: what is read after it can only be newer, which the next sync notices.
        let Some(row) = reader.site(&id.site).await? else { return Ok(None) };
        let Some(revision) = reader.revision(&id.site, row.revision).await? else {
            return Ok(None);
        };
        let (variables, nodes) = (reader.variables(&id.site).await?, reader.nodes(&id.site).await?);
        let removed = reader.removed_of(&id.site).await?;
        let home_assistant = reader.get(&id.site).await?;
        let filter = AlertFilter {
            sites: Some(std::slice::from_ref(&row.name)),
            is_firing: true,
            ..AlertFilter::default()
        };
        let firing = reader.alerts(filter, u32::MAX.into()).await?;
        drop(reader);
        let changed_at = revision.info.created_at.into();
        Ok(Some(StoredSite {
            row,
            current: self.parse_stored(id, revision).await?,
            variables,
            nodes,
            removed,
            home_assistant,
            firing,
            changed_at,
        }))
    }

    pub(crate) async fn existing_site(&self, id: &SiteId) -> Result<StoredSite> {
        self.stored_site(id).await?.ok_or_else(|| Error::not_found("site", &id.site))
    }

    /// Hands the fleet what the database says of the site. The caller holds the site's lock.
    pub(crate) async fn load(&self, id: &SiteId) -> Result<()> {
        if !self.share.holds(Shard::of(id)) {
            return Ok(());
        }
        let Some(stored) = self.stored_site(id).await? else {
            let removed = self.store.read(&id.tenant).await?.removed_of(&id.site).await?;
            self.fleet.withdraw(id, removed);
            return Ok(());
        };
        let site = id.clone();
        let mut declared = self.heavy(&id.tenant, move || Declared::compile(&site, stored)).await?;
        if self.fleet.read(id, |_| ()).is_err() {
            let row: Option<RetainedRow> = self.store.read(&id.tenant).await?.get(&id.site).await?;
            declared.retained = row.map(|row| row.messages);
        }
        self.fleet.declare(id, declared);
        Ok(())
    }

    pub(crate) async fn lock_and_load(&self, id: &SiteId) -> Result<()> {
        let _turn = self.site_locks.lock(id).await;
        self.load(id).await
    }

    /// The fleet, once it has every acknowledged change of the site: news of one can get lost, and an older
    /// state must not pass for converged. The caller does not hold the site's lock.
    pub(crate) async fn caught_up(&self, id: &SiteId) -> Result<&Fleet> {
        let stored = self.store.read(&id.tenant).await?.site(&id.site).await?;
        let loaded = self.fleet.read(id, |site| site.planner.generation()).ok();
        if loaded != stored.map(|row| row.generation as u64) {
            self.lock_and_load(id).await?;
        }
        Ok(&self.fleet)
    }
}

impl Control {
    /// Follows a committed change, with the site's lock held. A failure must not make that look failed, and
    /// the next sync tries again.
    pub(crate) async fn reload_or_log(&self, id: &SiteId) {
        if !self.share.holds(Shard::of(id)) {
            self.tell_other_holder(Shard::of(id), Reload { site: id.clone() }).await;
        } else if let Err(error) = self.load(id).await {
            tracing::error!(tenant = %id.tenant, site = %id.site, "cannot load the site: {error}");
        }
    }

    pub(crate) async fn outline(&self, id: &SiteId) -> Result<Outline> {
        self.ask(id, GetOutline { site: id.clone() }).await
    }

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

    /// The current manifest, or that of an earlier `revision`.
    pub async fn manifest(
        &self,
        caller: &Caller,
        id: &SiteId,
        revision: Option<i64>,
    ) -> Result<StoredManifest> {
        caller.require(id, Role::Viewer)?;
        let row = self.store.read(&id.tenant).await?.site(&id.site).await?;
        let row = row.ok_or_else(|| Error::not_found("site", &id.site))?;
        self.stored_revision(id, revision.unwrap_or(row.revision)).await
    }

    /// The newest first.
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

    /// Its nodes are told to stop their apps, now or when they next connect, and are then shut out.
    pub async fn delete_site(
        &self,
        caller: &Caller,
        id: &SiteId,
        precondition: &Precondition,
    ) -> Result<()> {
        caller.require(id, Role::Editor)?;
        let _turn = self.site_locks.lock(id).await;
        self.refuse_if_owned(id).await?;
        let mut writer = self.store.write(&id.tenant).await?;
        let row = writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        let current = writer.revisions(&id.site, None, 1).await?;
        precondition.check(current.first().map(|info| (row.revision, etag(info))))?;
        writer.delete_site(&id.site).await?;
        self.commit(
            writer,
            Entry::event(
                caller.name(),
                id,
                EventKind::SiteDeleted,
                json!({"revision": row.revision}),
            ),
        )
        .await?;
        self.reload_or_log(id).await;
        Ok(())
    }
}
