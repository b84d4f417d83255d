//! [`Control`], which wires the features together and hands each call to the one that it belongs to.

mod deprecated;
mod settings;
mod tasks;
mod use_cases;
mod wiring;

use std::collections::BTreeSet;
use std::sync::Arc;

use sitewright_store::Store;

pub use self::settings::{BrokerChoice, OutsideBroker, Settings};
use self::wiring::wire;
use crate::access::AccessService;
use crate::alerts::AlertService;
use crate::brokers::BrokerService;
use crate::cluster::{Cluster, Listener, Shard, SoleClaim};
use crate::events::EventService;
use crate::fleet::Fleet;
use crate::floor_plans::FloorPlanService;
use crate::git::GitService;
use crate::history::HistoryService;
use crate::home_assistant::HomeAssistantService;
use crate::idempotency::IdempotencyService;
use crate::library::LibraryService;
use crate::nodes::NodeService;
use crate::rollouts::RolloutService;
use crate::sites::{LiveSites, SiteService};
use crate::support::{Clock, Result, Tasks};
use crate::tenants::TenantService;
use crate::webhooks::WebhookService;

/// A running control plane. Clones share it.
#[derive(Clone)]
pub struct Control(Arc<Parts>);

/// The features, and what starting and stopping needs besides.
struct Parts {
    access: Arc<AccessService>,
    alerts: Arc<AlertService>,
    brokers: Arc<BrokerService>,
    events: Arc<EventService>,
    floor_plans: FloorPlanService,
    git: Arc<GitService>,
    history: Arc<HistoryService>,
    home_assistant: Arc<HomeAssistantService>,
    idempotency: IdempotencyService,
    library: Arc<LibraryService>,
    nodes: Arc<NodeService>,
    rollouts: Arc<RolloutService>,
    sites: Arc<SiteService>,
    tenants: TenantService,
    webhooks: Arc<WebhookService>,

    store: Store,
    fleet: Arc<Fleet>,
    live: Arc<LiveSites>,
    sharing: Sharing,
    tasks: Tasks,
}

/// How this server shares its database with others.
enum Sharing {
    /// On SQLite, where the data directory's lock keeps others out.
    Local,
    /// On PostgreSQL with the embedded broker.
    Sole(Arc<SoleClaim>),
    Replica(Arc<Cluster>),
}

impl Control {
    /// Connects to the broker and starts the background tasks. Sites that take long to load go on loading after that.
    ///
    /// OpenTelemetry's global providers must be in place before this.
    pub async fn start(store: Store, settings: Settings) -> anyhow::Result<Self> {
        let (parts, inputs) = wire(store, settings, Clock::System).await?;
        let control = Self(Arc::new(parts));
        let mut tasks = control.cluster_tasks().await?;
        _ = control.0.history.recall_unmerged().await;
        tasks.extend(control.feature_tasks(inputs));
        tasks.into_iter().for_each(|task| control.0.tasks.start(task));
        Ok(control)
    }

    /// Stops the background tasks, stores what is still in memory, and closes the database. Nodes keep running what
    /// they have.
    pub async fn shut_down(&self) {
        let Parts { tasks, nodes, history, brokers, sharing, store, .. } = &*self.0;
        tasks.shut_down().await;
        // What it has in memory is older than what its successor has written.
        if matches!(sharing, Sharing::Sole(claim) if claim.lost.is_cancelled()) {
            return;
        }
        // Each logs its own failures.
        _ = nodes.store_pending_writes().await;
        _ = history.store_readings().await;
        _ = brokers.store_retained().await;
        match sharing {
            Sharing::Local => {}
            Sharing::Sole(claim) => claim.give_up().await,
            Sharing::Replica(cluster) => cluster.leave(self).await,
        }
        store.close().await;
    }

    /// The broker's URL as nodes reach it.
    pub fn broker_url(&self) -> &str {
        &self.0.brokers.url
    }

    /// Returns once another server has taken this one's database. This one must then stop at once.
    pub async fn superseded(&self) {
        match &self.0.sharing {
            Sharing::Sole(claim) => claim.lost.cancelled().await,
            Sharing::Local | Sharing::Replica(_) => std::future::pending().await,
        }
    }

    /// Seals the secrets that an earlier release has stored in the clear, once no replica of that release is left.
    async fn seal_plain_secrets(&self) -> Result<()> {
        if let Sharing::Replica(cluster) = &self.0.sharing
            && !cluster.all_open_sealed().await?
        {
            return Ok(());
        }
        self.0.access.seal_plain_keys().await?;
        self.0.webhooks.seal_plain_secrets().await
    }

    /// Fails unless the database and the broker both answer, and no background task is stuck.
    pub async fn check_ready(&self) -> Result<()> {
        self.0.tasks.check_running()?;
        self.0.store.connect().await?.ping().await?;
        self.0.fleet.check_link()
    }
}

impl Listener for Control {
    fn shards_changed(&self, held: &BTreeSet<Shard>) {
        self.0.fleet.keep_only(held);
    }

    fn events_added(&self, tenant: &str) {
        self.0.events.wake_followers(tenant);
    }

    async fn answer(
        &self,
        name: &str,
        body: &serde_json::Value,
    ) -> Option<Result<serde_json::Value>> {
        let Parts { live, brokers, git, .. } = &*self.0;
        if let Some(answer) = crate::sites::answer(live, name, body).await {
            return Some(answer);
        }
        if let Some(answer) = crate::brokers::answer(brokers, name, body).await {
            return Some(answer);
        }
        crate::git::answer(git, name, body).await
    }
}
