//! Whole manifests and their revisions.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::{Deserialize, Serialize};
use sitewright_control::{
    Control, Error, Outcome, Page, Paging, RevisionSummary, SiteSummary, StoredManifest,
};
use sitewright_protocol::SiteId;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{
    self, Bearer, Body, Conditions, DryRun, InTenant, JsonBody, Path, Query, Site,
};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_sites))
        .routes(routes!(get_site, put_site, delete_site))
        .routes(routes!(list_revisions))
        .routes(routes!(get_revision))
        .routes(routes!(rollback))
}

/// For the document only: [`Conditions`] reads the header.
#[derive(IntoParams)]
#[into_params(names("If-Match"), parameter_in = Header)]
pub struct IfMatch(
    /// The `ETag` of the manifest that this change is based on.
    #[expect(dead_code, reason = "it only describes the header")]
    Option<String>,
);

fn quoted(etag: &str) -> (header::HeaderName, String) {
    (header::ETAG, format!("\"{etag}\""))
}

/// The answer to any change of a manifest.
pub struct Revised(pub Outcome);

impl IntoResponse for Revised {
    fn into_response(self) -> Response {
        let Self(outcome) = self;
        let is_new = outcome.changed && !outcome.dry_run && outcome.revision == 1;
        let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
        (status, AppendHeaders(outcome.etag.as_deref().map(quoted)), Json(outcome)).into_response()
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Expand {
    /// Give a site that is made of a template with the template filled in.
    #[serde(default)]
    expand: bool,
}

fn negotiate(
    headers: &HeaderMap,
    expand: bool,
    StoredManifest { etag, manifest, .. }: StoredManifest,
) -> Response {
    let common = [quoted(&etag), (header::VARY, "Accept".into())];
    if extract::text(headers, &header::ACCEPT).is_some_and(|accept| accept.contains("yaml")) {
        let yaml = if expand && manifest.site.template.is_some() {
            manifest.to_plain_yaml()
        } else {
            manifest.to_yaml()
        };
        (common, [(header::CONTENT_TYPE, "application/yaml")], yaml).into_response()
    } else {
        (common, Json(if expand { manifest.expanded() } else { manifest.document() }))
            .into_response()
    }
}

/// List sites
#[utoipa::path(get, path = "/sites", tag = "sites", params(Paging), responses((status = 200, description = "By name.", body = Page<SiteSummary>)))]
async fn list_sites(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<SiteSummary>>> {
    Ok(Json(control.list_sites(&caller, &tenant, &paging).await?))
}

/// Get a site's manifest
///
/// With `Accept: application/yaml` it comes as it was written, comments included.
#[utoipa::path(get, path = "/sites/{site}", tag = "sites", params(Expand), responses((
    status = 200,
    description = "The manifest.",
    headers(("ETag" = String, description = "For `If-Match`.")),
    content((Object = "application/json"), (Object = "application/yaml")),
)))]
async fn get_site(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(Expand { expand }): Query<Expand>,
    headers: HeaderMap,
) -> Result<Response> {
    Ok(negotiate(&headers, expand, control.manifest(&caller, &site, None).await?))
}

/// Create a site, or replace its manifest
///
/// The answer comes once the revision is durable; the status route tells when the nodes run it.
/// An unchanged manifest makes no revision. `If-None-Match: *` only creates.
#[utoipa::path(put, path = "/sites/{site}", tag = "sites", params(DryRun, IfMatch),
    request_body(description = "See /schemas/site.json.", content((Object = "application/json"), (Object = "application/yaml"))),
    responses(
        (status = 200, description = "Stored, unchanged, or a dry run.", body = Outcome),
        (status = 201, description = "Created.", body = Outcome),
        (status = 412, description = "Someone else has changed the site."),
        (status = 422, description = "The manifest has faults, which `errors` lists. Nothing has changed."),
    ),
)]
async fn put_site(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Conditions(options): Conditions,
    Body(source): Body,
) -> Result<Revised> {
    Ok(Revised(control.apply(&caller, &site, source, &options).await?))
}

/// Delete a site with its revisions
///
/// Its nodes are told to stop their apps. Each is listed as removed, and keeps its credentials, until it confirms.
#[utoipa::path(delete, path = "/sites/{site}", tag = "sites", params(IfMatch), responses(
    (status = 204, description = "Deleted."),
    (status = 412, description = "Someone else has changed the site."),
))]
async fn delete_site(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Conditions(options): Conditions,
) -> Result<StatusCode> {
    if options.dry_run {
        return Err(Error::Invalid("deleting a site has no dry run".into()).into());
    }
    control.delete_site(&caller, &site, &options.precondition).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List a site's revisions
#[utoipa::path(get, path = "/sites/{site}/revisions", tag = "sites", params(Paging),
    responses((status = 200, description = "The newest first.", body = Page<RevisionSummary>)),
)]
async fn list_revisions(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<RevisionSummary>>> {
    Ok(Json(control.list_revisions(&caller, &site, &paging).await?))
}

/// Get the manifest of one revision
#[utoipa::path(get, path = "/sites/{site}/revisions/{revision}", tag = "sites", params(("revision" = i64, Path, minimum = 1)),
    responses((status = 200, description = "The manifest.", content((Object = "application/json"), (Object = "application/yaml")))),
)]
async fn get_revision(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Path((tenant, site, revision)): Path<(String, String, i64)>,
    headers: HeaderMap,
) -> Result<Response> {
    Ok(negotiate(
        &headers,
        false,
        control.manifest(&caller, &SiteId::new(tenant, site), Some(revision)).await?,
    ))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rollback {
    #[schema(example = 1)]
    pub revision: i64,
}

/// Make a new revision with an earlier one's manifest
#[utoipa::path(post, path = "/sites/{site}/rollback", tag = "sites", params(DryRun, IfMatch), request_body = Rollback, responses(
    (status = 200, description = "Stored, unchanged, or a dry run.", body = Outcome),
    (status = 412, description = "Someone else has changed the site."),
))]
async fn rollback(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    Conditions(options): Conditions,
    JsonBody(Rollback { revision }): JsonBody<Rollback>,
) -> Result<Revised> {
    Ok(Revised(control.rollback(&caller, &site, revision, &options).await?))
}
