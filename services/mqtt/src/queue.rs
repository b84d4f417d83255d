//! The messages that wait for the link. Tenants take turns, so a fleet's deployments do not hold up another's command.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use sitewright_protocol::Name;
use tokio::sync::Notify;

/// How much may wait for one tenant. It has room for a deployment to every node of a large fleet.
const TENANT_BYTES: usize = 64 << 20;
const MESSAGE_OVERHEAD: usize = 128;

pub struct Queued {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
}

impl Queued {
    fn bytes(&self) -> usize {
        MESSAGE_OVERHEAD + self.topic.len() + self.payload.len()
    }
}

#[derive(Default)]
struct Waiting {
    /// Each tenant's messages in order, and their size. A tenant with none has no entry.
    by_tenant: HashMap<Name, (VecDeque<Queued>, usize)>,
    rotation: VecDeque<Name>,
}

#[derive(Default)]
pub struct Queue {
    waiting: Mutex<Waiting>,
    has_news: Notify,
}

impl Queue {
    /// Adds a message. Returns false if its tenant has no room.
    pub fn push(&self, message: Queued) -> bool {
        // The tenant is the second level of every site's topics.
        let tenant = Name::from(message.topic.split('/').nth(1).unwrap_or_default());
        let Waiting { by_tenant, rotation } = &mut *self.waiting.lock();
        let (messages, bytes) = by_tenant.entry(tenant).or_insert_with_key(|tenant| {
            rotation.push_back(tenant.clone());
            Default::default()
        });
        let has_room = *bytes < TENANT_BYTES;
        if has_room {
            *bytes += message.bytes();
            messages.push_back(message);
            self.has_news.notify_one();
        }
        has_room
    }

    fn pop(&self) -> Option<Queued> {
        let Waiting { by_tenant, rotation } = &mut *self.waiting.lock();
        let tenant = rotation.pop_front()?;
        let (messages, bytes) = by_tenant.get_mut(&tenant)?;
        let message = messages.pop_front()?;
        *bytes -= message.bytes();
        if messages.is_empty() {
            by_tenant.remove(&tenant);
        } else {
            rotation.push_back(tenant);
        }
        Some(message)
    }

    /// Waits for the next message. Cancel-safe.
    pub async fn next(&self) -> Queued {
        loop {
            match self.pop() {
                Some(message) => return message,
                None => self.has_news.notified().await,
            }
        }
    }

    pub fn clear(&self) {
        *self.waiting.lock() = Waiting::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tenant_neither_waits_behind_another_nor_loses_its_room_to_it() {
        let queue = Queue::default();
        let push =
            |topic: String| queue.push(Queued { topic, payload: vec![0; 1 << 20], retain: false });
        assert_eq!((0..100).filter(|number| push(format!("sw/loud/{number}"))).count(), 64);
        assert!(push("sw/quiet/0".into()));
        let first = [(); 3].map(|()| queue.pop().unwrap().topic);
        assert_eq!(first, ["sw/loud/0", "sw/quiet/0", "sw/loud/1"]);
    }
}
