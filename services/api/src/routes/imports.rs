//! Taking over existing installations.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{
    Bridge, Control, ImportOutcome, LoadedReadings, LogColumns, NewBridge, NewImport,
};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, Body, InTenant, JsonBody, Query, Site};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(import_files))
        .routes(routes!(load_log))
        .routes(routes!(issue_bridge))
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

/// Load a logger's CSV file into history
///
/// Each line has a time in the site's time zone, and then the values. It is harmless to repeat.
#[utoipa::path(put, path = "/sites/{site}/history", tag = "history", params(LogColumns),
    request_body(content = String, content_type = "text/plain"),
    responses((status = 200, description = "All of the file is stored.", body = LoadedReadings)),
)]
async fn load_log(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(columns): Query<LogColumns>,
    Body(log): Body,
) -> Result<Json<LoadedReadings>> {
    Ok(Json(control.load_log(&caller, &site, &columns, log).await?))
}

/// Issue credentials for the bridge to a site's MPOS boards
///
/// The earlier ones stop working. They are revoked as those of the node `mpos`.
#[utoipa::path(post, path = "/sites/{site}/bridge", tag = "nodes", request_body = NewBridge, responses((status = 201, description = "Shown only here.", body = Bridge)))]
async fn issue_bridge(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    JsonBody(new): JsonBody<NewBridge>,
) -> Result<(StatusCode, Json<Bridge>)> {
    Ok((StatusCode::CREATED, Json(control.issue_bridge(&caller, &site, new).await?)))
}
