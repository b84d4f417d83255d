//! Extractors whose refusals are problem documents.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use sitewright_control::{Caller, Control, Error, Precondition, WriteOptions};
use sitewright_protocol::{NodeId, SiteId};
use utoipa::IntoParams;

use crate::problem::{Problem, Result};

/// The caller that the bearer token stands for.
pub struct Bearer(pub Caller);

impl FromRequestParts<Control> for Bearer {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, control: &Control) -> Result<Self> {
        let credentials =
            text(&parts.headers, &header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let (_, token) = credentials
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .ok_or(Error::Unauthenticated("send a token as `Authorization: Bearer …`"))?;
        Ok(Self(control.authenticate(token.trim()).await?))
    }
}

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

/// `If-Match`, `If-None-Match` and `?dry_run`.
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

/// The body as it is. What it holds is told from its content, not from `Content-Type`.
pub struct Body(pub Vec<u8>);

impl<S: Send + Sync> FromRequest<S> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let bytes =
            Bytes::from_request(request, state).await.map_err(|rejection| {
                match rejection.status() {
                    status @ StatusCode::PAYLOAD_TOO_LARGE => Problem::new(
                        status,
                        format!(
                            "the body is larger than the limit of {} MiB",
                            sitewright_manifest::MAX_BYTES >> 20
                        ),
                    ),
                    status => Problem::new(status, rejection.body_text()),
                }
            })?;
        Ok(Self(bytes.into()))
    }
}

pub struct JsonBody<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        let Body(bytes) = Body::from_request(request, state).await?;
        let json =
            axum::Json::from_bytes(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes));
        json.map(|axum::Json(value)| Self(value))
            .map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))
    }
}
