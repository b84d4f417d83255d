//! Starting and stopping the control plane, and what its use cases share.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use sitewright_integrations::git::Policy;
use sitewright_link::Trust;
use sitewright_mqtt::{Broker, EmbeddedBroker, Link, Listen, Reach};
use sitewright_protocol::{Name, SiteId};
use sitewright_store::Store;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::access::{Passwords, Provider};
use crate::brokers::{AccountKeeper, Hooks};
use crate::cluster::{Cluster, HeldShards, SoleClaim};
use crate::fleet::Fleet;
use crate::git::Syncer;
use crate::journal::WebhookSender;
use crate::locks::KeyedLocks;
use crate::metrics::Metrics;
use crate::secret::Kind;
use crate::tenants::TenantRegistry;
use crate::{Error, Mailer, OidcSettings, Result, Vault};

/// Manifests that are parsed and compiled at once. Each can take a core and tens of megabytes.
const HEAVY_JOBS: usize = 4;
/// What one tenant can hold at once, so that some is always left for the others.
const HEAVY_JOBS_PER_TENANT: usize = 1;
const UPLOADS_PER_TENANT: usize = 4;
const READERS_PER_TENANT: usize = 2;
const STREAMS_PER_TENANT: usize = 100;
const STREAM_RETRY: Duration = Duration::from_secs(5);

pub enum BrokerChoice {
    Embedded(Listen),
    /// With PostgreSQL, this makes the server one of any number of replicas.
    Outside(OutsideBroker),
}

pub struct OutsideBroker {
    pub address: Broker,
    /// Whether it is a Mosquitto whose accounts are kept from here.
    pub keeps_accounts: bool,
    /// Opens the routes that EMQX asks.
    pub hook_token: Option<String>,
}

pub struct Settings {
    pub broker: BrokerChoice,
    /// The broker's URL as nodes reach it, where that differs from what the server uses.
    pub public_broker_url: Option<String>,
    pub access_token_lifetime: Duration,
    pub oidc: Option<OidcSettings>,
    /// Lets tenants' webhooks and repositories reach loopback, private and link-local addresses.
    pub allow_private_targets: bool,
    /// For the OpenID provider, webhooks and repositories.
    pub trust: Trust,
    pub vault: Vault,
    pub mailer: Option<Mailer>,
    /// How long the other replicas wait for this one before they take its sites.
    pub lease: Duration,
    /// Stands for the data directory, so that a restart need not wait for its own lease to end.
    pub home: String,
}

/// A running control plane. Clones share it.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

