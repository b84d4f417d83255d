//! The REST API: a thin face on [`Control`]. One annotation gives each route and its place in the
//! OpenAPI document.

mod document;
mod extract;
mod problem;
mod routes;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use sitewright_control::Control;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub use crate::document::openapi;
pub use crate::problem::{Problem, ProblemFault};

/// Serves until `stop` is cancelled and the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    control: Control,
    stop: CancellationToken,
) -> std::io::Result<()> {
    axum::serve(listener, router(control)).with_graceful_shutdown(stop.cancelled_owned()).await
}

fn router(control: Control) -> Router {
    Router::from(routes::all())
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route has no such method")
        })
        .layer(middleware::from_fn(run_to_completion))
        .layer(DefaultBodyLimit::max(sitewright_manifest::MAX_BYTES))
        .with_state(control)
}

/// A client that hangs up must not stop a write between the database and the nodes.
async fn run_to_completion(request: Request, next: Next) -> Response {
    tokio::spawn(next.run(request))
        .await
        .unwrap_or_else(|panic| Problem::internal(&panic).into_response())
}
