//! What a node says to the other nodes of its site.

use alloc::collections::BTreeMap;
use core::time::Duration;

use sitewright_protocol::{Channel, Endpoint, Instant, Message, Name, Peer, Routed, Value};

use super::Node;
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
        self.ask(self.engine.sources());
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
                self.ask(unheard);
            }
        }
        let id = &self.profile.id;
        for (watcher, sign) in self.peers.signs.iter_mut().filter(|(_, sign)| sign.due <= now) {
            if sign.is_first && self.engine.is_withholding() {
                sign.due = now + ALIVE_RETRY;
            } else {
                (sign.due, sign.is_first) = (now + sign.every, false);
                let topic = id.site.node(watcher.clone()).topic(Channel::Peer);
                self.outbox.send(topic, &Peer::Alive { from: id.node.clone() });
            }
        }
    }

    pub(super) fn handle_peer(&mut self, payload: &[u8], now: Instant) {
        match Peer::decode(payload) {
            Ok(Peer::Resend { from }) => self.engine.resend(Some(&from)),
            Ok(Peer::Alive { from }) => {
                let watches = self.config.watches.iter().filter(|watch| watch.source == from);
                self.engine.alive(&from, watches.map(|watch| &watch.app), now);
            }
            Ok(Peer::Value(_)) | Err(_) => {}
        }
    }

    pub(super) fn export(&mut self, from: &Endpoint, to: Endpoint, value: Value, repeat: bool) {
        let Endpoint { app, port, node: Some(node) } = to else { return };
        self.peers.seq += 1;
        let (id, boot) = (&self.profile.id, self.ticket.session.boot);
        let routed =
            Routed { from: from.at(Some(&id.node)), boot, seq: self.peers.seq, value, repeat };
        self.outbox
            .send(id.site.node(node).topic(Channel::Input { app, port }), &Peer::Value(routed));
    }

    fn ask(&mut self, sources: impl IntoIterator<Item = Name>) {
        let id = &self.profile.id;
        for source in sources {
            let topic = id.site.node(source).topic(Channel::Peer);
            self.outbox.send(topic, &Peer::Resend { from: id.node.clone() });
        }
    }
}
