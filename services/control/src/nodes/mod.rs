//! Nodes: their credentials and enrolment, the orders that they can be given, and their removal.

mod credentials;
mod enrolments;
mod orders;
mod pending_writes;
mod removals;

use std::sync::Arc;

use sitewright_store::Store;

pub use self::credentials::{Bridge, NewBridge, NodeCredentials};
pub use self::enrolments::{
    Adoption, BoardDescription, Enrolled, Enrolment, IssuedEnrolment, NewEnrolment, Unclaimed,
};
pub use self::removals::RemovedNode;
use crate::brokers::BrokerService;
use crate::cluster::Replicas;
use crate::events::EventService;
use crate::fleet::{Fleet, TenantRegistry};
use crate::sites::{LiveSites, StoredSites};
use crate::support::{Clock, Metrics};

/// Lets boards in and out, and sends orders to nodes.
pub struct NodeService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) brokers: Arc<BrokerService>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) replicas: Replicas,
    pub(crate) metrics: Metrics,
    pub(crate) clock: Clock,
}
