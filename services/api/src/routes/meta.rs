//! The server's health, metrics, schemas and API reference.

use std::sync::LazyLock;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{Html, IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::Value;
use sitewright_control::Control;
use subtle::ConstantTimeEq;
use utoipa_axum::routes;

use super::Routes;
use crate::Scrape;
use crate::extract::bearer_token;
use crate::problem::{Problem, Result};

static DOCUMENT: LazyLock<Value> = LazyLock::new(crate::openapi);

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(health))
        .routes(routes!(readiness))
        .routes(routes!(openapi))
        .routes(routes!(site_schema))
        .routes(routes!(reference))
        .routes(routes!(metrics))
}

/// Whether the process is alive
#[utoipa::path(get, path = "/healthz", tag = "server", security(()), responses((status = 200, description = "It is.", body = String)))]
async fn health() -> &'static str {
    "ok\n"
}

/// Whether the database and the broker answer
#[utoipa::path(get, path = "/readyz", tag = "server", security(()), responses(
    (status = 200, description = "They do.", body = String),
    (status = 503, description = "One does not."),
))]
async fn readiness(State(control): State<Control>) -> Result<&'static str> {
    control.check_ready().await?;
    Ok("ok\n")
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "server", security(()), responses((status = 200, description = "OpenAPI 3.1.", body = Object)))]
async fn openapi() -> Json<&'static Value> {
    Json(&DOCUMENT)
}

/// The JSON Schema of a site manifest, for editors
#[utoipa::path(get, path = "/schemas/site.json", tag = "server", security(()), responses((status = 200, description = "JSON Schema, draft 7.", body = Object)))]
async fn site_schema() -> Json<&'static Value> {
    static SCHEMA: LazyLock<Value> = LazyLock::new(sitewright_manifest::json_schema);
    Json(&SCHEMA)
}

/// The API reference, for people
#[utoipa::path(get, path = "/docs", tag = "server", security(()),
    responses((status = 200, description = "A page that loads nothing else.", body = String, content_type = "text/html")),
)]
async fn reference() -> Result<Response> {
    static PAGE: LazyLock<std::result::Result<String, String>> =
        LazyLock::new(|| crate::reference::render(&DOCUMENT).map_err(|error| error.to_string()));
    let policy = [(
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    )];
    Ok((policy, Html(PAGE.as_deref().map_err(Problem::internal)?)).into_response())
}

/// Metrics for Prometheus
///
/// For the operator's token, or the one given to `--metrics-token`.
#[utoipa::path(get, path = "/metrics", tag = "server", responses((status = 200, description = "The text format.", body = String)))]
async fn metrics(
    State(control): State<Control>,
    Extension(scrape): Extension<Scrape>,
    headers: HeaderMap,
) -> Result<Response> {
    let token = bearer_token(&headers)?;
    if !scrape.token.is_some_and(|expected| {
        !token.is_empty() && expected.as_bytes().ct_eq(token.as_bytes()).into()
    }) {
        control.authenticate(token).await?.require_operator()?;
    }
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], (scrape.render)()).into_response())
}
