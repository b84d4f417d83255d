//! The REST API: a thin layer over [`Control`]. One annotation gives each route and its place in the OpenAPI document.

mod document;
mod extract;
mod guard;
mod idempotency;
mod listener;
mod observe;
mod problem;
mod reference;
mod routes;
mod sse;

use std::sync::Arc;

use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::{Extension, Router};
use sitewright_control::Control;
use tokio_util::sync::CancellationToken;

pub use crate::document::openapi;
pub use crate::extract::{Body, JsonBody, Path, Query};
pub use crate::listener::{serve, serve_behind};
pub use crate::problem::{Problem, ProblemFault};
pub use crate::routes::sites::Rollback;
pub use crate::routes::status::SetVariable;

/// The Prometheus endpoint.
#[derive(Clone)]
pub struct Scrape {
    pub render: Arc<dyn Fn() -> String + Send + Sync>,
    /// A token that opens this endpoint and nothing else. The operator's token opens it too.
    pub token: Option<String>,
}

/// Builds the API's router, with `pages` under the same tracing and logs. Streams end when `stop` is cancelled.
pub fn router(
    control: Control,
    pages: Router<Control>,
    scrape: Scrape,
    stop: CancellationToken,
) -> Router {
    let keyed = || from_fn_with_state(control.clone(), idempotency::replay);
    let guarded = Router::from(routes::guarded())
        .route_layer(keyed())
        .route_layer(from_fn_with_state(control.clone(), guard::admit));
    Router::from(routes::open())
        .route_layer(keyed())
        .merge(guarded)
        .merge(pages)
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; /docs lists them")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route has no such method")
        })
        .layer(from_fn_with_state(observe::Instruments::new(), observe::run))
        .layer(Extension(scrape))
        .layer(Extension(stop))
        .with_state(control)
}
