//! The built-in blocks.

use std::sync::LazyLock;

use axum::Json;
use serde_json::Value;
use utoipa_axum::routes;

use super::Routes;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_blocks))
}

/// List the built-in blocks
///
/// Each has its `name`, `category`, `help`, `platforms`, `inputs` and `outputs`, and its `params` as
/// a JSON Schema.
#[utoipa::path(get, path = "/blocks", tag = "blocks", responses((status = 200, description = "All of them, under `items`.", body = Object)))]
async fn list_blocks() -> Json<&'static Value> {
    static CATALOGUE: LazyLock<Value> = LazyLock::new(sitewright_manifest::block_catalogue);
    Json(&CATALOGUE)
}
