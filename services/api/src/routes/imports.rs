//! Manifests from the files of other tools.

use axum::Json;
use axum::extract::State;
use sitewright_control::{Control, ImportOutcome, NewImport};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, JsonBody};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(import_files))
}

/// Make a manifest of another tool's files
///
/// Nothing is stored.
#[utoipa::path(post, path = "/import", tag = "sites", request_body = NewImport, responses((status = 200, description = "The manifest, or why there is none.", body = ImportOutcome)))]
async fn import_files(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewImport, { sitewright_manifest::MAX_BYTES }>,
) -> Result<Json<ImportOutcome>> {
    Ok(Json(control.import(&caller, &tenant, new).await?))
}
