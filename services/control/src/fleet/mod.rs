//! Every site's planner, fed by the broker and the clock. All of it can be rebuilt from the database
//! and the nodes' reports.

#[path = "site_check.rs"]
mod checkup;
#[path = "home_assistant.rs"]
mod household;
mod inbox;
mod index;
mod keys;
mod mpos;
mod observer;
mod outline;
mod ports;
mod readings;
mod removals;
mod retained;
mod site;
mod surveys;
mod views;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_integrations::home_assistant::Device;
use sitewright_mqtt::Link;
use sitewright_planner::Action;
use sitewright_protocol::{Channel, Instant, Message, NodeId, Request, SiteId, SiteKey};
use sitewright_store::RemovedRow;
use tokio::sync::{Notify, mpsc};

pub use self::checkup::SiteCheck;
use self::household::HomeAssistantChannel;
pub use self::household::{HomeAssistantFeed, HomeAssistantInput};
use self::index::Index;
pub use self::index::SITES_PER_PAGE;
pub use self::outline::{Order, Outline};
pub use self::ports::{Ports, RENEWAL};
use self::removals::Restrictions;
pub use self::site::Declared;
use self::site::LiveSite;
pub use self::surveys::Part;
use crate::chores::PendingWrites;
use crate::cluster::{HeldShards, MOVING, Shard};
use crate::history::Intake;
use crate::metrics::Metrics;
use crate::tenants::TenantRegistry;
use crate::{Error, Result};

const UNLINKED: &str = "the broker is not connected";
const LAPSED_PAUSE: Duration = Duration::from_millis(100);

pub struct Fleet {
    state: Mutex<State>,
    restrictions: Restrictions,
    pub link: Arc<Link>,
    linked_at: Mutex<Instant>,
    pub intake: Intake,
    /// Once its lease has run out, the fleet neither acts nor answers.
    pub share: Arc<HeldShards>,
    tenants: Arc<TenantRegistry>,
    metrics: Metrics,
    /// Every site's key for the LAN is derived from it.
    lan_root: SiteKey,
    origin: tokio::time::Instant,
    earlier_deadline: Notify,
    pub writes_pending: Notify,
    /// One message for each site, once.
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

/// Enough of a site to tell whether the copy in memory is the database's.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Version {
    /// `None` for a deleted site.
    pub generation: Option<u64>,
    pub removed_nodes: usize,
}

impl Fleet {
    pub fn new(
        link: Arc<Link>,
        share: Arc<HeldShards>,
        tenants: Arc<TenantRegistry>,
        metrics: Metrics,
        lan_root: SiteKey,
        new_feeds: mpsc::UnboundedSender<HomeAssistantFeed>,
    ) -> Self {
        let origin = tokio::time::Instant::now();
        Self {
            state: Mutex::default(),
            restrictions: Restrictions::default(),
            link,
            linked_at: Mutex::default(),
            intake: Intake::default(),
            share,
            tenants,
            metrics,
            lan_root,
            origin,
            earlier_deadline: Notify::new(),
            writes_pending: Notify::new(),
            new_feeds,
        }
    }

