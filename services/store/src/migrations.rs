//! The files of migrations/, compiled in. A released one must never change: its checksum is stored.

use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

macro_rules! migrator {
    ($dialect:literal) => {
        migrator!($dialect: "0001_sites", "0002_access", "0003_events", "0004_library", "0005_events_by_site", "0006_integrations", "0007_history", "0008_mpos", "0009_replicas", "0010_removals", "0011_usage")
    };
    ($dialect:literal: $($name:literal),*) => {
        build(&[$(($name, include_str!(concat!("../../../migrations/", $dialect, "/", $name, ".sql")))),*])
    };
}

/// The migrations for SQLite.
pub fn sqlite() -> Migrator {
    migrator!("sqlite")
}

/// The migrations for PostgreSQL.
pub fn postgres() -> Migrator {
    migrator!("postgres")
}

fn build(files: &[(&'static str, &'static str)]) -> Migrator {
    let migration = |(&(name, sql), version): (&(&'static str, &'static str), i64)| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    };
    Migrator::with_migrations(files.iter().zip(1..).map(migration).collect())
}
