//! What waits for its turn, so that a node never sends faster than a broker takes.
//!
//! A broker delays what is over a node's rate, and all that follows it. Waiting here instead lets a
//! later state take the place of an earlier one.

use alloc::collections::VecDeque;
use core::time::Duration;

use sitewright_protocol::{Endpoint, Instant, Name, Value};

/// The time that one message is charged, which allows 166 a second. The embedded broker takes 200, and reports and
/// readings need the rest.
const MESSAGE_TIME: Duration = Duration::from_millis(6);
/// The time that 1,000 messages take, which is how many may go at once.
const BURST: Duration = Duration::from_secs(6);
const MAX_EVENTS: usize = 64;

/// Something that waits for its turn to be sent.
pub enum Waiting {
    /// The link to this node has something to send.
    Link(Name),
    Event {
        from: Endpoint,
        to: Endpoint,
    },
    Publication {
        topic: Name,
        value: Value,
    },
}

/// What waits to be sent, in order, and how much of the rate's allowance is used.
#[derive(Default)]
pub struct Queue {
    waiting: VecDeque<Waiting>,
    events: usize,
    /// When the messages so far would have been sent at the sustained rate.
    paid_off: Instant,
    /// A message has had to wait, and the allowance has not recovered since.
    pub is_overloaded: bool,
}

impl Queue {
    /// Queues an item. A publication replaces one that waits for the same topic. Returns false if it is an event that
    /// finds no room.
    pub fn push(&mut self, item: Waiting) -> bool {
        match &item {
            Waiting::Event { .. } if self.events == MAX_EVENTS => return false,
            Waiting::Event { .. } => self.events += 1,
            Waiting::Publication { topic, value } => {
                let earlier = self.waiting.iter_mut().find_map(|it| match it {
                    Waiting::Publication { topic: same, value } if same == topic => Some(value),
                    _ => None,
                });
                if let Some(earlier) = earlier {
                    earlier.clone_from(value);
                    return true;
                }
            }
            Waiting::Link(_) => {}
        }
        self.waiting.push_back(item);
        true
    }

    /// The next in turn, if the allowance has room for a message.
    pub fn pop(&mut self, now: Instant) -> Option<Waiting> {
        let has_room = self.paid_off < now + BURST;
        self.is_overloaded =
            self.is_overloaded && now < self.paid_off || !has_room && !self.waiting.is_empty();
        let item = self.waiting.pop_front_if(|_| has_room)?;
        self.events -= usize::from(matches!(item, Waiting::Event { .. }));
        Some(item)
    }

    /// Counts a message against the allowance.
    pub fn charge(&mut self, now: Instant) {
        self.paid_off = self.paid_off.max(now) + MESSAGE_TIME;
    }

    /// When the next item can go, or with none waiting when the overload ends.
    pub fn deadline(&self) -> Option<Instant> {
        let room = || (self.paid_off + MESSAGE_TIME).saturating_sub(BURST);
        self.waiting.front().map(|_| room()).or(self.is_overloaded.then_some(self.paid_off))
    }
}
