//! Every site's planner, fed by the broker and the clock. All of it can be rebuilt from the database
//! and the nodes' reports.
//!
//! Each site has its own lock. The locks that sites share are taken after that one, and only for a moment.

mod actions;
mod alert_rules;
mod condition;
mod gauges;
mod home_assistant;
mod inbox;
mod index;
mod intake;
mod keys;
mod mpos;
mod observer;
mod outline;
mod overview;
mod pending;
mod ports;
mod readings;
mod removals;
mod retained;
mod site;
mod site_check;
mod status;
mod surveys;
mod table;
mod tenants;
mod timers;
mod turns;
mod views;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use sitewright_integrations::home_assistant::DiscoveryDevice;
use sitewright_mqtt::{Link, Reach};
use sitewright_planner::{HashedConfig, SharedConfigs};
use sitewright_protocol::{Instant, NodeConfig, NodeId, SiteId, SiteKey};
use sitewright_store::RemovedRow;
use tokio::sync::{Notify, mpsc};

pub use self::alert_rules::AlertChange;
pub use self::condition::Condition;
pub use self::gauges::register_gauges;
use self::home_assistant::HomeAssistantChannel;
pub use self::home_assistant::{HomeAssistantFeed, HomeAssistantInput};
use self::index::Index;
pub use self::index::SITES_PER_PAGE;
pub use self::intake::Intake;
pub use self::observer::StatusChange;
pub use self::outline::{Order, Outline, Portal};
pub use self::overview::{Health, Overview, Search, SiteGlance, Tally};
pub use self::pending::{PendingWrites, Removal};
pub use self::ports::{Ports, RENEWAL};
use self::removals::Restrictions;
use self::retained::RetainedMessages;
use self::site::LiveSite;
pub use self::site::{Declared, LatestValue, VariableChange};
pub use self::site_check::SiteCheck;
pub use self::status::{
    AppFault, ConfigEntry, NodeDetail, NodeStatus, Reading, RemovedNodeStatus, SiteStatus,
    SiteSummary, SiteValues, UnclaimedBoard,
};
pub use self::surveys::Part;
use self::table::{SiteEntry, SiteTable};
pub use self::tenants::{TenantRegistry, TenantState};
use self::timers::Timers;
use self::turns::Turns;
use crate::cluster::{HeldShards, Shard};
use crate::support::{Clock, Error, Metrics, Result};

const UNLINKED: &str = "the broker is not connected";
const LOADING: &str = "the server is still loading its sites; try again in a few seconds";

/// The live state of every site that this replica holds.
pub struct Fleet {
    sites: SiteTable,
    turns: Turns,
    timers: Timers,
    configs: Mutex<SharedConfigs>,
    index: Mutex<Index>,
    pending: Mutex<PendingWrites>,
    unstored_retained: Mutex<BTreeSet<SiteId>>,
    restrictions: Restrictions,
    link: Arc<Link>,
    linked_at: Mutex<Instant>,
    pub intake: Arc<Intake>,
    /// Once its lease has run out, the fleet neither acts nor answers.
    shards: Arc<HeldShards>,
    tenants: Arc<TenantRegistry>,
    metrics: Metrics,
    clock: Clock,
    /// Every site's key for the LAN is derived from it.
    lan_root: SiteKey,
    origin: std::time::Instant,
    /// Notified when there is something for [`Fleet::take_pending_writes`].
    pub writes_pending: Arc<Notify>,
    /// Hands each site that has a Home Assistant to the task that serves it, once.
    new_feeds: mpsc::UnboundedSender<HomeAssistantFeed>,
}

/// The facts about a site that tell whether the copy in memory is the database's.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Version {
    /// `None` for a deleted site.
    pub generation: Option<u64>,
    pub removed_nodes: usize,
}

impl Fleet {
    pub fn new(
        link: Arc<Link>,
        shards: Arc<HeldShards>,
        tenants: Arc<TenantRegistry>,
        metrics: Metrics,
        lan_root: SiteKey,
        new_feeds: mpsc::UnboundedSender<HomeAssistantFeed>,
        clock: Clock,
    ) -> Self {
        let origin = clock.instant();
        Self {
            sites: SiteTable::default(),
            turns: Turns::default(),
            timers: Timers::default(),
            configs: Mutex::default(),
            index: Mutex::default(),
            pending: Mutex::default(),
            unstored_retained: Mutex::default(),
            restrictions: Restrictions::default(),
            link,
            linked_at: Mutex::default(),
            intake: Arc::default(),
            shards,
            tenants,
            metrics,
            lan_root,
            origin,
            writes_pending: Arc::default(),
            new_feeds,
            clock,
        }
    }

