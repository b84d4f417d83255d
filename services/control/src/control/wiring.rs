//! Building each feature, and giving it what it needs.

use std::sync::Arc;
use std::time::Duration;

use sitewright_integrations::git::Policy;
use sitewright_mqtt::{Broker, EmbeddedBroker, Link, Reach};
use sitewright_store::Store;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::settings::{BrokerChoice, OutsideBroker, Settings};
use super::{Parts, Sharing};
use crate::access::{AccessService, Passwords, Provider};
use crate::alerts::{AlertService, MailSender};
use crate::brokers::{AccountKeeper, BrokerService, Hooks};
use crate::cluster::{Cluster, Replicas, SoleClaim};
use crate::events::EventService;
use crate::fleet::{Fleet, HomeAssistantFeed, TenantRegistry, register_gauges};
use crate::floor_plans::FloorPlanService;
use crate::git::{GitService, Syncer, note_undone_rollout};
use crate::history::{HistoryService, Storing};
use crate::home_assistant::HomeAssistantService;
use crate::idempotency::IdempotencyService;
use crate::library::LibraryService;
use crate::nodes::NodeService;
use crate::rollouts::RolloutService;
use crate::sites::{LiveSites, SiteService, StoredSites};
use crate::support::{Clock, KeyedLocks, Kind, Metrics, StreamLimit, Tasks, Workers};
use crate::tenants::TenantService;
use crate::webhooks::{WebhookSender, WebhookService};

/// How long a start waits for its sites. The rest load while the API answers.
const FIRST_LOAD_TIME: Duration = Duration::from_secs(1);

/// What the background tasks take over from the wiring.
pub(super) struct TaskInputs {
    /// The server's connection to its broker.
    pub link: futures_util::future::BoxFuture<'static, ()>,
    pub home_assistant_feeds: mpsc::UnboundedReceiver<HomeAssistantFeed>,
}