pub struct Shared {
    pub(crate) store: Store,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) share: Arc<HeldShards>,
    /// Brings the next sync with the database forward.
    pub(crate) share_changed: Notify,
    /// `None` for a server on its own.
    pub(crate) cluster: Option<Arc<Cluster>>,
    sole_claim: Option<Arc<SoleClaim>>,
    pub(crate) accounts: Option<AccountKeeper>,
    pub(crate) hooks: Option<Hooks>,
    pub(crate) broker: Option<EmbeddedBroker>,
    pub(crate) broker_url: String,
    pub(crate) metrics: Metrics,

    pub(crate) passwords: Passwords,
    pub(crate) access_token_lifetime: Duration,
    pub(crate) oidc: Option<Provider>,
    pub(crate) sender: WebhookSender,
    pub(crate) syncer: Syncer,
    pub(crate) vault: Vault,
    pub(crate) mailer: Option<Mailer>,
    pub(crate) merge_locks: KeyedLocks<SiteId>,
    pub(crate) readers: KeyedLocks<Name, READERS_PER_TENANT>,

    /// Held from reading a site until the fleet has its new state, so that changes arrive in order.
    pub(crate) site_locks: KeyedLocks<SiteId>,
    pub(crate) uploads: KeyedLocks<Option<Name>, UPLOADS_PER_TENANT>,
    streams: KeyedLocks<Name, STREAMS_PER_TENANT>,
    tenant_jobs: KeyedLocks<Name, HEAVY_JOBS_PER_TENANT>,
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
    /// OpenTelemetry's global providers must be in place before this.
    pub async fn start(store: Store, settings: Settings) -> anyhow::Result<Self> {
        let outside =
            if let BrokerChoice::Outside(broker) = &settings.broker { Some(broker) } else { None };
        let (home, lease) = (settings.home, settings.lease);
        let (cluster, sole_claim) = match (store.coordination(), outside) {
            (Some(database), Some(_)) => (
                Some(Arc::new(Cluster::new(database, home, settings.vault.key_id(), lease)?)),
                None,
            ),
            (Some(database), None) => {
                (None, Some(SoleClaim::acquire(database, home, lease).await?))
            }
            (None, _) => (None, None),
        };
        let (share, reach) = if cluster.is_some() {
            (HeldShards::empty(), Reach::Followed)
        } else {
            (HeldShards::whole(), Reach::EverySite)
        };
        let ((link, outgoing), share) = (Link::new(reach), Arc::new(share));
        let (tenants, metrics) = (Arc::new(TenantRegistry::default()), Metrics::new());
        let (new_feeds, feeds) = mpsc::unbounded_channel();
        let fleet = Arc::new(Fleet::new(
            Arc::clone(&link),
            Arc::clone(&share),
            Arc::clone(&tenants),
            metrics.clone(),
            settings.vault.lan_root(),
            new_feeds,
        ));
        Metrics::observe(&Arc::downgrade(&fleet));
        let provider = |oidc| {
            let http =
                reqwest::Client::builder().tls_backend_preconfigured(settings.trust.config());
            http.build().map(|http| Provider::new(oidc, http))
        };
        let mut shared = Shared {
            store,
            tenants,
            fleet: Arc::clone(&fleet),
            share,
            share_changed: Notify::new(),
            cluster,
            sole_claim,
            accounts: outside
                .filter(|it| it.keeps_accounts)
                .map(|it| AccountKeeper::new(it.address.clone())),
            hooks: outside.and_then(|it| {
                Some(Hooks::new(it.hook_token.as_ref()?, it.address.userinfo.as_ref()))
            }),
            broker: None,
            broker_url: String::new(),
            metrics,
            passwords: Passwords::default(),
            access_token_lifetime: settings.access_token_lifetime,
            oidc: settings.oidc.clone().map(provider).transpose()?,
            sender: WebhookSender::new(&settings.trust, settings.allow_private_targets)?,
            syncer: Syncer::new(Policy {
                allow_private: settings.allow_private_targets,
                ca_file: settings.trust.file().map(Into::into),
            }),
            vault: settings.vault,
            mailer: settings.mailer,
            merge_locks: KeyedLocks::default(),
            readers: KeyedLocks::default(),
            site_locks: KeyedLocks::default(),
            uploads: KeyedLocks::default(),
            streams: KeyedLocks::default(),
            tenant_jobs: KeyedLocks::default(),
            heavy_jobs: Arc::new(Semaphore::new(HEAVY_JOBS)),
            stop: CancellationToken::new(),
            tasks: TaskTracker::new(),
        };
        // Before the broker listens, so that no node's credentials are refused for being unknown yet.
        shared.resync().await?;

        let (own, public) = match settings.broker {
            BrokerChoice::Outside(OutsideBroker { address, .. }) => {
                (address.clone(), address.to_string())
            }
            BrokerChoice::Embedded(listen) => {
                let broker =
                    EmbeddedBroker::start(listen, fleet.clone(), Kind::Internal.generate()?)
                        .await?;
                let broker = shared.broker.insert(broker);
                (broker.internal.clone(), broker.url.clone())
            }
        };
        shared.broker_url = settings.public_broker_url.unwrap_or(public);

        let control = Self(Arc::new(shared));
        if let Some(cluster) = &control.cluster {
            control.join_cluster(cluster).await?;
        }
        if let Some(claim) = &control.sole_claim {
            control.spawn(Arc::clone(claim).keep());
        }
        control.spawn(link.run(own, fleet.clone(), outgoing));
        control.spawn(fleet.run_timers());
        control.spawn(control.clone().do_chores());
        control.spawn(control.clone().keep_in_sync());
        control.spawn(control.clone().keep_house());
        control.spawn(control.clone().call_webhooks());
        control.spawn(control.clone().poll_repositories());
        control.spawn(control.clone().drive_rollouts());
        control.spawn(control.clone().serve_sites(feeds));
        control.spawn(control.clone().take_in_readings());
        control.spawn(control.clone().keep_pruning());
        control.spawn(control.clone().watch_alerts());
        control.spawn(control.clone().end_silences());
        control.spawn(control.clone().send_mail());
        control.spawn(control.clone().keep_accounts());
        control.spawn(control.clone().keep_storing_retained());
        Ok(control)
    }

    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Nodes keep running what they have.
    pub async fn shut_down(&self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.store_pending_writes().await;
        self.store_readings().await;
        self.store_retained().await;
        if let Some(cluster) = &self.cluster {
            self.leave_cluster(cluster).await;
        }
        if let Some(claim) = &self.sole_claim {
            claim.give_up().await;
        }
        self.store.close().await;
    }

    pub fn broker_url(&self) -> &str {
        &self.broker_url
    }

    /// Whether the database and the broker both answer.
    pub async fn check_ready(&self) -> Result<()> {
        self.store.connect().await?.ping().await?;
        self.fleet.check_link()
    }
}

impl Shared {
    /// A stream holds this for as long as it is open.
    pub(crate) fn place_for_stream(&self, tenant: &str) -> Result<OwnedSemaphorePermit> {
        let place = self.streams.try_lock(&tenant.into());
        place.ok_or(Error::Throttled { what: "open streams", retry_after: STREAM_RETRY })
    }

    /// Runs work on a manifest where it cannot hold up requests, reports or other tenants.
    pub(crate) async fn heavy<T: Send + 'static>(
        &self,
        tenant: &str,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let turn = self.tenant_jobs.lock(&tenant.into()).await;
        let permit = Arc::clone(&self.heavy_jobs).acquire_owned().await.map_err(Error::internal)?;
        blocking((turn, permit), job).await
    }
}

/// Runs `job` on a thread of its own, and holds `permit` until it ends, even if nobody waits for it.
pub async fn blocking<T: Send + 'static>(
    permit: impl Send + 'static,
    job: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(move || (job(), permit).0).await.map_err(Error::internal)
}
