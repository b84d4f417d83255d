//! A virtual network.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_protocol::Instant;
use sitewright_runtime::Transmit;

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

pub struct Wire {
    pub faults: Faults,
    rng: fastrand::Rng,
    under_way: BTreeMap<(Instant, u64), Transmit>,
    sent: u64,
}

impl Wire {
    pub fn new(seed: u64) -> Self {
        Self {
            faults: Faults::default(),
            rng: fastrand::Rng::with_seed(seed),
            under_way: BTreeMap::new(),
            sent: 0,
        }
    }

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

    pub fn next_arrival(&self) -> Option<Instant> {
        self.under_way.first_key_value().map(|((at, _), _)| *at)
    }

    pub fn receive(&mut self, now: Instant) -> Option<Transmit> {
        Some(self.under_way.first_entry().filter(|first| first.key().0 <= now)?.remove())
    }
}
