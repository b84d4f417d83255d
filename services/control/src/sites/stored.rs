//! Reading sites from the database, with their manifests parsed.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use sitewright_manifest::{Manifest, Site, Variable};
use sitewright_protocol::{Name, SiteId, Value};
use sitewright_store::{
    AlertFilter, AlertRow, HomeAssistantRow, NodeRow, RemovedRow, RepositoryRow, Revision,
    RevisionInfo, SiteRow, SiteSummaryRow, Store, VariableRow,
};

use crate::library::LibraryService;
use crate::support::{Error, Result, Timestamp, Workers, column};

/// One revision of a site, parsed.
pub struct StoredManifest {
    pub revision: i64,
    /// Differs between revisions, also between those of two sites that had one name in turn.
    pub etag: String,
    pub manifest: Arc<Manifest>,
    pub(crate) created_at: Timestamp,
}

pub(crate) fn etag(info: &RevisionInfo) -> String {
    format!("{}-{:x}", info.number, info.created_at)
}

/// What is stored beside a revision, so that quotas and variables need no parsing.
pub(crate) fn summarise(revision: i64, site: &Site) -> SiteSummaryRow {
    let variables = serde_json::json!(site.variables).to_string();
    SiteSummaryRow { summarised: revision, apps: site.size_in_apps() as i64, variables }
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
}

impl StoredSite {
    /// The values that operators have given the variables.
    pub fn set_values(&self) -> BTreeMap<Name, Value> {
        let parse = |row: &VariableRow| {
            Some((row.name.as_str().into(), serde_json::from_str(&row.value).ok()?))
        };
        self.variables.iter().filter_map(parse).collect()
    }
}

/// The part of a repository's stored settings that says where its files are.
#[derive(Deserialize)]
struct GitLocation {
    url: String,
    branch: String,
    path: String,
}

/// The sites as the database has them. It checks no rights.
pub struct StoredSites {
    pub(crate) store: Store,
    pub(crate) library: Arc<LibraryService>,
    pub(crate) workers: Arc<Workers>,
}

