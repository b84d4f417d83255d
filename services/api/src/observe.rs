//! A span, a measurement and a log line for each request.
//!
//! They name the route's pattern and never the URL, a header or a body, so no secret can reach them.

use std::collections::HashMap;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use opentelemetry::metrics::Histogram;
use opentelemetry::trace::{FutureExt, SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue, global};
use sitewright_control::DURATION_BUCKETS;
use tracing::{debug, info};

use crate::Problem;

/// The histogram of requests' durations.
#[derive(Clone)]
pub struct Instruments(Histogram<f64>);

impl Instruments {
    pub fn new() -> Self {
        let meter = global::meter("sitewright");
        let duration = meter
            .f64_histogram("http.server.request.duration")
            .with_description("Until the answer's head");
        Self(duration.with_unit("s").with_boundaries(DURATION_BUCKETS.into()).build())
    }
}

/// The method as a label, or `_OTHER`. A client can make up methods, and each would be a new series.
fn method_name(method: &Method) -> &'static str {
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]
        .into_iter()
        .find(|known| method == known)
        .unwrap_or("_OTHER")
}

fn start_span(request: &Request, name: String) -> Context {
    let header = request.headers().get("traceparent").and_then(|value| value.to_str().ok());
    let carrier: HashMap<_, _> =
        header.map(|value| ("traceparent".to_owned(), value.to_owned())).into_iter().collect();
    let parent = global::get_text_map_propagator(|propagator| propagator.extract(&carrier));
    let tracer = global::tracer("sitewright");
    parent.with_span(
        tracer.span_builder(name).with_kind(SpanKind::Server).start_with_context(&tracer, &parent),
    )
}

/// Middleware that traces, times and logs a request. It also turns a panic into a 500, and forbids caching and sniffing
/// of the answer.
pub async fn run(
    State(Instruments(duration)): State<Instruments>,
    request: Request,
    next: Next,
) -> Response {
    let (started, method) = (Instant::now(), method_name(request.method()));
    let route =
        request.extensions().get::<MatchedPath>().map_or("unknown", MatchedPath::as_str).to_owned();
    let context = start_span(&request, format!("{method} {route}"));

    // In a task of its own: a client that hangs up must not stop a write between database and nodes.
    let handled = tokio::spawn(next.run(request).with_context(context.clone())).await;
    let mut response = handled.unwrap_or_else(|panic| Problem::internal(&panic).into_response());
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));

    let (span, status, took) = (context.span(), response.status(), started.elapsed());
    let trace_id =
        span.span_context().is_valid().then(|| span.span_context().trace_id().to_string());
    let (code, milliseconds) = (status.as_u16(), took.as_millis() as u64);
    if method == "GET" && !status.is_server_error() {
        debug!(method, route, status = code, milliseconds, trace_id, "request");
    } else {
        info!(method, route, status = code, milliseconds, trace_id, "request");
    }
    let attributes = [
        KeyValue::new("http.request.method", method),
        KeyValue::new("http.route", route),
        KeyValue::new("http.response.status_code", i64::from(code)),
    ];
    duration.record(took.as_secs_f64(), &attributes);
    span.set_attributes(attributes);
    if status.is_server_error() {
        span.set_status(Status::error(""));
    }
    span.end();
    response
}
