use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{BootId, Channel, Data, Instant, Message, NodeId, Sample, Topic};

/// Room in each queue beyond one entry for every route and point.
const SPARE_ROOM: usize = 256;
const MAX_SAMPLES_PER_MESSAGE: usize = 256;
/// The shortest time between two `data` messages.
const DATA_INTERVAL: Duration = Duration::from_millis(200);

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
    samples: Vec<Sample>,
    room: usize,
    next_data: Instant,
    data_seq: u64,
    pub dropped: u64,
}

impl Outbox {
    pub fn is_online(&self) -> bool {
        self.online
    }

    pub fn set_online(&mut self, online: bool) {
        self.online = online;
        self.messages.clear();
        self.samples.clear();
    }

    /// Makes sure that `items` messages or samples fit at once.
    pub fn make_room(&mut self, items: usize) {
        self.room = items;
    }

    fn admits(&mut self, queued: usize) -> bool {
        let is_full = queued >= self.room + SPARE_ROOM;
        self.dropped += u64::from(is_full);
        self.online && !is_full
    }

    pub fn send(&mut self, topic: Topic, message: &impl Message) {
        if self.online {
            self.push(Transmit { topic, payload: message.encode() });
        }
    }

    pub fn push(&mut self, message: Transmit) {
        if self.admits(self.messages.len()) {
            self.messages.push_back(message);
        }
    }

    pub fn record(&mut self, sample: Sample) {
        if self.admits(self.samples.len()) {
            self.samples.push(sample);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        (!self.samples.is_empty()).then_some(self.next_data)
    }

    pub fn flush_samples(&mut self, node: &NodeId, boot: BootId, uptime_ms: u64, now: Instant) {
        if self.deadline().is_none_or(|due| now < due) {
            return;
        }
        self.next_data = now + DATA_INTERVAL;
        for samples in core::mem::take(&mut self.samples).chunks(MAX_SAMPLES_PER_MESSAGE) {
            self.data_seq += 1;
            let data = Data { boot, seq: self.data_seq, uptime_ms, samples: samples.to_vec() };
            self.send(node.topic(Channel::Data), &data);
        }
    }

    pub fn pop(&mut self) -> Option<Transmit> {
        self.messages.pop_front()
    }
}
