//! Extractors whose refusals are problem documents.

use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use futures_util::StreamExt;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use sitewright_control::{Caller, Error, Precondition, WriteOptions};
use sitewright_protocol::{NodeId, SiteId};
use tokio::time::{Instant, timeout_at};
use utoipa::IntoParams;

use crate::guard::Admitted;
use crate::problem::{Problem, Result};

/// The limit on every body but a manifest's.
pub const SMALL_BODY: usize = 64 << 10;
/// How long a body may take in all, and how long it may stall.
const BODY_TIME: Duration = Duration::from_secs(60);
const BODY_PAUSE: Duration = Duration::from_secs(10);

/// The token of a request's `Authorization: Bearer` header.
pub fn bearer_token(headers: &HeaderMap) -> Result<&str> {
    let credentials = text(headers, &header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let (_, token) = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or(Error::Unauthenticated("send a token as `Authorization: Bearer …`"))?;
    Ok(token.trim())
}

/// The caller that the guard has admitted.
pub struct Bearer(pub Caller);

impl<S: Send + Sync> FromRequestParts<S> for Bearer {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let admitted = parts.extensions.remove::<Admitted>();
        admitted
            .map(|it| Self(it.caller))
            .ok_or_else(|| Problem::internal(&"the route has no guard"))
    }
}

/// The caller, and the tenant that the path names.
pub struct InTenant(pub Caller, pub String);

impl<S: Send + Sync> FromRequestParts<S> for InTenant {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Path(tenant) = Path::from_request_parts(parts, state).await?;
        Ok(Self(Bearer::from_request_parts(parts, state).await?.0, tenant))
    }
}

/// The caller, and the tenant and id that the path names.
pub struct Item(pub Caller, pub String, pub String);

impl<S: Send + Sync> FromRequestParts<S> for Item {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Path((tenant, id)) = Path::from_request_parts(parts, state).await?;
        Ok(Self(Bearer::from_request_parts(parts, state).await?.0, tenant, id))
    }
}

/// A header's value, if it is there. One that is not visible ASCII reads as empty.
pub fn text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Wraps one of axum's extractors of the same name.
macro_rules! with_problem {
    ($name:ident, $status:ident) => {
        pub struct $name<T>(pub T);

        impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for $name<T> {
            type Rejection = Problem;

            async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
                match axum::extract::$name::from_request_parts(parts, state).await {
                    Ok(axum::extract::$name(value)) => Ok(Self(value)),
                    Err(rejection) => Err(Problem::new(StatusCode::$status, rejection.body_text())),
                }
            }
        }
    };
}

with_problem!(Path, NOT_FOUND);
with_problem!(Query, BAD_REQUEST);

/// The site that the path names.
pub struct Site(pub SiteId);

impl<S: Send + Sync> FromRequestParts<S> for Site {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        #[derive(Deserialize)]
        struct Names {
            tenant: String,
            site: String,
        }
        let Path(Names { tenant, site }) = Path::from_request_parts(parts, state).await?;
        Ok(Self(SiteId::new(tenant, site)))
    }
}

/// The node that the path names.
pub struct Node(pub NodeId);

impl<S: Send + Sync> FromRequestParts<S> for Node {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Path::<(String, String, String)>((tenant, site, node)) =
            Path::from_request_parts(parts, state).await?;
        Ok(Self(SiteId::new(tenant, site).node(node)))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DryRun {
    /// Give the plan and store nothing.
    #[serde(default)]
    dry_run: bool,
}

/// The options of a write, from `If-Match`, `If-None-Match` and `?dry_run`.
pub struct Conditions(pub WriteOptions);

impl<S: Send + Sync> FromRequestParts<S> for Conditions {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Query(DryRun { dry_run }) = Query::from_request_parts(parts, state).await?;
        let precondition = match [header::IF_MATCH, header::IF_NONE_MATCH]
            .map(|name| text(&parts.headers, &name))
        {
            [Some("*"), _] => Precondition::Exists,
            // Proxies that compress weaken the tag, though the revision is the same.
            [Some(tags), _] => Precondition::Matches(
                tags.split(',')
                    .map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').into())
                    .collect(),
            ),
            [None, Some("*")] => Precondition::Absent,
            [None, _] => Precondition::None,
        };
        Ok(Self(WriteOptions { precondition, dry_run }))
    }
}

/// Reads a whole body, within `limit` bytes and the time limits.
pub async fn read_body(body: axum::body::Body, limit: usize) -> Result<Vec<u8>> {
    let too_large = || {
        let limit = if limit >= 1 << 20 {
            format!("{} MiB", limit >> 20)
        } else {
            format!("{} KiB", limit >> 10)
        };
        Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is larger than the limit of {limit}"),
        )
    };
    // A body that is a little too large is still read, since most clients read no answer while they send.
    if body.size_hint().lower() > 2 * limit as u64 {
        return Err(too_large());
    }
    let (mut chunks, mut bytes, deadline) =
        (body.into_data_stream(), Vec::new(), Instant::now() + BODY_TIME);
    loop {
        match timeout_at(deadline.min(Instant::now() + BODY_PAUSE), chunks.next()).await {
            Err(_) => {
                return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"));
            }
            Ok(Some(Err(_))) => {
                return Err(Problem::new(StatusCode::BAD_REQUEST, "the body was cut short"));
            }
            Ok(Some(Ok(chunk))) if bytes.len() + chunk.len() > limit => return Err(too_large()),
            Ok(Some(Ok(chunk))) => bytes.extend_from_slice(&chunk),
            Ok(None) => return Ok(bytes),
        }
    }
}

/// A manifest or a part of one. What it holds is told from its content, not from `Content-Type`.
pub struct Body(pub Vec<u8>);

impl<S: Send + Sync> FromRequest<S> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        read_body(request.into_body(), sitewright_manifest::MAX_BYTES).await.map(Self)
    }
}

/// A body that is a JSON object of at most `LIMIT` bytes.
pub struct JsonBody<T, const LIMIT: usize = SMALL_BODY>(pub T);

impl<T: DeserializeOwned, S: Send + Sync, const LIMIT: usize> FromRequest<S>
    for JsonBody<T, LIMIT>
{
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let bytes = read_body(request.into_body(), LIMIT).await?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        // serde would also take a list, and fill the fields in order.
        if !bytes.trim_ascii_start().starts_with(b"{") {
            return Err(Problem::new(StatusCode::BAD_REQUEST, "the body must be a JSON object"));
        }
        let json = axum::Json::from_bytes(bytes);
        json.map(|axum::Json(value)| Self(value))
            .map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))
    }
}
