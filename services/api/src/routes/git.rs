//! Git repositories.

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use sitewright_control::{
    ConnectedRepository, Control, Files, NewRepository, Page, Paging, Preview, PushProof,
    Repository,
};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Body, InTenant, Item, JsonBody, Path, Query};
use crate::problem::Result;

/// The route for a forge's push webhook, which needs no access token.
pub fn open_routes() -> Routes {
    Routes::new().routes(routes!(announce_push))
}

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(connect_repository, list_repositories))
        .routes(routes!(get_repository, change_repository, disconnect_repository))
        .routes(routes!(sync_repository))
        .routes(routes!(plan_files))
}

/// Connect a repository
///
/// It comes to own every site in its folder, also one that exists already.
#[utoipa::path(post, path = "/repositories", tag = "git", request_body = NewRepository, responses(
    (status = 201, description = "Connected. The first sync follows by itself.", body = ConnectedRepository),
    (status = 409, description = "The name is taken."),
))]
async fn connect_repository(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewRepository>,
) -> Result<(StatusCode, Json<ConnectedRepository>)> {
    let webhook_path = |name: &str| format!("/api/v1/tenants/{tenant}/repositories/{name}/webhook");
    let connected = control.create_repository(&caller, &tenant, new, webhook_path).await?;
    Ok((StatusCode::CREATED, Json(connected)))
}

/// List repositories
#[utoipa::path(get, path = "/repositories", tag = "git", params(Paging), responses((status = 200, description = "By name.", body = Page<Repository>)))]
async fn list_repositories(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Repository>>> {
    Ok(Json(control.list_repositories(&caller, &tenant, &paging).await?))
}

/// Get a repository
#[utoipa::path(get, path = "/repositories/{name}", tag = "git", responses((status = 200, description = "With what came of the last sync.", body = Repository)))]
async fn get_repository(
    State(control): State<Control>,
    Item(caller, tenant, name): Item,
) -> Result<Json<Repository>> {
    Ok(Json(control.repository(&caller, &tenant, &name).await?))
}

/// Replace a repository's settings and credentials
///
/// It keeps its sites and its webhook's secret.
#[utoipa::path(put, path = "/repositories/{name}", tag = "git", request_body = NewRepository, responses((status = 200, description = "Stored. A sync follows by itself.", body = Repository)))]
async fn change_repository(
    State(control): State<Control>,
    Item(caller, tenant, name): Item,
    JsonBody(new): JsonBody<NewRepository>,
) -> Result<Json<Repository>> {
    Ok(Json(control.change_repository(&caller, &tenant, &name, new).await?))
}

/// Disconnect a repository
#[utoipa::path(delete, path = "/repositories/{name}", tag = "git", responses((status = 204, description = "Its sites stay, and can be changed by hand again.")))]
async fn disconnect_repository(
    State(control): State<Control>,
    Item(caller, tenant, name): Item,
) -> Result<StatusCode> {
    control.disconnect_repository(&caller, &tenant, &name).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Sync a repository now
///
/// It also tries a commit again that was refused or rolled back.
#[utoipa::path(post, path = "/repositories/{name}/sync", tag = "git", responses((status = 200, description = "Done; `status` says what came of it.", body = Repository)))]
async fn sync_repository(
    State(control): State<Control>,
    Item(caller, tenant, name): Item,
) -> Result<Json<Repository>> {
    Ok(Json(control.sync_repository(&caller, &tenant, &name).await?))
}

/// Plan many files at once
///
/// For a pull request. Nothing is stored, and the templates and blocks need not be in the library.
#[utoipa::path(post, path = "/plan", tag = "git", request_body = Files, responses(
    (status = 200, description = "What each site would get.", body = Preview),
    (status = 409, description = "The library has one of the versions with other content."),
))]
async fn plan_files(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(files): JsonBody<Files, { sitewright_manifest::MAX_BYTES }>,
) -> Result<Json<Preview>> {
    Ok(Json(control.preview(&caller, &tenant, files).await?))
}

/// Take a push webhook from GitHub, GitLab or Gitea
///
/// `X-Hub-Signature-256`, `X-Gitlab-Token` or `X-Gitea-Signature` must prove the repository's secret.
#[utoipa::path(post, path = "/tenants/{tenant}/repositories/{name}/webhook", tag = "git", security(()), responses(
    (status = 202, description = "A sync follows."),
    (status = 401, description = "The proof is missing or wrong, or there is no such repository."),
    (status = 429, description = "The tenant has passed its rate."),
))]
async fn announce_push(
    State(control): State<Control>,
    Path((tenant, name)): Path<(String, String)>,
    request: Request,
) -> Result<StatusCode> {
    let _turn = control.upload_turn(None).await;
    let headers = request.headers().clone();
    let Body(body) = Body::from_request(request, &()).await?;
    let proof = PushProof::from_headers(|name| headers.get(name)?.to_str().ok());
    control.take_push((&tenant, &name), proof, &body).await?;
    Ok(StatusCode::ACCEPTED)
}
