//! Event streams and the audit log.

use axum::extract::{FromRequestParts, State};
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode};
use axum::response::Response;
use axum::response::sse::Event;
use axum::{Extension, Json};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use sitewright_control::{AuditEntry, Control, EventStream, Page, Paging, SiteEvent, StreamItem};
use tokio_util::sync::CancellationToken;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Routes;
use crate::extract::{self, InTenant, Path, Query, Site};
use crate::guard::Admitted;
use crate::problem::{Problem, Result};
use crate::sse;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(follow_site))
        .routes(routes!(follow_tenant))
        .routes(routes!(audit_log))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Resume {
    /// Start after the event with this id, and not from now. The header `Last-Event-ID` does the same.
    #[param(minimum = 0)]
    after: Option<i64>,
}

impl<S: Send + Sync> FromRequestParts<S> for Resume {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Query(Self { after }) = Query::from_request_parts(parts, state).await?;
        // A browser that reconnects repeats the URL and adds the header, so the header wins.
        let last_seen = extract::text(&parts.headers, &HeaderName::from_static("last-event-id"));
        match last_seen.map(str::parse).or(after.map(Ok)).transpose() {
            Ok(after) if after.is_none_or(|id| id >= 0) => Ok(Self { after }),
            _ => {
                Err(Problem::new(StatusCode::BAD_REQUEST, "an event's id is a whole number from 0"))
            }
        }
    }
}

fn server_sent(events: EventStream, stop: CancellationToken) -> Response {
    let frame = |item| match item {
        StreamItem::Event(event) => Event::default()
            .id(event.id.to_string())
            .event(&event.r#type)
            .data(serde_json::json!(event).to_string()),
        StreamItem::Position(id) => Event::default().id(id.to_string()).event("open").data("{}"),
        StreamItem::Gap => Event::default().event("gap").data("{}"),
    };
    let batches =
        stream::unfold(events, async |mut events| Some((events.next().await.ok()?, events)));
    sse::respond(batches.flat_map(stream::iter).map(frame), stop)
}

/// Follow a site's events
///
/// Server-sent events, each named by its `type`. The first is `open`, whose id is where the stream
/// starts. `gap` says that some after the id resumed from are no longer kept.
#[utoipa::path(get, path = "/sites/{site}/events", tag = "events", params(Resume),
    responses((status = 200, description = "It ends when the token does.", body = SiteEvent, content_type = "text/event-stream")),
)]
async fn follow_site(
    State(control): State<Control>,
    Extension(Admitted { token, .. }): Extension<Admitted>,
    Extension(stop): Extension<CancellationToken>,
    Site(site): Site,
    Resume { after }: Resume,
) -> Result<Response> {
    Ok(server_sent(
        control.follow_events(&token, &site.tenant, Some(&site.site), after).await?,
        stop,
    ))
}

/// Follow the events of all sites that the caller may see
#[utoipa::path(get, path = "/events", tag = "events", params(Resume),
    responses((status = 200, description = "As for one site.", body = SiteEvent, content_type = "text/event-stream")),
)]
async fn follow_tenant(
    State(control): State<Control>,
    Extension(Admitted { token, .. }): Extension<Admitted>,
    Extension(stop): Extension<CancellationToken>,
    Path(tenant): Path<String>,
    Resume { after }: Resume,
) -> Result<Response> {
    Ok(server_sent(control.follow_events(&token, &tenant, None, after).await?, stop))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AuditFilter {
    /// Only this site's entries. An admin of some sites must give one.
    site: Option<String>,
}

/// Read who changed what
#[utoipa::path(get, path = "/audit", tag = "access", params(AuditFilter, Paging), responses((status = 200, description = "The newest first.", body = Page<AuditEntry>)))]
async fn audit_log(
    State(control): State<Control>,
    InTenant(caller, tenant): InTenant,
    Query(AuditFilter { site }): Query<AuditFilter>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<AuditEntry>>> {
    Ok(Json(control.audit_log(&caller, &tenant, site.as_deref(), &paging).await?))
}
