//! The REST API: a thin face on [`Control`]. One annotation gives each route and its place in the
//! OpenAPI document.

mod document;
mod extract;
mod guard;
mod idempotency;
mod listener;
mod observe;
mod problem;
mod reference;
mod routes;

use std::sync::Arc;

use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::{Extension, Router};
use sitewright_control::Control;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub use crate::document::openapi;
pub use crate::problem::{Problem, ProblemFault};

pub struct Settings {
    pub tls: Option<rustls::ServerConfig>,
    pub scrape: Scrape,
}

/// The Prometheus endpoint.
#[derive(Clone)]
pub struct Scrape {
    pub render: Arc<dyn Fn() -> String + Send + Sync>,
    /// Opens it, as the operator's token also does, and nothing else.
    pub token: Option<String>,
}

/// Serves until `stop` is cancelled and the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    control: Control,
    settings: Settings,
    stop: CancellationToken,
) {
    let keyed = || from_fn_with_state(control.clone(), idempotency::replay);
    let guarded = Router::from(routes::guarded())
        .route_layer(keyed())
        .route_layer(from_fn_with_state(control.clone(), guard::admit));
    let router = Router::from(routes::open())
        .route_layer(keyed())
        .merge(guarded)
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; /docs lists them")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route has no such method")
        })
        .layer(from_fn_with_state(observe::Instruments::new(), observe::run))
        .layer(Extension(settings.scrape))
        .layer(Extension(stop.clone()))
        .with_state(control);
    listener::serve(listener, router, settings.tls, stop).await;
}
