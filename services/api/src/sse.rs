//! Server-sent events.

use std::convert::Infallible;

use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;

/// Answers with a stream of events. It ends with `stop`, so that an open stream does not hold up a shutdown.
pub fn respond(
    frames: impl Stream<Item = Event> + Send + 'static,
    stop: CancellationToken,
) -> Response {
    let frames = frames.map(Ok::<_, Infallible>).take_until(stop.cancelled_owned());
    Sse::new(frames).keep_alive(KeepAlive::default()).into_response()
}
