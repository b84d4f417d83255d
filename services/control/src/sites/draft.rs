//! Checking a manifest that someone is still working on.

use std::collections::BTreeMap;

use sitewright_manifest::{Diagnostics, Manifest};
use sitewright_protocol::SiteId;

use super::SiteService;
use crate::support::{Caller, Result, Role};

/// A manifest that is being edited, as far as it could be read.
pub struct Draft {
    /// `None` if it is not even YAML.
    pub document: Option<serde_json::Value>,
    pub yaml: Option<String>,
    pub faults: Diagnostics,
    /// The library blocks that it names, by `name@version`.
    pub library: BTreeMap<String, serde_json::Value>,
}

impl SiteService {
    /// Finds the faults of a manifest that is being edited. It stores nothing, so a viewer may.
    pub async fn check_draft(
        &self,
        caller: &Caller,
        id: &SiteId,
        source: Vec<u8>,
    ) -> Result<Draft> {
        caller.require(id, Role::Viewer)?;
        let library = self.library.library_for(&id.tenant, &[&source]).await?;
        let name = id.site.clone();
        let check = move || {
            let (content, faults) = Manifest::inspect(&source, &name, &library);
            let (document, yaml) = content.unzip();
            Draft { document, yaml, faults, library: library.documents() }
        };
        self.workers.run(&id.tenant, check).await
    }
}