impl StoredSites {
    async fn parse_stored(&self, id: &SiteId, revision: Revision) -> Result<StoredManifest> {
        let Revision { info, manifest } = revision;
        let library = self.library.library_for(&id.tenant, &[manifest.as_bytes()]).await?;
        let manifest = self
            .workers
            .run(&id.tenant, move || Manifest::parse_with(manifest.as_bytes(), None, &library))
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
            created_at: info.created_at.into(),
        })
    }

    /// Reads a manifest that is meant for this site, with the tenant's library.
    pub(crate) async fn parse_for(&self, id: &SiteId, source: Vec<u8>) -> Result<Manifest> {
        let library = self.library.library_for(&id.tenant, &[&source]).await?;
        let name = id.site.clone();
        Ok(self
            .workers
            .run(&id.tenant, move || Manifest::parse_with(&source, Some(&name), &library))
            .await??)
    }

    /// The site's row and the text of its manifest, if it exists.
    pub(crate) async fn current_text(&self, id: &SiteId) -> Result<Option<(SiteRow, String)>> {
        let mut reader = self.store.read(&id.tenant).await?;
        let Some(row) = reader.site(&id.site).await? else { return Ok(None) };
        Ok(reader.revision(&id.site, row.revision).await?.map(|revision| (row, revision.manifest)))
    }

    /// Why the site cannot be changed here, if git owns it.
    pub(crate) async fn ownership_notice(&self, id: &SiteId) -> Result<Option<String>> {
        let mut reader = self.store.read(&id.tenant).await?;
        let Some(owner) = reader.site(&id.site).await?.and_then(|row| row.repository) else {
            return Ok(None);
        };
        let Some(row) = reader.get::<RepositoryRow>(&owner).await? else { return Ok(None) };
        let GitLocation { url, branch, path } = column::from_json(&row.settings)?;
        let folder = if path.is_empty() { path } else { format!(", folder {path}") };
        Ok(Some(format!(
            "`{}` is kept in git; change it in {url}, branch {branch}{folder}",
            id.site
        )))
    }

    /// Fails if a repository owns the site.
    pub(crate) async fn refuse_if_owned(&self, id: &SiteId) -> Result<()> {
        self.ownership_notice(id).await?.map_or(Ok(()), |notice| Err(Error::Conflict(notice)))
    }

    pub(crate) async fn stored_revision(&self, id: &SiteId, number: i64) -> Result<StoredManifest> {
        let revision = self.store.read(&id.tenant).await?.revision(&id.site, number).await?;
        self.parse_stored(id, revision.ok_or_else(|| Error::not_found("revision", number))?).await
    }

    /// The current manifest, or that of an earlier `revision`.
    pub(crate) async fn manifest(
        &self,
        id: &SiteId,
        revision: Option<i64>,
    ) -> Result<StoredManifest> {
        let row = self.store.read(&id.tenant).await?.site(&id.site).await?;
        let row = row.ok_or_else(|| Error::not_found("site", &id.site))?;
        self.stored_revision(id, revision.unwrap_or(row.revision)).await
    }

    /// The current manifest, if the site exists.
    pub(crate) async fn current(&self, id: &SiteId) -> Result<Option<StoredManifest>> {
        let mut reader = self.store.read(&id.tenant).await?;
        let Some(row) = reader.site(&id.site).await? else { return Ok(None) };
        let Some(revision) = reader.revision(&id.site, row.revision).await? else {
            return Ok(None);
        };
        drop(reader);
        self.parse_stored(id, revision).await.map(Some)
    }

    /// Reads the rest of a site. Gives `None` if `current` is no longer its manifest.
    pub(crate) async fn complete(
        &self,
        id: &SiteId,
        current: StoredManifest,
    ) -> Result<Option<StoredSite>> {
        let mut reader = self.store.read(&id.tenant).await?;
        // The generation first: what is read after it can only be newer, which the next sync notices.
        let Some(row) = reader.site(&id.site).await? else { return Ok(None) };
        if reader
            .revisions(&id.site, None, 1)
            .await?
            .first()
            .is_none_or(|it| etag(it) != current.etag)
        {
            return Ok(None);
        }
        let filter = AlertFilter {
            sites: Some(std::slice::from_ref(&row.name)),
            is_firing: true,
            ..AlertFilter::default()
        };
        Ok(Some(StoredSite {
            variables: reader.variables(&id.site).await?,
            nodes: reader.nodes(&id.site).await?,
            removed: reader.removed_of(&id.site).await?,
            home_assistant: reader.get(&id.site).await?,
            firing: reader.alerts(filter, u32::MAX.into()).await?,
            row,
            current,
        }))
    }

    pub(crate) async fn stored_site(&self, id: &SiteId) -> Result<Option<StoredSite>> {
        while let Some(current) = self.current(id).await? {
            if let Some(stored) = self.complete(id, current).await? {
                return Ok(Some(stored));
            }
        }
        Ok(None)
    }

    /// Stores the summary of a revision that an earlier release has written.
    pub(crate) async fn fill_in_summary(&self, id: &SiteId, of: &StoredManifest) -> Result<()> {
        let stored = self.store.read(&id.tenant).await?.site_summary(&id.site).await?;
        if stored.is_some_and(|summary| summary.summarised < of.revision) {
            let mut writer = self.store.write(&id.tenant).await?;
            writer.set_site_summary(&id.site, &summarise(of.revision, &of.manifest.site)).await?;
            writer.commit().await?;
        }
        Ok(())
    }

    /// A variable as the current revision declares it, and that revision's number.
    pub(crate) async fn variable(&self, id: &SiteId, name: &str) -> Result<(Variable, i64)> {
        let mut reader = self.store.read(&id.tenant).await?;
        let row = reader.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        let summary = reader.site_summary(&id.site).await?;
        drop(reader);
        let mut variables: BTreeMap<Name, Variable> = match summary {
            Some(it) if it.summarised == row.revision => column::from_json(&it.variables)?,
            _ => self.stored_revision(id, row.revision).await?.manifest.site.variables.clone(),
        };
        let variable = variables.remove(name).ok_or_else(|| Error::not_found("variable", name))?;
        Ok((variable, row.revision))
    }

    pub(crate) async fn existing_site(&self, id: &SiteId) -> Result<StoredSite> {
        self.stored_site(id).await?.ok_or_else(|| Error::not_found("site", &id.site))
    }
}
