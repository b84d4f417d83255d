//! What is open to all.

use std::sync::LazyLock;

use axum::Json;
use axum::extract::State;
use serde_json::Value;
use sitewright_control::Control;
use utoipa_axum::routes;

use super::Routes;
use crate::problem::Result;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(health))
        .routes(routes!(readiness))
        .routes(routes!(openapi))
        .routes(routes!(site_schema))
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
    static DOCUMENT: LazyLock<Value> = LazyLock::new(crate::openapi);
    Json(&DOCUMENT)
}

/// The JSON Schema of a site manifest, for editors
#[utoipa::path(get, path = "/schemas/site.json", tag = "server", security(()), responses((status = 200, description = "JSON Schema, draft 7.", body = Object)))]
async fn site_schema() -> Json<&'static Value> {
    static SCHEMA: LazyLock<Value> = LazyLock::new(sitewright_manifest::json_schema);
    Json(&SCHEMA)
}
