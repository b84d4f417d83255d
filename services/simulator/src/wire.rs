//! A virtual network.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sitewright_protocol::{Instant, Name};
use sitewright_runtime::Transmit;

/// The embedded broker takes 200 messages a second from a node, and 2,000 at once.
const MESSAGE_TIME: Duration = Duration::from_millis(5);
const BURST: Duration = Duration::from_secs(10);

/// How the network misbehaves. The default is a perfect one with no delay.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    /// The share of messages that never arrive.
    pub loss: f64,
    /// The share of messages that arrive twice.
    pub repeat: f64,
    /// The longest time under way. Each message draws its own, so they overtake each other.
    pub delay: Duration,
}

/// One direction of a node's connection.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Path {
    From(Name),
    To(Name),
}

/// The messages under way, and what the network does to them.
pub struct Wire {
    pub faults: Faults,
    /// These lose every message, and neither end notices.
    pub cut: BTreeSet<Path>,
    pub limits_rates: bool,
    /// When each node's messages so far will have passed at the broker's rate.
    paid_off: BTreeMap<Name, Instant>,
    rng: fastrand::Rng,
    under_way: BTreeMap<(Instant, u64), Transmit>,
    sent: u64,
    round: Round,
}

/// The messages that were under way together. Those that they cause make the next round.
#[derive(Default)]
struct Round {
    at: Instant,
    number: usize,
    last_message: u64,
}

impl Wire {
    pub fn new(seed: u64) -> Self {
        Self {
            faults: Faults::default(),
            cut: BTreeSet::new(),
            limits_rates: false,
            paid_off: BTreeMap::new(),
            rng: fastrand::Rng::with_seed(seed),
            under_way: BTreeMap::new(),
            sent: 0,
            round: Round::default(),
        }
    }

    /// Whether one direction of a node's connection loses every message.
    pub fn is_cut(&self, path: fn(Name) -> Path, node: &Name) -> bool {
        !self.cut.is_empty() && self.cut.contains(&path(node.clone()))
    }

    /// Sends a node's message, unless its path is cut. If rates are limited, it delays what is over the node's rate and
    /// all that follows, as a broker does.
    pub fn send_from(&mut self, node: &Name, message: Transmit, now: Instant) {
        if self.is_cut(Path::From, node) {
            return;
        }
        if !self.limits_rates {
            return self.send(message, now);
        }
        let paid_off = self.paid_off.entry(node.clone()).or_default();
        *paid_off = (*paid_off).max(now) + MESSAGE_TIME;
        let passes_at = paid_off.saturating_sub(BURST).max(now);
        self.send(message, passes_at);
    }

    /// Puts a message under way. It may be lost, repeated or delayed.
    pub fn send(&mut self, message: Transmit, now: Instant) {
        if self.rng.f64() < self.faults.repeat {
            self.launch(message.clone(), now);
        }
        if self.rng.f64() >= self.faults.loss {
            self.launch(message, now);
        }
    }

    fn launch(&mut self, message: Transmit, now: Instant) {
        // Most messages are quick, and a few are very late.
        let delay = self.faults.delay.mul_f64(self.rng.f64().powi(4));
        self.sent += 1;
        self.under_way.insert((now + delay, self.sent), message);
    }

    /// Loses all that is under way, as when a broker stops.
    pub fn clear(&mut self) {
        self.under_way.clear();
        self.paid_off.clear();
    }

    /// When the next message arrives.
    pub fn next_arrival(&self) -> Option<Instant> {
        self.under_way.first_key_value().map(|((at, _), _)| *at)
    }

    /// Takes the next message that has arrived by `now`.
    pub fn receive(&mut self, now: Instant) -> Option<Transmit> {
        let ((_, number), message) =
            self.under_way.first_entry().filter(|first| first.key().0 <= now)?.remove_entry();
        if self.round.at != now || number > self.round.last_message {
            self.round = Round { at: now, number: self.rounds(now) + 1, last_message: self.sent };
        }
        Some(message)
    }

    /// The longest chain of messages, each caused by the one before, that has arrived at this instant.
    pub fn rounds(&self, now: Instant) -> usize {
        if self.round.at == now { self.round.number } else { 0 }
    }
}
