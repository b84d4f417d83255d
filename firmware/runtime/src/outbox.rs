//! The messages that wait for the broker.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use sitewright_protocol::{Message, Topic};

/// Room beyond one message for every route and point.
const SPARE_ROOM: usize = 256;
/// How many waiting messages show that the connection does not keep up.
const CONGESTED: usize = 128;

/// A message to publish, not retained.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transmit {
    pub topic: Topic,
    pub payload: Vec<u8>,
}

/// What waits to be sent. While the node is offline nothing is kept: states are sent afresh on the
/// next connection, and events must never be replayed.
#[derive(Default)]
pub struct Outbox {
    online: bool,
    messages: VecDeque<Transmit>,
    room: usize,
    pub dropped: u64,
}

impl Outbox {
    pub fn is_online(&self) -> bool {
        self.online
    }

    /// Goes online or offline. Either drops all that waits.
    pub fn set_online(&mut self, online: bool) {
        self.online = online;
        self.messages.clear();
    }

    /// Makes sure that `items` messages fit at once.
    pub fn make_room(&mut self, items: usize) {
        self.room = items;
    }

    /// Encodes a message and queues it, if the node is online.
    pub fn send(&mut self, topic: Topic, message: &impl Message) {
        if self.online {
            self.push(Transmit { topic, payload: message.encode() });
        }
    }

    /// Queues a message, or drops it if many wait already. It is for a large message whose loss is noticed and made up
    /// for.
    pub fn send_unless_congested(&mut self, topic: Topic, message: &impl Message) {
        if self.messages.len() < CONGESTED {
            self.send(topic, message);
        } else {
            self.dropped += 1;
        }
    }

    /// Queues a message, if the node is online. One that finds no room is counted as dropped.
    pub fn push(&mut self, message: Transmit) {
        let is_full = self.messages.len() >= self.room + SPARE_ROOM;
        self.dropped += u64::from(is_full);
        if self.online && !is_full {
            self.messages.push_back(message);
        }
    }

    /// Takes the oldest message.
    pub fn pop(&mut self) -> Option<Transmit> {
        self.messages.pop_front()
    }
}
