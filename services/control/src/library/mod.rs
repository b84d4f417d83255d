//! A tenant's library of blocks and templates. A version never changes and is never removed, so every stored
//! revision keeps its meaning.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_manifest::{Library, LibraryBlock, Reference};
use sitewright_store::{LibraryRow, Store, Writer};
use utoipa::ToSchema;

use crate::events::{Entry, EventService};
use crate::support::{
    Caller, Clock, Error, Page, Paging, Result, Role, Timestamp, Workers, records,
};

const MAX_VERSIONS: i64 = 5_000;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct LibraryEntry {
    /// What a manifest writes after `block:` or `template:`.
    #[schema(example = "stairs_light@2")]
    pub block: String,
    /// `Block` or `SiteTemplate`.
    pub kind: String,
    pub author: String,
    pub created_at: Timestamp,
    /// The file as it was published. Lists leave it out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

impl From<LibraryRow> for LibraryEntry {
    fn from(LibraryRow { id, kind, author, created_at, source }: LibraryRow) -> Self {
        Self { block: id, kind, author, created_at: created_at.into(), source: Some(source) }
    }
}

fn reference(block: &str) -> Result<Reference> {
    Reference::parse(block).ok_or_else(|| Error::not_found("library block", block))
}

/// Publishes and finds the blocks and templates of each tenant.
pub struct LibraryService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) workers: Arc<Workers>,
    pub(crate) clock: Clock,
}

impl LibraryService {
    /// The library blocks that `sources` name, and those that they name in turn.
    pub(crate) async fn library_for(&self, tenant: &str, sources: &[&[u8]]) -> Result<Library> {
        let mut library = Library::default();
        sources.iter().for_each(|source| library.want(source));
        while let Some(wanted) = library.next_wanted() {
            let row = self.store.read(tenant).await?.get::<LibraryRow>(&wanted.to_string()).await?;
            if let Some(row) = row {
                library.insert(wanted, row.source);
            }
        }
        Ok(library)
    }

    /// Lists the versions in a tenant's library, without their sources.
    pub async fn list_library(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<LibraryEntry>> {
        caller.require_in_tenant(tenant, Role::Viewer)?;
        let after = paging.key::<String>()?;
        let rows = self
            .store
            .read(tenant)
            .await?
            .list::<LibraryRow>(after.as_deref(), paging.rows()?)
            .await?;
        let entries = rows.into_iter().map(|row| LibraryEntry { source: None, ..row.into() });
        Ok(paging.page(entries, |entry| entry.block.clone()))
    }

    /// Gives one version from the library, with its source.
    pub async fn library_block(
        &self,
        caller: &Caller,
        tenant: &str,
        block: &str,
    ) -> Result<LibraryEntry> {
        caller.require_in_tenant(tenant, Role::Viewer)?;
        let id = reference(block)?.to_string();
        let row = self.store.read(tenant).await?.get::<LibraryRow>(&id).await?;
        row.map(Into::into).ok_or_else(|| Error::not_found("library block", block))
    }

    /// Adds a block or template to the library, and says whether it is new. Publishing the same content again changes
    /// nothing.
    pub async fn publish_block(
        &self,
        caller: &Caller,
        tenant: &str,
        block: &str,
        source: Vec<u8>,
    ) -> Result<(LibraryEntry, bool)> {
        caller.require_for_all_sites(tenant, Role::Editor)?;
        let id = reference(block)?.to_string();
        let library = self.library_for(tenant, &[&source]).await?;
        let parse = move || LibraryBlock::parse(&source, &library);
        let block = self.workers.run(tenant, parse).await??;
        if block.reference.to_string() != id {
            return Err(Error::Invalid(format!(
                "the file is `{}`, and the path says `{id}`",
                block.reference
            )));
        }

        let mut writer = self.store.write(tenant).await?;
        let (row, entry) = add(&mut writer, caller.name(), &block, self.clock.now()).await?;
        let is_new = entry.is_some();
        self.events.commit_all(writer, entry.into_iter().collect()).await?;
        Ok((row.into(), is_new))
    }
}

/// Stores a version unless it is there already. It gives an audit entry if the version is new.
pub(crate) async fn add(
    writer: &mut Writer,
    author: &str,
    block: &LibraryBlock,
    now: Timestamp,
) -> Result<(LibraryRow, Option<Entry>)> {
    let id = block.reference.to_string();
    if let Some(row) = writer.get::<LibraryRow>(&id).await? {
        return require_same(block, &row).map(|()| (row, None));
    }
    let entry = Entry::by(author, "library.published", json!({"block": id}));
    let kind = block.document["kind"].as_str().unwrap_or_default().into();
    let created_at = now.millis();
    let row =
        LibraryRow { id, kind, author: author.into(), created_at, source: block.text.clone() };
    records::add_within(writer, &row, MAX_VERSIONS, "versions in the library").await?;
    Ok((row, Some(entry)))
}

/// Fails if the library has this version with other content.
pub(crate) fn require_same(block: &LibraryBlock, row: &LibraryRow) -> Result<()> {
    match block.is_same_as(&row.source) {
        true => Ok(()),
        false => Err(Error::Conflict(format!(
            "`{}` exists with other content; give this one a new `version`",
            row.id
        ))),
    }
}
