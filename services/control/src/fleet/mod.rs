//! Every site's planner, fed by the broker and the clock. All of it can be rebuilt from the database
//! and the nodes' reports.

mod checkup;
mod household;
mod index;
mod keys;
mod mpos;
mod observer;
mod ports;
mod readings;
mod site;
mod views;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_integrations::home_assistant::Device;
use sitewright_mqtt::{Gatekeeper, Inbox, Link};
use sitewright_planner::Action;
use sitewright_protocol::{
    Channel, Data, Endpoint, Event, Instant, Intervention, Message, NodeId, Request, Session,
    SiteId, SiteKey, Topic, home,
};
use sitewright_store::SiteRow;
use tokio::sync::{Notify, mpsc};
use tracing::debug;

use self::household::Household;
pub use self::household::{Heard, HouseholdFeed};
use self::index::Index;
pub use self::ports::{Ports, RENEWAL};
pub use self::site::Declared;
use self::site::LiveSite;
use crate::chores::Chores;
use crate::history::Intake;
use crate::metrics::Metrics;
use crate::tenants::Registry;
use crate::{Error, Overview, Result, Search, SiteSummary, secret};

pub struct Fleet {
    state: Mutex<State>,
    pub link: Arc<Link>,
    linked_at: Mutex<Instant>,
    pub intake: Intake,
    tenants: Arc<Registry>,
    metrics: Metrics,
    /// Every site's key for the LAN is derived from it.
    lan_root: SiteKey,
    origin: tokio::time::Instant,
    earlier_deadline: Notify,
    pub chores_waiting: Notify,
    /// One message for each site, once.
    new_households: mpsc::UnboundedSender<HouseholdFeed>,
}

#[derive(Default)]
struct State {
    sites: HashMap<SiteId, LiveSite>,
    deadlines: BTreeSet<(Instant, SiteId)>,
    chores: Chores,
    index: Index,
}

impl Fleet {
    pub fn new(
        link: Arc<Link>,
        tenants: Arc<Registry>,
        metrics: Metrics,
        lan_root: SiteKey,
        new_households: mpsc::UnboundedSender<HouseholdFeed>,
    ) -> Self {
        let origin = tokio::time::Instant::now();
        Self {
            state: Mutex::default(),
            link,
            linked_at: Mutex::default(),
            intake: Intake::default(),
            tenants,
            metrics,
            lan_root,
            origin,
            earlier_deadline: Notify::new(),
            chores_waiting: Notify::new(),
            new_households,
        }
    }

    pub fn now(&self) -> Instant {
        Instant::ORIGIN + self.origin.elapsed()
    }

    pub fn read<T>(&self, id: &SiteId, read: impl FnOnce(&LiveSite) -> T) -> Result<T> {
        let state = self.state.lock();
        state
            .sites
            .get(id)
            .filter(|site| site.exists())
            .map(read)
            .ok_or_else(|| Error::not_found("site", &id.site))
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
        let State { sites, deadlines, chores, index } = state;
        let site = sites.get_mut(id)?;
        let (before, now) = (site.next_deadline(), self.now());
        let result = change(site, now);
        site.household.iter().for_each(Household::touch);
        self.carry_out(id, site, chores, now);
        while self.carry_out_for_boards(id, site, chores, now) {
            self.carry_out(id, site, chores, now);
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
            chores.releases.insert(id.mpos_bridge());
            self.link.follow(id, Vec::new());
            sites.remove(id);
        }
        if !chores.is_empty() {
            self.chores_waiting.notify_one();
        }
        Some(result)
    }

