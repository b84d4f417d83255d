//! Readings on their way into the database, and out of it.
//!
//! They gather in memory, go into the intake with one write for all, and are merged into chunks when
//! there are many, when they are old, or when someone wants to see them.

mod export;
mod intake;
mod merge;
mod query;
mod retention;

pub use export::Export;
pub(crate) use intake::Intake;
pub use query::{History, HistoryQuery, ReportQuery};
pub use retention::Retention;
