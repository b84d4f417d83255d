//! Readings on their way into the database, and out of it.
//!
//! They gather in memory, go into the intake with one write for all, and are merged into chunks when
//! there are many, when they are old, or when someone wants to see them.

mod export;
mod intake;
mod logs;
mod merge;
mod query;
mod retention;
mod slices;

use std::sync::Arc;

use sitewright_mqtt::Link;
use sitewright_protocol::Name;
use sitewright_store::Store;

pub use self::export::Export;
pub use self::intake::Storing;
pub use self::logs::{LoadedReadings, LogColumns};
pub use self::query::{History, HistoryQuery, ReportQuery};
pub use self::retention::Retention;
use crate::cluster::HeldShards;
use crate::events::EventService;
use crate::fleet::{Intake, TenantRegistry};
use crate::sites::{LiveSites, StoredSites};
use crate::support::{Clock, KeyedLocks, Metrics, StreamLimit, Tasks, Workers};

const READERS_PER_TENANT: usize = 2;

/// Stores readings, and answers questions about them.
pub struct HistoryService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) intake: Arc<Intake>,
    pub(crate) link: Arc<Link>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) shards: Arc<HeldShards>,
    pub(crate) workers: Arc<Workers>,
    pub(crate) streams: Arc<StreamLimit>,
    pub(crate) tasks: Tasks,
    pub(crate) metrics: Metrics,
    pub(crate) clock: Clock,
    pub(crate) storing: Storing,
    /// The turns at reading history, which can keep a connection for long.
    pub(crate) readers: KeyedLocks<Name, READERS_PER_TENANT>,
}
