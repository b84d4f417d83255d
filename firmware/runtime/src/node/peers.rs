//! What a node says to the other nodes of its site: through the broker, and on the LAN as well.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{Channel, Endpoint, Instant, Name, Peer, Routed, Value};

use super::Node;
use crate::lan::Arrival;
use crate::{Hardware, Storage};

/// Every routed state is repeated this often, so that a lost message costs only time.
const REFRESH: Duration = Duration::from_secs(30);
const FIRST_ASK: Duration = Duration::from_secs(1);
/// How soon to look again at a sign of life that had to wait.
const ALIVE_RETRY: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct PeerTimers {
    seq: u64,
    refresh: Option<Instant>,
    /// When to ask again for states not yet heard, and how long to wait after that.
    ask: Option<(Instant, Duration)>,
    /// By watching node.
    signs: BTreeMap<Name, SignOfLife>,
}

struct SignOfLife {
    due: Instant,
    every: Duration,
    /// The first one on a connection ends a fail-safe, so it must follow the values.
    is_first: bool,
}

impl PeerTimers {
    pub fn deadline(&self) -> Option<Instant> {
        let signs = self.signs.values().map(|sign| sign.due);
        signs.chain(self.refresh).chain(self.ask.map(|(due, _)| due)).min()
    }
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Either side may have missed changes while this node was away.
    pub(super) fn greet_peers(&mut self, now: Instant) {
        self.engine.resend(None);
        self.ask(self.engine.sources(), now);
        self.peers.signs.clear();
        self.replan_peers(now);
        self.peers.ask = Some((now + FIRST_ASK, FIRST_ASK));
    }

    pub(super) fn replan_peers(&mut self, now: Instant) {
        let exports = self.config.routes.iter().any(|route| !route.to.is_local() && !route.event);
        self.peers.refresh = exports.then(|| self.peers.refresh.unwrap_or(now + REFRESH));
        self.peers.ask = Some((now, FIRST_ASK));

        let earlier = core::mem::take(&mut self.peers.signs);
        for watch in self.config.watches.iter().filter(|watch| watch.source == self.profile.id.node)
        {
            let every = Duration::from_millis(watch.every_ms.into());
            let is_first = earlier.get(&watch.watcher).is_none_or(|sign| sign.is_first);
            let sign = self.peers.signs.entry(watch.watcher.clone());
            let sign = sign.or_insert(SignOfLife { due: now, every, is_first });
            sign.every = sign.every.min(every);
        }
    }

    pub(super) fn tend_peers(&mut self, now: Instant) {
        if self.peers.refresh.is_some_and(|due| due <= now) {
            self.peers.refresh = Some(now + REFRESH);
            self.engine.resend(None);
            self.send_effects(now);
        }
        if let Some((_, wait)) = self.peers.ask.take_if(|(due, _)| *due <= now) {
            let unheard = self.engine.unheard_sources();
            // Past this point the sources' own refresh does as well as asking.
            if !unheard.is_empty() && wait < REFRESH {
                self.peers.ask = Some((now + wait, wait * 2));
                self.ask(unheard, now);
            }
        }
        let mut watchers = Vec::new();
        for (watcher, sign) in self.peers.signs.iter_mut().filter(|(_, sign)| sign.due <= now) {
            if sign.is_first && self.engine.is_withholding() {
                sign.due = now + ALIVE_RETRY;
            } else {
                (sign.due, sign.is_first) = (now + sign.every, false);
                watchers.push(watcher.clone());
            }
        }
        for watcher in watchers {
            self.send_to_peer(
                watcher,
                None,
                Peer::Alive { from: self.profile.id.node.clone() },
                now,
            );
        }
    }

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

    /// Takes whatever came to the multicast group.
    pub fn handle_datagram(&mut self, bytes: &[u8], now: Instant) {
        let Some(Arrival { from, is_new, has_gap, input, message }) = self.lan.receive(bytes, now)
        else {
            return;
        };
        if is_new {
            self.engine.resend(Some(&from));
            if let Some(sign) = self.peers.signs.get_mut(&from) {
                (sign.due, sign.is_first) = (now, true);
            }
        }
        if (is_new || has_gap) && self.engine.sources().contains(&from) {
            self.ask([from], now);
        }
        self.handle_peer(input, message, now);
        self.advance(now);
    }

    /// The next one to send to the multicast group.
    pub fn poll_datagram(&mut self) -> Option<Vec<u8>> {
        self.lan.pop()
    }

    pub(super) fn handle_peer(
        &mut self,
        input: Option<Endpoint>,
        message: Option<Peer>,
        now: Instant,
    ) {
        match (input, message) {
            (Some(input), Some(Peer::Value(routed))) => self.engine.receive(input, routed),
            (None, Some(Peer::Resend { from })) => self.engine.resend(Some(&from)),
            (None, Some(Peer::Alive { from })) => {
                let watches = self.config.watches.iter().filter(|watch| watch.source == from);
                self.engine.alive(&from, watches.map(|watch| &watch.app), now);
            }
            _ => {}
        }
    }

    pub(super) fn export(
        &mut self,
        from: &Endpoint,
        to: Endpoint,
        value: Value,
        repeat: bool,
        now: Instant,
    ) {
        let Endpoint { app, port, node: Some(node) } = to else { return };
        self.peers.seq += 1;
        let (from, boot) = (from.at(Some(&self.profile.id.node)), self.ticket.session.boot);
        let routed = Routed { from, boot, seq: self.peers.seq, value, repeat };
        self.send_to_peer(node, Some(Endpoint::local(app, port)), Peer::Value(routed), now);
    }

    fn ask(&mut self, sources: impl IntoIterator<Item = Name>, now: Instant) {
        for source in sources {
            self.send_to_peer(
                source,
                None,
                Peer::Resend { from: self.profile.id.node.clone() },
                now,
            );
        }
    }

    fn send_to_peer(&mut self, node: Name, input: Option<Endpoint>, message: Peer, now: Instant) {
        let channel = input
            .clone()
            .map_or(Channel::Peer, |Endpoint { app, port, .. }| Channel::Input { app, port });
        self.outbox.send(self.profile.id.site.node(node.clone()).topic(channel), &message);
        self.lan.send(&node, input, message, now);
    }
}
