//! The hooks that EMQX calls. It takes any status but 200 for "ignore", so they never give another.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use sitewright_control::{Control, HookRequest, HookVerdict};
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{JsonBody, bearer_token};
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(authenticate_client)).routes(routes!(authorize_client))
}

/// Tell EMQX whether a client may connect
///
/// Without the bearer token of `--broker-hook-token`, the answer is `deny`.
#[utoipa::path(post, path = "/broker/authenticate", tag = "server", security(()), request_body = HookRequest, responses((status = 200, description = "The verdict.", body = HookVerdict)))]
async fn authenticate_client(
    State(control): State<Control>,
    headers: HeaderMap,
    body: Result<JsonBody<HookRequest>>,
) -> Json<HookVerdict> {
    Json(match (bearer_token(&headers), body) {
        (Ok(token), Ok(JsonBody(request))) => control.authenticate_client(token, &request).await,
        _ => false.into(),
    })
}

/// Tell EMQX whether a client may publish or subscribe
///
/// Without the bearer token of `--broker-hook-token`, the answer is `deny`.
#[utoipa::path(post, path = "/broker/authorize", tag = "server", security(()), request_body = HookRequest, responses((status = 200, description = "The verdict.", body = HookVerdict)))]
async fn authorize_client(
    State(control): State<Control>,
    headers: HeaderMap,
    body: Result<JsonBody<HookRequest>>,
) -> Json<HookVerdict> {
    Json(match (bearer_token(&headers), body) {
        (Ok(token), Ok(JsonBody(request))) => control.authorize_client(token, &request).await,
        _ => false.into(),
    })
}