    pub fn now(&self) -> Instant {
        Instant::ORIGIN + self.origin.elapsed()
    }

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
        if self.share.holds(Shard::of(id)) {
            Ok(())
        } else {
            Err(Error::Unavailable(MOVING.into()))
        }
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
        let site = sites.get_mut(id).filter(|_| self.share.is_valid())?;
        let (before, now) = (site.next_deadline(), self.now());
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
            site.observer.look(&site.planner, revision, &self.metrics, now, |kind, data| {
                if !pending.add_event(&id.tenant, kind.row(&id.site, &data)) {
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

    pub fn declare(&self, id: &SiteId, mut declared: Declared) {
        let mut state = self.state.lock();
        if self.require_held(id).is_err() {
            return;
        }
        let site = state.sites.entry(id.clone()).or_default();
        site.loaded_at.get_or_insert(self.now());
        // One that is switched off is still served, to have its entities removed.
        let absent = || site.home_assistant.as_ref().map(|_| (Device::absent(id), None));
        if let Some((device, secret_digest)) = declared.home_assistant.take().or_else(absent) {
            self.declare_home_assistant(id, site, device, secret_digest);
        }
        self.update_in(&mut state, id, |site, now| {
            site.declare(declared, now);
            self.link.follow(id, site.home_assistant.is_some(), site.board_filters(id));
            site.renew_key(&self.lan_root, now);
        });
        self.restrict(&mut state, id);
    }

    /// The site is deleted. It stays here only until its `removed` nodes have stopped.
    pub fn withdraw(&self, id: &SiteId, removed: Vec<RemovedRow>) {
        let mut state = self.state.lock();
        if self.require_held(id).is_err() {
            return;
        }
        state.pending.releases.insert(id.external());
        state.sites.entry(id.clone()).or_default();
        self.update_in(&mut state, id, |site, now| {
            site.withdraw(removed, now);
            self.link.follow(id, false, site.board_filters(id));
        });
        self.restrict(&mut state, id);
    }

    fn restrict(&self, State { sites, pending, .. }: &mut State, id: &SiteId) {
        let removed = sites.get(id).into_iter().flat_map(|site| site.removed.keys());
        let freed = self.restrictions.replace(id, removed, self.now());
        // They must subscribe anew.
        pending.releases.extend(freed.into_iter().map(|node| id.node(node)));
        self.writes_pending.notify_one();
    }

    /// Drops the sites of other shards, with no word to their nodes or feeds.
    pub fn keep_only(&self, shards: &BTreeSet<Shard>) {
        let State { sites, deadlines, index, .. } = &mut *self.state.lock();
        deadlines.retain(|(_, id)| shards.contains(&Shard::of(id)));
        for (id, site) in sites.extract_if(|id, _| !shards.contains(&Shard::of(id))) {
            site.home_assistant.iter().for_each(|home_assistant| home_assistant.moved.cancel());
            index.remove(&id);
            self.link.unfollow(&id);
        }
    }

    pub fn set_secret(&self, id: &NodeId, digest: Option<String>) -> Result<()> {
        self.change(&id.site, |site, now| {
            site.hold_key(&id.node, &self.lan_root);
            site.set_secret(&id.node, digest, now);
        })
    }

    /// Follows [`Fleet::set_secret`], once the earlier board's connection has ended. An outside broker
    /// may end it with `no_will`.
    pub fn renew_key(&self, id: &NodeId, no_will: bool) -> Result<()> {
        self.change(&id.site, |site, now| {
            site.renew_key(&self.lan_root, now);
            if no_will && site.planner.node(&id.node).is_some_and(|node| node.online) {
                site.planner.discover(now);
            }
        })
    }

    pub fn renew_port_watch(&self, id: &SiteId) {
        self.update(id, |site, now| site.ports.renew(&mut site.planner, now));
    }

    pub fn check_link(&self) -> Result<()> {
        if self.link.is_up() { Ok(()) } else { Err(Error::Unavailable(UNLINKED.into())) }
    }

    /// Ends the connections of all the tenant's nodes.
    pub fn release_tenant(&self, tenant: &str) {
        let State { sites, pending, .. } = &mut *self.state.lock();
        for (id, site) in sites.iter().filter(|(id, _)| id.tenant == tenant) {
            let nodes = site.planner.nodes().chain(site.planner.removed());
            pending.releases.extend(nodes.map(|(name, _)| id.node(name.clone())));
            pending.releases.extend([id.external(), id.home_assistant(), id.mpos_bridge()]);
        }
        self.writes_pending.notify_one();
    }

    /// Of the sites that the database should have something of.
    pub fn versions(&self) -> HashMap<SiteId, Version> {
        let version = |site: &LiveSite| Version {
            generation: site.exists().then(|| site.planner.generation()),
            removed_nodes: site.removed.len() + site.cut_off.len(),
        };
        let state = self.state.lock();
        let versions = state.sites.iter().map(|(id, site)| (id.clone(), version(site)));
        versions.filter(|(_, version)| *version != Version::default()).collect()
    }

    pub fn take_pending_writes(&self) -> PendingWrites {
        std::mem::take(&mut self.state.lock().pending)
    }

    pub async fn run_timers(self: Arc<Self>) {
        loop {
            let first = self.state.lock().deadlines.first().cloned();
            match first {
                _ if !self.share.is_valid() => tokio::time::sleep(LAPSED_PAUSE).await,
                Some((at, id)) if at <= self.now() => {
                    self.update(&id, LiveSite::handle_timeout);
                    tokio::task::consume_budget().await;
                }
                Some((at, _)) => {
                    _ = tokio::time::timeout_at(
                        self.origin + at.since(Instant::ORIGIN),
                        self.earlier_deadline.notified(),
                    )
                    .await;
                }
                None => self.earlier_deadline.notified().await,
            }
        }
    }
}