    /// The monotonic time, as the planners count it.
    pub fn now(&self) -> Instant {
        Instant::ORIGIN + (self.clock.instant() - self.origin)
    }

    /// Calls `read` with a site. It fails if the site does not exist, is not loaded yet, or is another replica's.
    pub fn read<T>(&self, id: &SiteId, read: impl FnOnce(&LiveSite) -> T) -> Result<T> {
        let entry = self.sites.get(id);
        let site = entry.as_ref().map(|entry| entry.lock());
        self.require_held(id)?;
        let site = site.as_deref().and_then(Option::as_ref).filter(|site| site.exists());
        site.map(read).ok_or_else(|| self.absence_of(id))
    }

    /// Whether the site may exist, and has only not been loaded yet.
    pub fn awaits(&self, id: &SiteId) -> bool {
        !self.shards.serves(Shard::of(id)) && self.sites.get(id).is_none_or(|it| !it.is_loaded())
    }

    fn absence_of(&self, id: &SiteId) -> Error {
        match self.shards.serves(Shard::of(id)) {
            true => Error::not_found("site", &id.site),
            false => Error::Unavailable(LOADING.into()),
        }
    }

    fn require_held(&self, id: &SiteId) -> Result<()> {
        self.shards.require(Shard::of(id))
    }

    /// [`Fleet::update`], for someone who must know whether it happened.
    fn change(&self, id: &SiteId, change: impl FnOnce(&mut LiveSite, Instant)) -> Result<()> {
        self.require_held(id)?;
        self.update(id, change).ok_or_else(|| self.absence_of(id))
    }

    /// Lets `change` act on a site, and carries out what its planner then wants.
    fn update<T>(
        &self,
        id: &SiteId,
        change: impl FnOnce(&mut LiveSite, Instant) -> T,
    ) -> Option<T> {
        let entry = self.sites.get(id)?;
        self.update_locked(&entry, &mut entry.lock(), change)
    }

    /// [`Fleet::update`], for a site that may not be in memory yet.
    fn update_or_add(&self, id: &SiteId, change: impl FnOnce(&SiteEntry, &mut LiveSite, Instant)) {
        loop {
            let entry = self.sites.get_or_add(id);
            let mut site = entry.lock();
            if self.require_held(id).is_err() {
                let unused = site.take_if(|site| site.has_ended());
                return unused.into_iter().for_each(|site| self.drop_site(id, site));
            }
            // Otherwise it has left the table since it was found there.
            if site.is_some() {
                self.update_locked(&entry, &mut site, |site, now| change(&entry, site, now));
                return;
            }
        }
    }

    fn update_locked<T>(
        &self,
        entry: &SiteEntry,
        locked: &mut Option<LiveSite>,
        change: impl FnOnce(&mut LiveSite, Instant) -> T,
    ) -> Option<T> {
        let id = &entry.id;
        let site = locked.as_mut().filter(|_| self.shards.is_valid())?;
        let tally = site.listed_tally();
        let now = self.now();
        let result = change(site, now);
        site.home_assistant.iter().for_each(HomeAssistantChannel::touch);
        self.carry_out(id, site, now);

        if std::mem::take(&mut site.has_new_logins) {
            entry.set_logins(site.logins());
        }
        if site.listed_tally() != tally {
            self.index.lock().set(id, site.listed_tally());
        }
        let next = site.next_deadline();
        self.timers.schedule(id, &mut site.scheduled, next);
        // Only now that their logins have ended, or they could connect again at once.
        let mut released = std::mem::take(&mut site.released);
        if let Some(site) = locked.take_if(|site| site.has_ended()) {
            released.push(NodeId::MPOS.into());
            self.drop_site(id, site);
        }
        let mut pending = self.pending.lock();
        pending.releases.extend(released.into_iter().map(|node| id.node(node)));
        if !pending.is_empty() {
            self.writes_pending.notify_one();
        }
        Some(result)
    }

    /// Forgets a site that has been taken out of its entry, whose lock the caller holds.
    fn drop_site(&self, id: &SiteId, mut site: LiveSite) {
        self.timers.schedule(id, &mut site.scheduled, None);
        self.index.lock().set(id, None);
        self.link.unfollow(id);
        self.sites.remove(id);
    }

    /// Hashes a configuration for [`Declared`]. Equal ones are kept in memory once.
    pub fn share_config(&self, config: NodeConfig) -> HashedConfig {
        let config = HashedConfig::new(config);
        self.configs.lock().share(config)
    }

