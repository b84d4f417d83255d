//! Every site's planner, fed by the broker and the clock. All of it can be rebuilt from the database
//! and the nodes' reports.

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
mod tenants;
mod views;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_integrations::home_assistant::DiscoveryDevice;
use sitewright_mqtt::{Link, Reach};
use sitewright_planner::Action;
use sitewright_protocol::{Channel, Instant, Message, NodeId, Request, SiteId, SiteKey};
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
use self::site::LiveSite;
pub use self::site::{Declared, LatestValue};
pub use self::site_check::SiteCheck;
pub use self::status::{
    AppFault, ConfigEntry, NodeDetail, NodeStatus, Reading, RemovedNodeStatus, SiteStatus,
    SiteSummary, SiteValues, UnclaimedBoard,
};
pub use self::surveys::Part;
pub use self::tenants::{TenantRegistry, TenantState};
use crate::cluster::{HeldShards, Shard};
use crate::support::{Clock, Error, Metrics, Result};

const UNLINKED: &str = "the broker is not connected";
const LAPSED_PAUSE: Duration = Duration::from_millis(100);

/// The live state of every site that this replica holds.
pub struct Fleet {
    state: Mutex<State>,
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
    earlier_deadline: Notify,
    /// Notified when there is something for [`Fleet::take_pending_writes`].
    pub writes_pending: Arc<Notify>,
    /// Hands each site that has a Home Assistant to the task that serves it, once.
    new_feeds: mpsc::UnboundedSender<HomeAssistantFeed>,
}