/// Builds the features from the lowest to the highest. On the way it begins to load the sites, and starts the broker.
pub(super) async fn wire(
    store: Store,
    settings: Settings,
    clock: Clock,
) -> anyhow::Result<(Parts, TaskInputs)> {
    let sharing = share_database(&store, &settings, &clock).await?;
    let cluster = if let Sharing::Replica(cluster) = &sharing { Some(cluster) } else { None };
    let replicas = Replicas::new(cluster, &clock);
    let shards = replicas.shards.clone();
    let tasks = Tasks::new(clock.clone());
    let metrics = Metrics::new();
    let workers = Arc::new(Workers::default());
    let streams = Arc::new(StreamLimit::default());
    let vault = Arc::new(settings.vault);

    let registry = Arc::new(TenantRegistry::new(clock.clone()));
    let (link, outgoing) =
        Link::new(if cluster.is_some() { Reach::Followed } else { Reach::EverySite });
    let (new_feeds, home_assistant_feeds) = mpsc::unbounded_channel();
    let fleet = Arc::new(Fleet::new(
        link.clone(),
        shards.clone(),
        registry.clone(),
        metrics.clone(),
        vault.lan_root(),
        new_feeds,
        clock.clone(),
    ));
    register_gauges(&Arc::downgrade(&fleet));

    let events = Arc::new(EventService {
        store: store.clone(),
        replicas: replicas.clone(),
        tenants: registry.clone(),
        streams: streams.clone(),
        clock: clock.clone(),
        added: Arc::default(),
    });
    let provider = |oidc| Provider::new(oidc, &settings.trust, clock.clone());
    let access = Arc::new(AccessService {
        store: store.clone(),
        events: events.clone(),
        tenants: registry.clone(),
        vault: vault.clone(),
        clock: clock.clone(),
        passwords: Passwords::default(),
        oidc: settings.oidc.map(provider).transpose()?,
        access_token_lifetime: settings.access_token_lifetime,
    });
    let library = Arc::new(LibraryService {
        store: store.clone(),
        events: events.clone(),
        workers: workers.clone(),
        clock: clock.clone(),
    });
    let stored = Arc::new(StoredSites {
        store: store.clone(),
        library: library.clone(),
        workers: workers.clone(),
    });
    let live = Arc::new(LiveSites {
        store: store.clone(),
        stored: stored.clone(),
        fleet: fleet.clone(),
        replicas: replicas.clone(),
        tasks: tasks.clone(),
        locks: KeyedLocks::default(),
        value_locks: KeyedLocks::default(),
    });
    let sites = Arc::new(SiteService {
        store: store.clone(),
        events: events.clone(),
        library: library.clone(),
        stored: stored.clone(),
        live: live.clone(),
        workers: workers.clone(),
        streams: streams.clone(),
        clock: clock.clone(),
    });

    fleet.reload_tenants(&store).await?;
    timeout(FIRST_LOAD_TIME, live.resync()).await.unwrap_or(Ok(()))?;
    let OpenBroker { address, url, embedded, accounts, hooks } =
        open_broker(settings.broker, &fleet).await?;
    let brokers = Arc::new(BrokerService {
        store: store.clone(),
        fleet: fleet.clone(),
        tenants: registry.clone(),
        replicas: replicas.clone(),
        vault: vault.clone(),
        clock: clock.clone(),
        url: settings.public_broker_url.unwrap_or(url),
        embedded,
        accounts,
        hooks,
    });

    let nodes = Arc::new(NodeService {
        store: store.clone(),
        events: events.clone(),
        stored: stored.clone(),
        live: live.clone(),
        brokers: brokers.clone(),
        fleet: fleet.clone(),
        tenants: registry.clone(),
        replicas: replicas.clone(),
        metrics: metrics.clone(),
        clock: clock.clone(),
    });
    let tenants = TenantService {
        store: store.clone(),
        events: events.clone(),
        live: live.clone(),
        brokers: brokers.clone(),
        fleet: fleet.clone(),
        tenants: registry.clone(),
        clock: clock.clone(),
        uploads: KeyedLocks::default(),
    };
    let history = Arc::new(HistoryService {
        store: store.clone(),
        events: events.clone(),
        stored: stored.clone(),
        live: live.clone(),
        intake: fleet.intake.clone(),
        link: link.clone(),
        tenants: registry.clone(),
        shards: shards.clone(),
        workers: workers.clone(),
        streams: streams.clone(),
        tasks: tasks.clone(),
        metrics: metrics.clone(),
        clock: clock.clone(),
        storing: Storing::default(),
        readers: KeyedLocks::default(),
    });
    let floor_plans = FloorPlanService {
        store: store.clone(),
        events: events.clone(),
        live: live.clone(),
        clock: clock.clone(),
    };
    let idempotency = IdempotencyService { store: store.clone(), clock: clock.clone() };
    let alerts = Arc::new(AlertService {
        store: store.clone(),
        events: events.clone(),
        live: live.clone(),
        fleet: fleet.clone(),
        tenants: registry.clone(),
        shards: shards.clone(),
        clock: clock.clone(),
        mail: settings.mailer.map(MailSender::new),
    });
    let webhooks = Arc::new(WebhookService {
        store: store.clone(),
        events: events.clone(),
        tenants: registry.clone(),
        shards: shards.clone(),
        vault: vault.clone(),
        tasks: tasks.clone(),
        metrics,
        clock: clock.clone(),
        sender: WebhookSender::new(&settings.trust, settings.allow_private_targets)?,
    });
    let rollouts = Arc::new(RolloutService {
        store: store.clone(),
        events: events.clone(),
        library: library.clone(),
        stored: stored.clone(),
        live: live.clone(),
        fleet: fleet.clone(),
        shards: shards.clone(),
        tasks: tasks.clone(),
        clock: clock.clone(),
        on_undone: note_undone_rollout,
        driven: KeyedLocks::default(),
    });
    let git = Arc::new(GitService {
        store: store.clone(),
        events: events.clone(),
        library: library.clone(),
        live: live.clone(),
        rollouts: rollouts.clone(),
        tenants: registry.clone(),
        replicas: replicas.clone(),
        vault: vault.clone(),
        tasks: tasks.clone(),
        clock: clock.clone(),
        syncer: Syncer::new(Policy {
            allow_private: settings.allow_private_targets,
            ca_file: settings.trust.file().map(Into::into),
        }),
    });
    let home_assistant = Arc::new(HomeAssistantService {
        store: store.clone(),
        events: events.clone(),
        stored: stored.clone(),
        live: live.clone(),
        sites: sites.clone(),
        nodes: nodes.clone(),
        brokers: brokers.clone(),
        fleet: fleet.clone(),
        link: link.clone(),
        tenants: registry.clone(),
        shards: shards.clone(),
        tasks: tasks.clone(),
    });

    let link = Box::pin(link.run(address, fleet.clone(), outgoing));
    let parts = Parts {
        access,
        alerts,
        brokers,
        events,
        floor_plans,
        git,
        history,
        home_assistant,
        idempotency,
        library,
        nodes,
        rollouts,
        sites,
        tenants,
        webhooks,
        store,
        fleet,
        live,
        sharing,
        tasks,
    };
    Ok((parts, TaskInputs { link, home_assistant_feeds }))
}

async fn share_database(
    store: &Store,
    settings: &Settings,
    clock: &Clock,
) -> anyhow::Result<Sharing> {
    let Some(database) = store.coordination() else { return Ok(Sharing::Local) };
    let Settings { home, lease, vault, .. } = settings;
    Ok(match settings.broker {
        BrokerChoice::Embedded(_) => {
            Sharing::Sole(SoleClaim::acquire(database, home.clone(), *lease, clock).await?)
        }
        BrokerChoice::Outside(_) => {
            let cluster =
                Cluster::new(database, home.clone(), vault.key_id(), *lease, clock.clone())?;
            Sharing::Replica(Arc::new(cluster))
        }
    })
}

struct OpenBroker {
    /// Where the server connects.
    address: Broker,
    /// Where nodes connect, unless the settings say otherwise.
    url: String,
    embedded: Option<EmbeddedBroker>,
    accounts: Option<AccountKeeper>,
    hooks: Option<Hooks>,
}

async fn open_broker(choice: BrokerChoice, fleet: &Arc<Fleet>) -> anyhow::Result<OpenBroker> {
    Ok(match choice {
        BrokerChoice::Embedded(listen) => {
            let broker =
                EmbeddedBroker::start(listen, fleet.clone(), Kind::Internal.generate()?).await?;
            OpenBroker {
                address: broker.internal.clone(),
                url: broker.url.clone(),
                embedded: Some(broker),
                accounts: None,
                hooks: None,
            }
        }
        BrokerChoice::Outside(OutsideBroker { address, keeps_accounts, hook_token }) => {
            OpenBroker {
                url: address.to_string(),
                embedded: None,
                accounts: keeps_accounts.then(|| AccountKeeper::new(address.clone())),
                hooks: hook_token.map(|token| Hooks::new(&token, address.userinfo.as_ref())),
                address,
            }
        }
    })
}
