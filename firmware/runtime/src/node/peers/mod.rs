//! What a node says to the other nodes of its site: through the broker, and on the LAN as well.
//!
//! docs/protocol.md tells how a receiver finds what it has missed.

mod incoming;
mod link;
mod outgoing;
mod queue;
mod source;

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{Channel, Endpoint, Instant, Name, NodeConfig, Peer, Route, Watch};

use self::link::{LONGEST_SILENCE, Link};
use self::queue::Queue;
use self::source::Source;
use super::Node;
use crate::lan::Arrival;
use crate::{Hardware, Storage};

/// A node's links to other nodes and its sources among them. A map takes room for eleven values at once, so large ones
/// are boxed to spare a small board's heap.
#[derive(Default)]
pub struct Peers {
    /// The last number that a message, a change of a state or an edition was given.
    count: u64,
    /// By the node that is sent states or signs of life.
    links: BTreeMap<Name, Box<Link>>,
    /// By the node that sends them.
    sources: BTreeMap<Name, Box<Source>>,
    queue: Queue,
}

impl Peers {
    fn next_number(&mut self) -> u64 {
        self.count += 1;
        self.count
    }

    /// Whether the node has had more to send than its rate allows, and has not recovered yet.
    pub fn is_overloaded(&self) -> bool {
        self.queue.is_overloaded
    }

    /// When something is next due for any peer. With `is_reachable` false, only what concerns this node itself counts.
    pub fn deadline(&self, is_reachable: bool) -> Option<Instant> {
        let listened = self.sources.values().filter(|source| !source.is_silent);
        let own = listened.map(|source| source.silent_at()).chain(self.queue.deadline());
        let links =
            self.links.values().filter(|link| !link.is_queued).filter_map(|link| link.deadline());
        let sending = links.chain(self.sources.values().filter_map(|source| source.ask_due()));
        own.chain(is_reachable.then(|| sending.min()).flatten()).min()
    }
}

fn interval(watch: &Watch) -> Duration {
    Duration::from_millis(watch.every_ms.into())
}

/// The routes that carry a state between this node and another.
fn state_routes(config: &NodeConfig) -> impl Iterator<Item = &Route> {
    config.routes.iter().filter(|it| !it.event && it.from.is_local() != it.to.is_local())
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Makes every link and source catch up. Either side may have missed changes while this node was away.
    pub(super) fn greet_peers(&mut self, now: Instant) {
        self.peers.links.values_mut().for_each(|link| link.greet(now));
        self.peers.sources.values_mut().for_each(|source| source.ask_now(now));
    }

    /// Brings links and sources in line with the configuration. Call it when that has changed.
    pub(super) fn replan_peers(&mut self, now: Instant) {
        self.replan_links(now);
        let here = &self.profile.id.node;
        let watched = self.config.watches.iter().map(|watch| &watch.source);
        let routing = state_routes(&self.config).flat_map(|route| &route.from.node);
        let wanted: BTreeSet<&Name> = watched.chain(routing).filter(|it| *it != here).collect();
        for (node, _) in self.peers.sources.extract_if(.., |node, _| !wanted.contains(node)) {
            self.engine.set_silent(&node, None);
        }
        let unheard = self.engine.unheard_sources();
        for node in wanted {
            let source =
                self.peers.sources.entry(node.clone()).or_insert_with(|| Source::new(now).into());
            if unheard.contains(node) {
                source.start_over(now);
            } else if self.config.watches.iter().any(|watch| watch.source == *node) {
                // A new watch would otherwise hold a fail-safe until the next sign of life.
                source.ask_now(now);
            }
        }
    }

    fn replan_links(&mut self, now: Instant) {
        let watches = || self.config.watches.iter();
        // A state may be on its way to any of the fail-safes that this node takes part in.
        let shortest = watches().map(interval).fold(LONGEST_SILENCE, Duration::min);
        let watchers = watches().filter(|watch| watch.source == self.profile.id.node);
        let receivers = state_routes(&self.config).flat_map(|route| &route.to.node);
        let mut wanted = BTreeMap::<&Name, Duration>::new();
        for (node, every) in (watchers.map(|watch| (&watch.watcher, interval(watch))))
            .chain(receivers.map(|node| (node, shortest)))
        {
            wanted.entry(node).and_modify(|least| *least = every.min(*least)).or_insert(every);
        }

        let edition = self.peers.next_number();
        self.peers.links.retain(|node, _| wanted.contains_key(node));
        for (node, every) in wanted {
            let link = self
                .peers
                .links
                .entry(node.clone())
                .or_insert_with(|| Link::new(edition, now).into());
            link.retain(edition, |state| {
                let (from, to) = (state.from.clone(), state.to.clone());
                self.config.routes.contains(&Route { from, to, event: false })
            });
            link.every = every;
            link.sign_now(now);
        }
    }

    /// Sends other nodes what is due, as far as the rate allows.
    pub(super) fn tend_peers(&mut self, now: Instant) {
        if self.reaches_peers() {
            self.ask_sources(now);
            self.queue_links(now);
        }
        self.send_queued(now);
    }

    /// Whether there is any way to other nodes, through the broker or on the LAN.
    pub(super) fn reaches_peers(&self) -> bool {
        self.outbox.is_online() || self.lan.has_sessions()
    }

    /// The nodes that share a route or a watch with this one.
    pub(super) fn neighbours(&self) -> BTreeSet<Name> {
        let routed = self
            .config
            .routes
            .iter()
            .flat_map(|route| [&route.from.node, &route.to.node])
            .flatten();
        let watched = self.config.watches.iter().flat_map(|watch| [&watch.source, &watch.watcher]);
        routed.chain(watched).filter(|node| **node != self.profile.id.node).cloned().collect()
    }

    /// Takes a datagram from the multicast group. One that is forged, replayed or for another node is ignored.
    pub fn handle_datagram(&mut self, bytes: &[u8], now: Instant) {
        let Some(Arrival { from, is_new, has_gap, input, message }) = self.lan.receive(bytes, now)
        else {
            return;
        };
        self.handle_peer(input, message, now);
        if let Some(link) = self.peers.links.get_mut(&from).filter(|_| is_new) {
            link.greet(now);
        }
        if (is_new || has_gap) && self.engine.sources().contains(&from) {
            self.peers.sources.entry(from).and_modify(|source| source.ask_now(now));
        }
        self.advance(now);
    }

    /// Takes the next datagram to send to the multicast group.
    pub fn poll_datagram(&mut self) -> Option<Vec<u8>> {
        self.lan.pop()
    }

    fn send_to_peer(&mut self, node: Name, input: Option<Endpoint>, message: Peer, now: Instant) {
        let channel = input
            .clone()
            .map_or(Channel::Peer, |Endpoint { app, port, .. }| Channel::Input { app, port });
        let topic = self.profile.id.site.node(node.clone()).topic(channel);
        match message {
            Peer::States(_) => self.outbox.send_unless_congested(topic, &message),
            _ => self.outbox.send(topic, &message),
        }
        self.lan.send(&node, input, message, now);
        self.peers.queue.charge(now);
    }
}
