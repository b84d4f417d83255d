//! All SQL, for SQLite and PostgreSQL.
//!
//! A tenant's rows are reached only through a [`Reader`] or [`Writer`], which put the tenant into
//! every statement. [`Installation`] holds the few questions that span tenants.

mod database;
mod installation;
mod migrations;
mod nodes;
mod scope;
mod sites;
#[cfg(test)]
mod tests;
mod variables;

pub use database::Store;
pub use installation::{Installation, SiteVersion};
pub use nodes::{BootRow, NodeRow};
pub use scope::{Reader, Writer};
pub use sites::{Revision, RevisionInfo, SiteRow};
pub use variables::VariableRow;

/// Milliseconds since 1970, UTC.
pub type Millis = i64;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no tenant `{0}`")]
    NoTenant(String),
    #[error("the database URL must start with sqlite: or postgres:")]
    Url,
    #[error("cannot bring the database up to date: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("{0}")]
    Database(#[from] sqlx::Error),
}

pub type Result<T> = std::result::Result<T, Error>;
