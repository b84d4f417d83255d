//! Making a manifest from the files of another tool.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use sitewright_import::{Imported, Options, Remark, Source, import};
use utoipa::ToSchema;

use super::SiteService;
use crate::support::{Caller, Error, Result, Role};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewImport {
    pub source: Source,
    /// The bytes of each file in base64, by path.
    pub files: BTreeMap<String, String>,
    #[serde(default)]
    pub options: Options,
}

/// A manifest, or why there is none.
#[derive(Serialize, ToSchema)]
pub struct ImportOutcome {
    pub imported: Option<Imported>,
    pub errors: Vec<Remark>,
}

impl SiteService {
    /// Makes a manifest from the files of another tool. It stores nothing, so a viewer may.
    pub async fn import(
        &self,
        caller: &Caller,
        tenant: &str,
        NewImport { source, files, options }: NewImport,
    ) -> Result<ImportOutcome> {
        caller.require_in_tenant(tenant, Role::Viewer)?;
        let decode = |(path, content): (String, String)| match STANDARD.decode(content) {
            Ok(bytes) => Ok((path, bytes)),
            Err(_) => Err(Error::Invalid(format!("the content of `{path}` is not base64"))),
        };
        let files = files.into_iter().map(decode).collect::<Result<_>>()?;
        Ok(match self.workers.run(tenant, move || import(source, &files, &options)).await? {
            Ok(imported) => ImportOutcome { imported: Some(imported), errors: Vec::new() },
            Err(errors) => ImportOutcome { imported: None, errors },
        })
    }
}
