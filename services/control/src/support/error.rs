//! The one error type of the use cases.

use std::fmt::Display;
use std::time::Duration;

use sitewright_manifest::{Diagnostics, EditError};

/// Why a use case did nothing.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Unauthenticated(&'static str),
    #[error("{0}")]
    Forbidden(String),
    /// Also for what belongs to another tenant.
    #[error("there is no {0}")]
    NotFound(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    FaultyManifest(#[from] Diagnostics),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    PreconditionFailed(String),
    #[error("too many {what}")]
    Throttled { what: &'static str, retry_after: Duration },
    /// Worth trying again.
    #[error("{0}")]
    Unavailable(String),
    /// For the log, not for the caller.
    #[error("{0}")]
    Internal(String),
}

/// The result of a use case.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn not_found(kind: &str, name: impl Display) -> Self {
        Self::NotFound(format!("{kind} `{name}`"))
    }

    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl From<sitewright_store::Error> for Error {
    fn from(error: sitewright_store::Error) -> Self {
        match error {
            sitewright_store::Error::NoTenant(name) => Self::not_found("tenant", name),
            other => {
                tracing::error!("the database failed: {other}");
                let reason = if other.is_disk_full() {
                    "the database's disk is full, so nothing was changed"
                } else if other.is_unanswered() {
                    "the database did not answer, so a change may or may not have been stored; try again"
                } else {
                    "the database failed; the server's log has the cause"
                };
                Self::Unavailable(reason.into())
            }
        }
    }
}

impl From<EditError> for Error {
    fn from(error: EditError) -> Self {
        match error {
            EditError::NotFound(what) => Self::NotFound(what),
            EditError::Invalid(faults) => Self::FaultyManifest(faults),
        }
    }
}
