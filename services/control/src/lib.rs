//! The use cases of the control plane: authorise, decide, store, send.
//!
//! Each is a method of [`Control`] that takes the [`Caller`]. The REST API is a thin face on them.

mod access;
mod chores;
mod error;
mod fleet;
mod locks;
mod nodes;
mod page;
mod revise;
mod secret;
mod sites;
mod status;
mod time;
mod values;

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;

use sitewright_mqtt::{Broker, EmbeddedBroker, Link};
use sitewright_protocol::SiteId;
use sitewright_store::Store;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use crate::access::{Caller, DEFAULT_TENANT, Role};
pub use crate::error::{Error, Result};
use crate::fleet::Fleet;
use crate::locks::KeyedLocks;
pub use crate::nodes::NodeCredentials;
pub use crate::page::{Page, Paging};
pub use crate::revise::{Outcome, Plan, Precondition, WriteOptions};
pub use crate::sites::{RevisionSummary, SiteSummary, StoredManifest};
pub use crate::status::{AppFault, NodeStatus, SiteStatus};
pub use crate::time::Timestamp;
pub use crate::values::{JsonValue, Reading, SiteValues};

/// Manifests that are parsed and compiled at once. Each can take a core and tens of megabytes.
const HEAVY_JOBS: usize = 4;

pub enum BrokerChoice {
    Embedded { listen: SocketAddr },
    Outside(Broker),
}

pub struct Settings {
    pub broker: BrokerChoice,
    /// The broker's URL as nodes reach it, where that differs from what the server uses.
    pub public_broker_url: Option<String>,
}

/// A running control plane. Clones share it.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

pub struct Shared {
    store: Store,
    fleet: Arc<Fleet>,
    link: Arc<Link>,
    broker: Option<EmbeddedBroker>,
    broker_url: String,
    /// Held from reading a site until the fleet has its new state, so that changes arrive in order.
    site_locks: KeyedLocks<SiteId>,
    heavy_jobs: Arc<Semaphore>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Deref for Control {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Control {
    pub async fn start(store: Store, settings: Settings) -> anyhow::Result<Self> {
        let (link, outgoing) = Link::new();
        let fleet = Arc::new(Fleet::new(Arc::clone(&link)));
        let heavy_jobs = Arc::new(Semaphore::new(HEAVY_JOBS));
        let mut shared = Shared {
            store,
            fleet: Arc::clone(&fleet),
            link: Arc::clone(&link),
            broker: None,
            broker_url: String::new(),
            site_locks: KeyedLocks::default(),
            heavy_jobs,
            stop: CancellationToken::new(),
            tasks: TaskTracker::new(),
        };
        // Before the broker listens, so that no node's credentials are refused for being unknown yet.
        shared.resync().await?;

        let (own, public) = match settings.broker {
            BrokerChoice::Outside(broker) => (broker.clone(), broker),
            BrokerChoice::Embedded { listen } => {
                let broker =
                    EmbeddedBroker::start(listen, fleet.clone(), secret::generate("swc")?).await?;
                let broker = shared.broker.insert(broker);
                (broker.internal.clone(), broker.address.into())
            }
        };
        shared.broker_url = settings.public_broker_url.unwrap_or_else(|| public.to_string());

        let control = Self(Arc::new(shared));
        control.spawn(link.run(own, fleet.clone(), outgoing));
        control.spawn(fleet.keep_time());
        control.spawn(control.clone().do_chores());
        control.spawn(control.clone().keep_in_sync());
        Ok(control)
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Nodes keep running what they have.
    pub async fn shut_down(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.do_pending_chores().await;
        self.store.close().await;
    }

    pub fn broker_url(&self) -> &str {
        &self.broker_url
    }

    /// Whether the database and the broker both answer.
    pub async fn check_ready(&self) -> Result<()> {
        self.store.installation().ping().await?;
        if self.link.is_up() {
            Ok(())
        } else {
            Err(Error::Unavailable("the broker is not connected".into()))
        }
    }
}

impl Shared {
    /// Runs work on a manifest where it cannot hold up requests and reports.
    async fn heavy<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let permit = Arc::clone(&self.heavy_jobs).acquire_owned().await.map_err(Error::internal)?;
        let holding_permit = move || (job(), permit).0;
        tokio::task::spawn_blocking(holding_permit).await.map_err(Error::internal)
    }
}
