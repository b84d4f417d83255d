//! Errors as problem documents.

use std::fmt::Display;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use sitewright_control::Error;
use sitewright_manifest::{Diagnostic, Position};
use utoipa::ToSchema;

/// The media type of a problem document.
pub const MEDIA_TYPE: &str = "application/problem+json";

/// An error, as RFC 9457 has it.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    #[schema(example = "about:blank")]
    pub r#type: String,
    pub title: String,
    pub status: u16,
    pub detail: String,
    /// With 429, the seconds to wait. The header `Retry-After` says the same.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u32>,
    /// Every fault of a manifest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<ProblemFault>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ProblemFault {
    pub line: u32,
    pub column: u32,
    /// The keys that lead to it, such as `apps.boiler.with.pin`.
    pub path: String,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
}

impl From<Diagnostic> for ProblemFault {
    fn from(
        Diagnostic { at: Position { line, column }, path, message, help, .. }: Diagnostic,
    ) -> Self {
        Self { line, column, path, message, help }
    }
}

/// A result whose error is answered as a problem document.
pub type Result<T> = std::result::Result<T, Problem>;

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self {
            r#type: "about:blank".into(),
            title: status.canonical_reason().unwrap_or_default().into(),
            status: status.as_u16(),
            detail: detail.into(),
            retry_after: None,
            errors: Vec::new(),
        }
    }

    /// Logs `cause`, and gives a 500 that does not reveal it.
    pub fn internal(cause: &impl Display) -> Self {
        tracing::error!("a request failed: {cause}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; its log has the cause")
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Unauthenticated(_) => StatusCode::UNAUTHORIZED,
            Error::Forbidden(_) => StatusCode::FORBIDDEN,
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::Invalid(_) | Error::FaultyManifest(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Error::Conflict(_) => StatusCode::CONFLICT,
            Error::PreconditionFailed(_) => StatusCode::PRECONDITION_FAILED,
            Error::Throttled { .. } => StatusCode::TOO_MANY_REQUESTS,
            Error::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Error::Internal(cause) => return Self::internal(cause),
        };
        let mut problem = Self::new(status, error.to_string());
        if let Error::Throttled { retry_after, .. } = error {
            problem.retry_after = Some(retry_after.as_secs_f64().ceil() as u32);
        }
        if let Error::FaultyManifest(faults) = error {
            problem.errors = faults.0.into_iter().map(Into::into).collect();
        }
        problem
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let retry_after =
            self.retry_after.map(|seconds| [(header::RETRY_AFTER, seconds.to_string())]);
        let mut response =
            (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], retry_after, Json(self)).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
