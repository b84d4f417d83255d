//! API tokens.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use sitewright_control::{ApiToken, Control, IssuedToken, NewToken, Page, Paging};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{InTenant, Item, JsonBody, Query};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_token, list_tokens)).routes(routes!(revoke_token))
}

/// Create an API token
#[utoipa::path(post, path = "/tokens", tag = "access", request_body = NewToken, responses((status = 201, description = "Created.", body = IssuedToken)))]
async fn create_token(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    JsonBody(new): JsonBody<NewToken>,
) -> Result<(StatusCode, Json<IssuedToken>)> {
    Ok((StatusCode::CREATED, Json(control.create_token(&caller, &tenant, new).await?)))
}

/// List API tokens
#[utoipa::path(get, path = "/tokens", tag = "access", params(Paging), responses((status = 200, description = "The oldest first.", body = Page<ApiToken>)))]
async fn list_tokens(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<ApiToken>>> {
    Ok(Json(control.list_tokens(&caller, &tenant, &paging).await?))
}

/// Revoke an API token
#[utoipa::path(delete, path = "/tokens/{id}", tag = "access", responses((status = 204, description = "It has stopped working.")))]
async fn revoke_token(
    State(control): State<Control>,
    Item(caller, tenant, id): Item,
) -> Result<StatusCode> {
    control.revoke_token(&caller, &tenant, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}