#[derive(Default)]
struct State {
    sites: HashMap<SiteId, LiveSite>,
    deadlines: BTreeSet<(Instant, SiteId)>,
    pending: PendingWrites,
    index: Index,
    unstored_retained: BTreeSet<SiteId>,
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
            state: Mutex::default(),
            restrictions: Restrictions::default(),
            link,
            linked_at: Mutex::default(),
            intake: Arc::default(),
            shards,
            tenants,
            metrics,
            lan_root,
            origin,
            earlier_deadline: Notify::new(),
            writes_pending: Arc::default(),
            new_feeds,
            clock,
        }
    }

    /// The monotonic time, as the planners count it.
    pub fn now(&self) -> Instant {
        Instant::ORIGIN + (self.clock.instant() - self.origin)
    }

    /// Calls `read` with a site. It fails if the site does not exist, or is another replica's.
    pub fn read<T>(&self, id: &SiteId, read: impl FnOnce(&LiveSite) -> T) -> Result<T> {
        let state = self.state.lock();
        self.require_held(id)?;
        state
            .sites
            .get(id)
            .filter(|site| site.exists())
            .map(read)
            .ok_or_else(|| Error::not_found("site", &id.site))
    }

    fn require_held(&self, id: &SiteId) -> Result<()> {
        self.shards.require(Shard::of(id))
    }

    /// [`Fleet::update`], for someone who must know whether it happened.
    fn change(&self, id: &SiteId, change: impl FnOnce(&mut LiveSite, Instant)) -> Result<()> {
        self.require_held(id)?;
        self.update(id, change).ok_or_else(|| Error::not_found("site", &id.site))
    }

    /// Lets `change` act on a site, and carries out what its planner then wants.
    fn update<T>(
        &self,
        id: &SiteId,
        change: impl FnOnce(&mut LiveSite, Instant) -> T,
    ) -> Option<T> {
        self.update_in(&mut self.state.lock(), id, change)
    }

    fn update_in<T>(
        &self,
        state: &mut State,
        id: &SiteId,
        change: impl FnOnce(&mut LiveSite, Instant) -> T,
    ) -> Option<T> {
        let State { sites, deadlines, pending, index, .. } = state;
        let site = sites.get_mut(id).filter(|_| self.shards.is_valid())?;
        let before = site.next_deadline();
        let now = self.now();
        let result = change(site, now);
        site.home_assistant.iter().for_each(HomeAssistantChannel::touch);
        self.carry_out(id, site, pending, now);
        while self.carry_out_for_boards(id, site, pending, now) {
            self.carry_out(id, site, pending, now);
        }
        let after = site.next_deadline().filter(|_| !site.has_ended());
        if before != after {
            if let Some(at) = before {
                deadlines.remove(&(at, id.clone()));
            }
            if let Some(at) = after {
                if deadlines.first().is_none_or(|(first, _)| at < *first) {
                    self.earlier_deadline.notify_one();
                }
                deadlines.insert((at, id.clone()));
            }
        }
        if site.exists() {
            index.touch(id)
        } else {
            index.remove(id)
        }
        if site.has_ended() {
            pending.releases.insert(id.mpos_bridge());
            self.link.unfollow(id);
            sites.remove(id);
        }
        if !pending.is_empty() {
            self.writes_pending.notify_one();
        }
        Some(result)
    }

    fn carry_out(
        &self,
        id: &SiteId,
        site: &mut LiveSite,
        pending: &mut PendingWrites,
        now: Instant,
    ) {
        if let Some(revision) = site.revision {
            site.observer.look(&site.planner, revision, &self.metrics, now, |change| {
                if !pending.add_change(id, self.clock.now(), change) {
                    self.metrics.events_dropped(1);
                }
            });
        }
        for node in std::mem::take(&mut site.taken_over) {
            site.end_removal(id.node(node), false, pending);
        }
        while let Some(action) = site.planner.poll_action() {
            match action {
                Action::Send { node, request } => {
                    let node = id.node(node);
                    if let Request::Batch(batch) = &request {
                        site.observer.sending(&node, batch, &self.metrics, now);
                    }
                    match site.mpos.as_mut().filter(|gateway| gateway.serves(&node.node)) {
                        Some(gateway) => gateway.handle_request(&node.node, request, now),
                        None => self.link.publish(&node.topic(Channel::Commands), request.encode()),
                    }
                }
                Action::Booted { node } => {
                    pending.boots.extend(site.note_boot(&node).map(|boot| (id.node(node), boot)))
                }
                Action::AdvanceGeneration { past } => {
                    _ = pending.generations.insert(id.clone(), past)
                }
                Action::Release { node } => {
                    // One that has been declared again at once stays.
                    let gateway = site.mpos.as_mut().filter(|_| site.planner.node(&node).is_none());
                    gateway.into_iter().for_each(|gateway| gateway.release(&node, now));
                    site.end_removal(id.node(node.clone()), true, pending);
                    pending.releases.insert(id.node(node));
                }
            }
        }
    }

    /// Makes `declared` what the site's nodes should run.
    pub fn declare(&self, id: &SiteId, mut declared: Declared) {
        let mut state = self.state.lock();
        if self.require_held(id).is_err() {
            return;
        }
        let site = state.sites.entry(id.clone()).or_default();
        site.loaded_at.get_or_insert(self.now());
        // One that is switched off is still served, to have its entities removed.
        let absent = || site.home_assistant.as_ref().map(|_| (DiscoveryDevice::absent(id), None));
        if let Some((device, secret_digest)) = declared.home_assistant.take().or_else(absent) {
            self.declare_home_assistant(id, site, device, secret_digest);
        }
        self.update_in(&mut state, id, |site, now| {
            site.declare(declared, now);
            self.follow(id, site);
            site.renew_key(&self.lan_root, now);
        });
        self.restrict(&mut state, id);
    }

    /// Takes a deleted site's apps away. The site stays in memory only until its `removed` nodes have stopped.
    pub fn withdraw(&self, id: &SiteId, removed: Vec<RemovedRow>) {
        let mut state = self.state.lock();
        if self.require_held(id).is_err() {
            return;
        }
        state.pending.releases.insert(id.external());
        state.sites.entry(id.clone()).or_default();
        self.update_in(&mut state, id, |site, now| {
            site.withdraw(removed, now);
            self.follow(id, site);
        });
        self.restrict(&mut state, id);
    }

    /// Subscribes to the site's topics, as far as the link does not get them anyway.
    fn follow(&self, id: &SiteId, site: &LiveSite) {
        let own = id.control_filters(site.home_assistant.is_some());
        let own = own.filter(|_| self.link.reach() == Reach::Followed);
        self.link.set_filters(id, own.chain(site.board_filters(id)).collect());
    }

    fn restrict(&self, State { sites, pending, .. }: &mut State, id: &SiteId) {
        let removed = sites.get(id).into_iter().flat_map(|site| site.removed.keys());
        let freed = self.restrictions.replace(id, removed, self.now());
        // They must subscribe anew.
        pending.releases.extend(freed.into_iter().map(|node| id.node(node)));
        self.writes_pending.notify_one();
    }

    /// Drops the sites of other shards, with no word to their nodes or their Home Assistant.
    pub fn keep_only(&self, shards: &BTreeSet<Shard>) {
        let State { sites, deadlines, index, .. } = &mut *self.state.lock();
        deadlines.retain(|(_, id)| shards.contains(&Shard::of(id)));
        for (id, site) in sites.extract_if(|id, _| !shards.contains(&Shard::of(id))) {
            site.home_assistant.iter().for_each(|home_assistant| home_assistant.moved.cancel());
            index.remove(&id);
            self.link.unfollow(&id);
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
        let version = |site: &LiveSite| Version {
            generation: site.exists().then(|| site.planner.generation()),
            removed_nodes: site.removed.len() + site.cut_off.len(),
        };
        let state = self.state.lock();
        let versions = state.sites.iter().map(|(id, site)| (id.clone(), version(site)));
        versions.filter(|(_, version)| *version != Version::default()).collect()
    }

    /// Takes what the planners want stored or disconnected.
    pub fn take_pending_writes(&self) -> PendingWrites {
        std::mem::take(&mut self.state.lock().pending)
    }

    /// Wakes each site at its deadline, for as long as the server runs.
    pub async fn run_timers(self: Arc<Self>) {
        loop {
            let first = self.state.lock().deadlines.first().cloned();
            match first {
                _ if !self.shards.is_valid() => tokio::time::sleep(LAPSED_PAUSE).await,
                Some((at, id)) if at <= self.now() => {
                    self.update(&id, LiveSite::handle_timeout);
                    tokio::task::consume_budget().await;
                }
                Some((at, _)) => {
                    _ = tokio::time::timeout(
                        at.since(self.now()),
                        self.earlier_deadline.notified(),
                    )
                    .await;
                }
                None => self.earlier_deadline.notified().await,
            }
        }
    }
}