    fn carry_out(&self, id: &SiteId, site: &mut LiveSite, chores: &mut Chores, now: Instant) {
        if let Some(revision) = site.revision {
            site.observer.look(&site.planner, revision, &self.metrics, now, |kind, data| {
                if !chores.add_event(&id.tenant, kind.row(&id.site, &data)) {
                    self.metrics.events_dropped(1);
                }
            });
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
                    chores.boots.extend(site.note_boot(&node).map(|boot| (id.node(node), boot)))
                }
                Action::AdvanceGeneration { past } => {
                    _ = chores.generations.insert(id.clone(), past)
                }
                Action::Release { node } => {
                    // One that has been declared again at once stays.
                    let gateway = site.mpos.as_mut().filter(|_| site.planner.node(&node).is_none());
                    gateway.into_iter().for_each(|gateway| gateway.release(&node, now));
                    chores.releases.insert(id.node(node));
                }
            }
        }
    }

    fn receive_event(&self, NodeId { site: id, node }: &NodeId, event: Event) {
        self.update(id, |site, now| {
            // A native board may still have the credentials of a node that is an MPOS one now.
            if !site.is_mpos(node) {
                site.handle_event(node, event, now);
                site.offer_key(node, &self.lan_root, now);
            }
        });
    }

    pub fn declare(&self, id: &SiteId, mut declared: Declared) {
        let mut state = self.state.lock();
        let site = state.sites.entry(id.clone()).or_default();
        // One that is switched off is still served, to have its entities removed.
        let absent = || site.household.as_ref().map(|_| (Device::absent(id), None));
        if let Some((device, secret_digest)) = declared.household.take().or_else(absent) {
            self.declare_household(id, site, device, secret_digest);
        }
        self.update_in(&mut state, id, |site, now| {
            site.declare(declared, now);
            self.link.follow(id, site.board_filters(id).collect());
            site.renew_key(&self.lan_root, now);
        });
    }

    /// The site is deleted. It stays here only until its nodes have stopped.
    pub fn withdraw(&self, id: &SiteId) {
        let mut state = self.state.lock();
        state.chores.releases.insert(id.external());
        self.update_in(&mut state, id, LiveSite::withdraw);
    }

    pub fn set_secret(&self, id: &NodeId, digest: Option<String>) {
        self.update(&id.site, |site, now| {
            site.hold_key(&id.node, &self.lan_root);
            site.set_secret(&id.node, digest, now);
        });
    }

    /// Follows [`Fleet::set_secret`], once the earlier board's connection has ended.
    pub fn renew_key(&self, id: &SiteId) {
        self.update(id, |site, now| site.renew_key(&self.lan_root, now));
    }

    /// Fails if the site declares no such node.
    pub fn is_online(&self, id: &NodeId) -> Result<bool> {
        let online =
            self.read(&id.site, |site| site.planner.node(&id.node).map(|node| node.online))?;
        online.ok_or_else(|| Error::not_found("node", &id.node))
    }

    /// Fails unless a request sent now should reach the node.
    pub fn require_reachable(&self, id: &NodeId) -> Result<()> {
        if !self.is_online(id)? {
            return Err(Error::Conflict(format!("the node `{}` is offline", id.node)));
        }
        self.check_link()
    }

    pub fn send(&self, id: &NodeId, request: impl FnOnce(Session) -> Request) {
        self.update(&id.site, |site, _| site.planner.send(&id.node, request));
    }

    pub fn intervene(&self, node: &NodeId, port: Endpoint, action: Intervention) {
        self.update(&node.site, |site, _| site.intervene(&node.node, port, action));
    }

    pub fn tend_ports(&self, id: &SiteId) {
        self.update(id, |site, now| site.ports.tend(&mut site.planner, now));
    }

    pub fn check_link(&self) -> Result<()> {
        if self.link.is_up() {
            Ok(())
        } else {
            Err(Error::Unavailable("the broker is not connected".into()))
        }
    }

    /// Ends the connections of all the tenant's nodes.
    pub fn release_tenant(&self, tenant: &str) {
        let State { sites, chores, .. } = &mut *self.state.lock();
        for (id, site) in sites.iter().filter(|(id, _)| id.tenant == tenant) {
            chores.releases.extend(site.planner.nodes().map(|(name, _)| id.node(name.clone())));
            chores.releases.extend([id.external(), id.home_assistant(), id.mpos_bridge()]);
        }
        self.chores_waiting.notify_one();
    }

    /// How many nodes are in each state.
    pub fn census(&self) -> BTreeMap<&'static str, u64> {
        let mut counts =
            BTreeMap::from(["converged", "converging", "stuck", "offline"].map(|state| (state, 0)));
        for (_, node) in self.state.lock().sites.values().flat_map(|site| site.planner.nodes()) {
            let state = match node.reason {
                None => "converged",
                Some(reason) if reason.is_stuck() => "stuck",
                Some(_) if node.online => "converging",
                Some(_) => "offline",
            };
            *counts.entry(state).or_default() += 1;
        }
        counts
    }

    pub fn summary(&self, id: &SiteId, row: SiteRow) -> SiteSummary {
        self.state.lock().sites.get(id).unwrap_or(&LiveSite::default()).summary(row)
    }

    pub fn overview(&self, tenant: &str, visible: Option<&[String]>, search: &Search) -> Overview {
        let State { sites, index, .. } = &mut *self.state.lock();
        index.overview(sites, tenant, visible, search)
    }

    pub fn generations(&self) -> HashMap<SiteId, u64> {
        let state = self.state.lock();
        let existing = state.sites.iter().filter(|(_, site)| site.exists());
        existing.map(|(id, site)| (id.clone(), site.planner.generation())).collect()
    }

    pub fn take_chores(&self) -> Chores {
        std::mem::take(&mut self.state.lock().chores)
    }

    pub async fn keep_time(self: Arc<Self>) {
        loop {
            let first = self.state.lock().deadlines.first().cloned();
            match first {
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

impl Inbox for Fleet {
    fn connected(&self) {
        *self.linked_at.lock() = self.now();
        let sites: Vec<SiteId> = self.state.lock().sites.keys().cloned().collect();
        for id in sites {
            self.update(&id, LiveSite::ask_afresh);
        }
    }

    fn following(&self, site: &SiteId) {
        self.update(site, LiveSite::ask_afresh);
    }

    fn received(&self, topic: &str, payload: &[u8]) {
        if let Some((id, topic)) = home::parse(topic) {
            return self.receive_from_household(&id, topic, payload);
        }
        let Some(Topic { node, channel }) = Topic::parse(topic) else { return };
        let is_valid = match channel {
            Channel::Events if node.node != NodeId::MPOS => {
                Event::decode(payload).map(|event| self.receive_event(&node, event)).is_ok()
            }
            // Values do not concern the planner.
            Channel::Data if node.node != NodeId::MPOS => {
                Data::decode(payload).map(|data| self.receive_data(node, data)).is_ok()
            }
            Channel::Commands | Channel::External(_) => return,
            _ => self.receive_for_boards(&node, channel, payload),
        };
        self.metrics.message(is_valid);
        if !is_valid {
            debug!(topic, "ignored a malformed message");
        }
    }
}

impl Gatekeeper for Fleet {
    fn admits(&self, id: &NodeId, password: &[u8]) -> bool {
        let digest = secret::digest(password);
        self.tenants.admits_nodes(&id.site.tenant)
            && self.read(&id.site, |site| site.has_secret(&id.node, &digest)).unwrap_or(false)
    }

    fn pace(&self, id: &NodeId, bytes: usize) -> Option<Duration> {
        let wait = self.tenants.pace(id, bytes, std::time::Instant::now());
        self.metrics.paced(wait);
        wait
    }
}
