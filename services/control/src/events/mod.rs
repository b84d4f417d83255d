//! What has happened: the audit log for people, and the event log that streams and webhooks follow.

mod audit;
mod kinds;
mod log;
mod stream;

use std::sync::Arc;

use sitewright_store::Store;
use tokio::sync::Notify;

pub use self::audit::{AuditEntry, Entry};
pub use self::kinds::{
    AlertEvent, AlertSilencedEvent, Event, EventKind, NodeEvent, NodeFaultsEvent, NodeOnlineEvent,
    NodePortalEvent, NodeStuckEvent, PortEvent, PortForcedEvent, SiteConvergedEvent,
    SiteDeletedEvent, SiteRevisedEvent, VariableSetEvent,
};
pub use self::log::{EventBatch, SiteEvent};
pub use self::stream::{EventStream, StreamItem};
use crate::cluster::Replicas;
use crate::fleet::TenantRegistry;
use crate::support::{Clock, StreamLimit};

/// Commits changes together with their audit entries and events, and reads those back.
pub struct EventService {
    pub(crate) store: Store,
    pub(crate) replicas: Replicas,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) streams: Arc<StreamLimit>,
    pub(crate) clock: Clock,
    /// Notified when any tenant has new events, on any replica.
    pub(crate) added: Arc<Notify>,
}
