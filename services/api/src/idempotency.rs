//! `Idempotency-Key` on POST.

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use sitewright_control::{Control, KeyedRequest, Replay};

use crate::extract::{SMALL_BODY, read_body, text};
use crate::guard::Admitted;
use crate::problem::{Problem, Result};

const KEY: HeaderName = HeaderName::from_static("idempotency-key");
const REPLAYED: HeaderName = HeaderName::from_static("idempotent-replayed");

/// Whether a POST to `path` honours the key. Signing in, also to the broker, is left out: its body holds a password, of
/// which no quick hash may be stored. So are git webhooks, which GitLab sends with a key and which are harmless to
/// repeat.
pub fn applies_to(path: &str) -> bool {
    !path.starts_with("/api/v1/auth/")
        && !path.starts_with("/api/v1/broker/")
        && !path.ends_with("/webhook")
}

#[derive(Serialize, Deserialize)]
struct Answer {
    status: u16,
    etag: Option<String>,
    body: String,
}

/// Middleware that stores the successful answer to a POST with a key, and gives it again when the request is repeated.
pub async fn replay(
    State(control): State<Control>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let Some(key) = text(&parts.headers, &KEY)
        .filter(|_| parts.method == Method::POST && applies_to(parts.uri.path()))
    else {
        return Ok(next.run(Request::from_parts(parts, body)).await);
    };
    let body = read_body(body, SMALL_BODY).await?;
    let admitted = parts.extensions.get::<Admitted>();
    let keyed = KeyedRequest {
        key,
        caller: admitted.map(|it| (&it.caller, it.token.as_str())),
        tenant: admitted.and_then(|it| it.tenant.as_deref()),
        content: &[parts.uri.to_string().as_bytes(), b"\n", &body].concat(),
    };
    let claim = match control.begin_replay(keyed).await? {
        Replay::First(claim) => claim,
        Replay::Again(answer) => return again(&answer).map_err(|error| Problem::internal(&error)),
    };

    let (head, body) = next.run(Request::from_parts(parts, body.into())).await.into_parts();
    let body = to_bytes(body, usize::MAX).await.map_err(|error| Problem::internal(&error))?;
    let answer =
        (head.status.is_success() && head.extensions.get::<NothingDone>().is_none()).then(|| {
            let (etag, body) = (
                text(&head.headers, &header::ETAG).map(Into::into),
                String::from_utf8_lossy(&body).into(),
            );
            serde_json::json!(Answer { status: head.status.as_u16(), etag, body })
                .to_string()
                .into()
        });
    // The work is done, and the caller must get its answer whatever becomes of the copy.
    if let Err(cause) = control.finish_replay(claim, answer).await {
        tracing::error!("cannot store an answer for its idempotency key: {cause}");
    }
    Ok(Response::from_parts(head, body.into()))
}

/// Marks a successful answer that changed nothing, so that asking again gets a fresh one.
#[derive(Clone, Copy)]
pub struct NothingDone;

fn again(stored: &[u8]) -> std::result::Result<Response, Box<dyn std::error::Error>> {
    let Answer { status, etag, body } = serde_json::from_slice(stored)?;
    let mut response =
        Response::builder().status(StatusCode::from_u16(status)?).header(REPLAYED, "true");
    if !body.is_empty() {
        response =
            response.header(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    }
    Ok(etag
        .into_iter()
        .fold(response, |response, etag| response.header(header::ETAG, etag))
        .body(Body::from(body))?)
}
