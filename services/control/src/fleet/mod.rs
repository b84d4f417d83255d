//! Every site's planner, fed by the broker and the clock. All of it can be rebuilt from the database
//! and the nodes' reports.

mod site;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use sitewright_mqtt::{Gatekeeper, Inbox, Link};
use sitewright_planner::Action;
use sitewright_protocol::{Channel, Data, Event, Instant, Message, NodeId, SiteId, Topic};
use sitewright_store::SiteRow;
use tokio::sync::Notify;
use tracing::debug;

pub use self::site::Declared;
use self::site::LiveSite;
use crate::chores::Chores;
use crate::{Error, Result, SiteSummary, secret};

pub struct Fleet {
    state: Mutex<State>,
    link: Arc<Link>,
    origin: tokio::time::Instant,
    earlier_deadline: Notify,
    pub chores_waiting: Notify,
}

#[derive(Default)]
struct State {
    sites: HashMap<SiteId, LiveSite>,
    deadlines: BTreeSet<(Instant, SiteId)>,
    chores: Chores,
}

impl Fleet {
    pub fn new(link: Arc<Link>) -> Self {
        let origin = tokio::time::Instant::now();
        Self {
            state: Mutex::default(),
            link,
            origin,
            earlier_deadline: Notify::new(),
            chores_waiting: Notify::new(),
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
        let State { sites, deadlines, chores } = state;
        let site = sites.get_mut(id)?;
        let before = site.planner.next_deadline();
        let result = change(site, self.now());

        while let Some(action) = site.planner.poll_action() {
            match action {
                Action::Send { node, request } => {
                    self.link.publish(&id.node(node).topic(Channel::Commands), request.encode());
                    continue;
                }
                Action::Booted { node } => {
                    chores.boots.extend(site.note_boot(&node).map(|boot| (id.node(node), boot)))
                }
                Action::AdvanceGeneration { past } => {
                    _ = chores.generations.insert(id.clone(), past)
                }
                Action::Release { node } => _ = chores.releases.insert(id.node(node)),
            }
            self.chores_waiting.notify_one();
        }

        let after = site.planner.next_deadline();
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
        if !site.exists() && site.planner.is_empty() {
            sites.remove(id);
        }
        Some(result)
    }

    pub fn declare(&self, id: &SiteId, declared: Declared) {
        let mut state = self.state.lock();
        state.sites.entry(id.clone()).or_default();
        self.update_in(&mut state, id, |site, now| site.declare(declared, now));
    }

    /// The site is deleted. It stays here only until its nodes have stopped.
    pub fn withdraw(&self, id: &SiteId) {
        self.update(id, LiveSite::withdraw);
    }

    pub fn set_secret(&self, id: &NodeId, digest: Option<String>) {
        self.update(&id.site, |site, now| site.set_secret(&id.node, digest, now));
    }

    pub fn restart(&self, id: &NodeId) -> Result<()> {
        let is_declared = self.read(&id.site, |site| site.planner.node(&id.node).is_some())?;
        match self.update(&id.site, |site, _| is_declared && site.planner.restart(&id.node)) {
            Some(true) if self.link.is_up() => Ok(()),
            Some(true) => Err(Error::Unavailable("the broker is not connected".into())),
            _ if is_declared => Err(Error::Conflict(format!("the node `{}` is offline", id.node))),
            _ => Err(Error::not_found("node", &id.node)),
        }
    }

    pub fn summary(&self, id: &SiteId, row: SiteRow) -> SiteSummary {
        self.state.lock().sites.get(id).unwrap_or(&LiveSite::default()).summary(row)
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
                    self.update(&id, |site, now| site.planner.handle_timeout(now));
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
        let sites: Vec<SiteId> = self.state.lock().sites.keys().cloned().collect();
        for id in sites {
            self.update(&id, |site, now| site.planner.discover(now));
        }
    }

    fn received(&self, topic: &str, payload: &[u8]) {
        let Some(Topic { node: NodeId { site: id, node }, channel }) = Topic::parse(topic) else {
            return;
        };
        let handled = match channel {
            Channel::Events => Event::decode(payload)
                .map(|event| self.update(&id, |site, now| site.handle_event(&node, event, now))),
            Channel::Data => Data::decode(payload)
                .map(|data| self.update(&id, |site, _| site.handle_data(&node, data))),
            _ => return,
        };
        if let Err(error) = handled {
            debug!(topic, "ignored a message: {error}");
        }
    }
}

impl Gatekeeper for Fleet {
    fn admits(&self, id: &NodeId, password: &[u8]) -> bool {
        let digest = secret::digest(password);
        self.read(&id.site, |site| site.has_secret(&id.node, &digest)).unwrap_or(false)
    }
}
