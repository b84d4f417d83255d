//! Watching ports, and intervening at them.

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use axum::response::sse::Event;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use sitewright_control::{Control, JsonValue, Lifetime, PortChanges};
use tokio_util::sync::CancellationToken;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{Bearer, JsonBody, Site};
use crate::guard::Admitted;
use crate::problem::Result;
use crate::sse;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(monitor))
        .routes(routes!(inject))
        .routes(routes!(force))
        .routes(routes!(release))
}

/// Follow every port's value
///
/// Server-sent events named `ports`: all values first, then changes, up to five times a second for
/// each node. The nodes stop reporting when the last watcher leaves.
#[utoipa::path(get, path = "/sites/{site}/monitor", tag = "operation",
    responses((status = 200, description = "It ends when the token does.", body = PortChanges, content_type = "text/event-stream")),
)]
async fn monitor(
    State(control): State<Control>,
    Extension(Admitted { token, .. }): Extension<Admitted>,
    Extension(stop): Extension<CancellationToken>,
    Site(site): Site,
) -> Result<Response> {
    let ports = control.monitor(&token, &site).await?;
    let frames = stream::unfold(ports, async |mut ports| Some((ports.next().await.ok()?, ports)))
        .map(|changes| {
            Event::default().event("ports").data(serde_json::json!(changes).to_string())
        });
    Ok(sse::respond(frames, stop))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PortName {
    #[schema(example = "warmer.pressed")]
    port: String,
}

/// Fire an event port once
#[utoipa::path(post, path = "/sites/{site}/inject", tag = "operation", request_body = PortName, responses(
    (status = 202, description = "Audited, and on its way."),
    (status = 409, description = "The port's node is offline, or its app is disabled."),
))]
async fn inject(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    JsonBody(PortName { port }): JsonBody<PortName>,
) -> Result<StatusCode> {
    control.inject(&caller, &site, &port).await?;
    Ok(StatusCode::ACCEPTED)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Force {
    #[schema(example = "boiler.state")]
    port: String,
    value: JsonValue,
    /// At most an hour.
    r#for: Lifetime,
}

/// Hold an input at a value for a while
///
/// The node ends it when the time is up, also without a connection, and when it reboots.
#[utoipa::path(post, path = "/sites/{site}/force", tag = "operation", request_body = Force, responses(
    (status = 202, description = "Audited, and on its way. The node's `forced` in the status lists it once it holds."),
    (status = 409, description = "The port's node is offline, or its app is disabled."),
))]
async fn force(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    JsonBody(force): JsonBody<Force>,
) -> Result<StatusCode> {
    control.force(&caller, &site, &force.port, &force.value.0, force.r#for.0).await?;
    Ok(StatusCode::ACCEPTED)
}

/// Give a forced input back to its route
#[utoipa::path(post, path = "/sites/{site}/release", tag = "operation", request_body = PortName, responses(
    (status = 202, description = "Audited, and on its way."),
    (status = 409, description = "The port's node is offline, or its app is disabled."),
))]
async fn release(
    State(control): State<Control>,
    Bearer(caller): Bearer,
    Site(site): Site,
    JsonBody(PortName { port }): JsonBody<PortName>,
) -> Result<StatusCode> {
    control.release(&caller, &site, &port).await?;
    Ok(StatusCode::ACCEPTED)
}
