//! Sending states, events and payloads, each in its turn.

use alloc::string::ToString;

use sitewright_protocol::{
    Bundle, BundledState, Channel, Endpoint, Instant, Name, Peer, Routed, Value,
};

use super::link::Update;
use super::queue::Waiting;
use crate::engine::State;
use crate::{Hardware, Node, Storage, Transmit};

/// The most messages that one step makes, so that the board can send them before the next take up memory.
const MESSAGES_AT_ONCE: usize = 32;

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Gives a changed state to the link to its node.
    pub(in crate::node) fn route_state(&mut self, state: State, now: Instant) {
        let Some(node) = state.to.node.clone() else { return };
        // While there is room, every change is sent, so that an edge counts on the other node.
        if self.peers.links.get(&node).is_some_and(|link| link.would_overtake(&state)) {
            self.queue_link(&node, now);
            self.send_queued(now);
        }
        let version = self.peers.next_number();
        self.peers.links.entry(node).and_modify(|link| link.set(version, state, now));
    }

    /// Queues an event for another node. It is dropped if there is no way to other nodes, or no room.
    pub(in crate::node) fn route_event(&mut self, from: Endpoint, to: Endpoint, now: Instant) {
        if self.reaches_peers() {
            // The states that changed before it go first.
            to.node.iter().for_each(|node| self.queue_link(node, now));
            self.outbox.dropped += u64::from(!self.peers.queue.push(Waiting::Event { from, to }));
            self.send_queued(now);
        }
    }

    /// Queues a payload for a topic under the site's `ext/`, if the node is online.
    pub(in crate::node) fn publish(&mut self, topic: Name, value: Value, now: Instant) {
        if self.outbox.is_online() {
            self.peers.queue.push(Waiting::Publication { topic, value });
            self.send_queued(now);
        }
    }

    fn queue_link(&mut self, node: &Name, now: Instant) {
        let is_reachable = self.reaches_peers();
        if let Some(link) = self.peers.links.get_mut(node)
            && is_reachable
            && !link.is_queued
            && link.is_due(now)
        {
            link.is_queued = self.peers.queue.push(Waiting::Link(node.clone()));
        }
    }

    /// Queues every link that has something to send.
    pub(super) fn queue_links(&mut self, now: Instant) {
        let links = &mut self.peers.links;
        if links.values().any(|link| !link.vouches) && !self.engine.is_withholding() {
            links.values_mut().for_each(|link| link.vouches = true);
        }
        for (node, link) in links {
            if !link.is_queued && link.is_due(now) {
                link.is_queued = self.peers.queue.push(Waiting::Link(node.clone()));
            }
        }
    }

    /// Sends what waits in the queue, as far as the rate allows.
    pub(super) fn send_queued(&mut self, now: Instant) {
        let was_overloaded = self.peers.is_overloaded();
        for _ in 0..MESSAGES_AT_ONCE {
            match self.peers.queue.pop(now) {
                Some(Waiting::Link(node)) => self.send_update(node, now),
                Some(Waiting::Event { from, to }) => {
                    let event = self.routed(&from, true.into());
                    let Endpoint { app, port, node: Some(node) } = to else { continue };
                    self.send_to_peer(
                        node,
                        Some(Endpoint::local(app, port)),
                        Peer::Value(event),
                        now,
                    );
                }
                Some(Waiting::Publication { topic, value }) => {
                    let topic = self.profile.id.site.external().topic(Channel::External(topic));
                    self.outbox.push(Transmit { topic, payload: value.to_string().into() });
                    self.peers.queue.charge(now);
                }
                None => break,
            }
        }
        self.engine.status_changed |= self.peers.is_overloaded() != was_overloaded;
    }

    fn routed(&mut self, from: &Endpoint, value: Value) -> Routed {
        let from = from.at(Some(&self.profile.id.node));
        Routed::new(from, self.ticket.session.boot, self.peers.next_number(), value)
    }

    /// Sends one message of a link, which takes another turn if it has more.
    fn send_update(&mut self, node: Name, now: Instant) {
        let Some(link) = self.peers.links.get_mut(&node) else { return };
        link.is_queued = false;
        let update = link.is_due(now).then(|| link.next_update(self.ticket.session, now)).flatten();
        let every_ms = Some(link.every.as_millis() as u32);
        let from = self.profile.id.node.clone();
        let (input, message) = match update {
            None => return,
            Some(Update::Single(BundledState { from, to, value, repeat, doubt })) => {
                let routed = Routed { repeat, doubt, every_ms, ..self.routed(&from, value) };
                (Some(to), Peer::Value(routed))
            }
            Some(Update::Bundle(states, progress)) => {
                let seq = self.peers.next_number();
                (None, Peer::States(Bundle { from, seq, progress, states }))
            }
            Some(Update::Alive(progress)) => (None, Peer::Alive { from, progress: Some(progress) }),
        };
        self.send_to_peer(node.clone(), input, message, now);
        self.queue_link(&node, now);
    }
}
