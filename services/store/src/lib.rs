//! All SQL, for SQLite and PostgreSQL.
//!
//! A tenant's rows are reached only through a [`Reader`] or [`Writer`], which put the tenant into
//! every statement. A bare [`Connection`] reaches what belongs to the installation, and answers the
//! few questions that come before a tenant is known.

mod access;
mod alerts;
mod backup;
mod database;
mod enrolments;
mod events;
mod floor_plans;
mod git;
mod history;
mod home_assistant;
mod installation;
mod library;
mod locks;
mod logins;
mod migrations;
mod nodes;
mod postgres;
mod record;
mod removals;
mod replicas;
mod retained;
mod rollouts;
mod scope;
mod sites;
mod tenants;
#[cfg(test)]
mod tests;
mod usage;
mod variables;
mod webhooks;

pub use access::{InvitationRow, MemberRow, SessionRow, SigningKeyRow, TokenRow, UserRow};
pub use alerts::{AlertFilter, AlertRow, MailRow, SilenceRow};
pub use backup::Place;
pub use database::{Connection, Store};
pub use enrolments::EnrolmentRow;
pub use events::{AuditRow, EventRow};
pub use floor_plans::{FloorMarksRow, FloorPlanRow};
pub use git::RepositoryRow;
pub use history::{ChunkRow, CursorRow, RetentionRow};
pub use home_assistant::HomeAssistantRow;
pub use installation::{ReplayRow, SiteVersion};
pub use library::LibraryRow;
pub use locks::KeyedLocks;
pub use logins::LoginRow;
pub use nodes::{BootRow, NodeRow};
pub use record::TenantRecord;
pub use removals::RemovedRow;
pub use replicas::{Coordination, ReplicaRow, Subscription, Subscription as Mailbox};
pub use retained::RetainedRow;
pub use rollouts::{RolloutRow, RolloutSiteRow};
pub use scope::{Reader, Writer};
pub use sites::{Revision, RevisionInfo, SiteRow};
pub use tenants::TenantRow;
pub use usage::{CapacityRow, ROW_BYTES, SiteSummaryRow, StoredBytesRow};
pub use variables::VariableRow;
pub use webhooks::WebhookRow;

/// Milliseconds since 1970, UTC.
pub type Millis = i64;

/// Why an operation on the store failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no tenant `{0}`")]
    NoTenant(String),
    #[error("the database URL must start with sqlite: or postgres:")]
    Url,
    #[error("cannot bring the database up to date: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("{0}")]
    Refused(&'static str),
    #[error("{0}")]
    Database(#[from] sqlx::Error),
}

impl Error {
    /// Whether the database failed for want of disk space.
    pub fn is_disk_full(&self) -> bool {
        // SQLite's code, and PostgreSQL's.
        matches!(self, Self::Database(sqlx::Error::Database(cause)) if matches!(cause.code().as_deref(), Some("13" | "53100")))
    }

    /// Whether the connection went silent or ended, so that a commit may have been carried out all the same.
    pub fn is_unanswered(&self) -> bool {
        matches!(self, Self::Database(sqlx::Error::Io(_)))
    }
}

pub type Result<T> = std::result::Result<T, Error>;