    /// Makes `declared` what the site's nodes should run.
    pub fn declare(&self, id: &SiteId, mut declared: Declared) {
        self.update_or_add(id, |entry, site, now| {
            site.loaded_at.get_or_insert(now);
            // One that is switched off is still served, to have its entities removed.
            let absent =
                || site.home_assistant.as_ref().map(|_| (DiscoveryDevice::absent(id), None));
            if let Some((device, secret_digest)) = declared.home_assistant.take().or_else(absent) {
                self.declare_home_assistant(id, site, device, secret_digest);
            }
            let stored = declared.retained.take().unwrap_or_default();
            entry.retained.lock().get_or_insert_with(|| RetainedMessages::unpack(&stored));
            site.declare(declared, now);
            self.follow(id, site);
            self.restrict(id, site, now);
            site.renew_key(&self.lan_root, now);
        });
    }

    /// Gives a variable its new value. Returns false if the site has missed an earlier change, and must be loaded.
    pub fn set_variable(&self, id: &SiteId, change: &VariableChange) -> bool {
        self.update(id, |site, now| site.set_variable(change, now)) == Some(true)
    }

    /// Takes a deleted site's apps away. The site stays in memory only until its `removed` nodes have stopped.
    pub fn withdraw(&self, id: &SiteId, removed: Vec<RemovedRow>) {
        self.update_or_add(id, |entry, site, now| {
            *entry.retained.lock() = None;
            site.withdraw(removed, now);
            site.released.push(NodeId::EXTERNAL.into());
            self.follow(id, site);
            self.restrict(id, site, now);
        });
    }

    /// Subscribes to the site's topics, as far as the link does not get them anyway.
    fn follow(&self, id: &SiteId, site: &LiveSite) {
        let own = id.control_filters(site.home_assistant.is_some());
        let own = own.filter(|_| self.link.reach() == Reach::Followed);
        self.link.set_filters(id, own.chain(site.board_filters(id)).collect());
    }

    fn restrict(&self, id: &SiteId, site: &mut LiveSite, now: Instant) {
        let freed = self.restrictions.replace(id, site.removed.keys(), now);
        // They must subscribe anew.
        site.released.extend(freed);
    }

    /// Drops the sites of other shards, with no word to their nodes or their Home Assistant.
    pub fn keep_only(&self, shards: &BTreeSet<Shard>) {
        for entry in self.sites.select(|id| !shards.contains(&Shard::of(id))) {
            let mut locked = entry.lock();
            let Some(site) = locked.take() else { continue };
            site.home_assistant.iter().for_each(|home_assistant| home_assistant.moved.cancel());
            self.drop_site(&entry.id, site);
        }
    }

    /// Changes the digest of a node's password.
    pub fn set_secret(&self, id: &NodeId, digest: Option<String>) -> Result<()> {
        self.change(&id.site, |site, now| {
            site.hold_key(&id.node, &self.lan_root);
            site.set_secret(&id.node, digest, now);
        })
    }

    /// Gives the site a new LAN key. It follows [`Fleet::set_secret`], once the earlier board's connection has ended.
    /// Set `no_will` if the broker may have ended that without a last will.
    pub fn renew_key(&self, id: &NodeId, no_will: bool) -> Result<()> {
        self.change(&id.site, |site, now| {
            site.renew_key(&self.lan_root, now);
            if no_will && site.planner.node(&id.node).is_some_and(|node| node.online) {
                site.planner.discover(now);
            }
        })
    }

    /// Keeps the site's nodes reporting their ports while anyone watches, and stops them otherwise.
    pub fn renew_port_watch(&self, id: &SiteId) {
        self.update(id, |site, now| site.ports.renew(&mut site.planner, now));
    }

    /// Fails while the broker is not connected.
    pub fn check_link(&self) -> Result<()> {
        if self.link.is_up() { Ok(()) } else { Err(Error::Unavailable(UNLINKED.into())) }
    }

    /// The version of each site in memory, to compare with the database.
    pub fn versions(&self) -> HashMap<SiteId, Version> {
        let mut versions = HashMap::new();
        self.sites.for_each(
            |_| true,
            |id, site| {
                let version = Version {
                    generation: site.exists().then(|| site.planner.generation()),
                    removed_nodes: site.removed.len() + site.cut_off.len(),
                };
                versions.extend((version != Version::default()).then(|| (id.clone(), version)));
            },
        );
        versions
    }

    /// Takes what the planners want stored or disconnected.
    pub fn take_pending_writes(&self) -> PendingWrites {
        std::mem::take(&mut self.pending.lock())
    }
}
