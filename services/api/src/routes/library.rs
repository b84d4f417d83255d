//! A tenant's library of blocks and templates.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{Control, LibraryEntry, Page, Paging};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Body, InTenant, Item, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_library)).routes(routes!(get_library_block, publish_block))
}

/// List the library's blocks and templates
#[utoipa::path(get, path = "/library", tag = "blocks", params(Paging), responses((status = 200, description = "Every version, by name.", body = Page<LibraryEntry>)))]
async fn list_library(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<LibraryEntry>>> {
    Ok(Json(control.list_library(&caller, &tenant, &paging).await?))
}

#[derive(IntoParams)]
#[into_params(names("block"), parameter_in = Path)]
struct BlockName(
    /// `name@version`
    #[param(pattern = "^[A-Za-z0-9_-]{1,63}@[1-9][0-9]{0,8}$")]
    #[expect(dead_code, reason = "it only describes the parameter")]
    String,
);

/// Get one version of a library block
#[utoipa::path(get, path = "/library/{block}", tag = "blocks", params(BlockName), responses((status = 200, description = "With its source.", body = LibraryEntry)))]
async fn get_library_block(
    State(control): State<Control>,
    Item(caller, tenant, block): Item,
) -> Result<Json<LibraryEntry>> {
    Ok(Json(control.library_block(&caller, &tenant, &block).await?))
}

/// Publish a version of a block or a template
///
/// A version never changes. No site runs it until its manifest names it.
#[utoipa::path(put, path = "/library/{block}", tag = "blocks", params(BlockName),
    request_body(description = "A file of the kind `Block` or `SiteTemplate`.", content((Object = "application/json"), (Object = "application/yaml"))),
    responses(
        (status = 200, description = "It was there already, with the same content.", body = LibraryEntry),
        (status = 201, description = "Published.", body = LibraryEntry),
        (status = 409, description = "This version exists with other content."),
        (status = 422, description = "The file has faults, which `errors` lists."),
    ),
)]
async fn publish_block(
    State(control): State<Control>,
    Item(caller, tenant, block): Item,
    Body(source): Body,
) -> Result<(StatusCode, Json<LibraryEntry>)> {
    let (entry, is_new) = control.publish_block(&caller, &tenant, &block, source).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(entry)))
}
