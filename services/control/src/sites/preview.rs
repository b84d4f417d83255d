//! Planning many files at once, as a pull request needs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_manifest::Folder;
use sitewright_protocol::SiteId;
use sitewright_store::LibraryRow;
use utoipa::ToSchema;

use super::SiteService;
use super::plan::Outcome;
use crate::library;
use crate::support::{Caller, Error, Result, Role};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Files {
    /// The text of each site, template and block, by path.
    pub files: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Preview {
    /// The versions that the library does not have yet.
    pub library: Vec<String>,
    /// What a dry run gives for each site.
    pub sites: BTreeMap<String, Outcome>,
}

impl SiteService {
    /// Plans many files at once. It stores nothing, so a viewer may. Templates and blocks need not have been
    /// published.
    pub async fn preview(
        &self,
        caller: &Caller,
        tenant: &str,
        Files { files }: Files,
    ) -> Result<Preview> {
        caller.require_for_all_sites(tenant, Role::Viewer)?;
        let published = self
            .library
            .library_for(tenant, &files.values().map(String::as_bytes).collect::<Vec<_>>())
            .await?;
        let files = files.into_iter().map(|(path, text)| (path.into(), text.into())).collect();
        let mut folder = self.workers.run(tenant, move || Folder::read(&files, published)).await?;
        folder.refuse_twins();
        if let Some((file, fault)) = folder.faults().next() {
            return Err(Error::Invalid(format!(
                "{}:{}:{}: {}",
                file.display(),
                fault.at.line,
                fault.at.column,
                fault.message
            )));
        }
        let mut preview = Preview { library: Vec::new(), sites: BTreeMap::new() };
        for (_, entry) in folder.library_entries() {
            match self
                .store
                .read(tenant)
                .await?
                .get::<LibraryRow>(&entry.reference.to_string())
                .await?
            {
                Some(row) => library::require_same(entry, &row)?,
                None => preview.library.push(entry.reference.to_string()),
            }
        }
        for (_, next) in folder.sites() {
            let stored =
                self.stored.stored_site(&SiteId::new(tenant, next.site.name.clone())).await?;
            let name = next.site.name.to_string();
            let next = next.clone();
            preview.sites.insert(
                name,
                self.workers.run(tenant, move || Outcome::of(stored.as_ref(), &next, true)).await?,
            );
        }
        Ok(preview)
    }
}
