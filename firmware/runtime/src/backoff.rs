//! The waits between attempts to connect.

use core::time::Duration;

use sitewright_protocol::backoff;

const FIRST: Duration = Duration::from_millis(500);
const LONGEST: Duration = Duration::from_secs(30);
/// How long a connection must last to reset the waits. It is longer than [`LONGEST`], so that two boards with one
/// identity never both think themselves stable.
const STABLE: Duration = Duration::from_secs(60);

/// How long to wait before connecting again.
///
/// Failed attempts and short-lived connections both lengthen the wait, and jitter keeps a fleet
/// from returning all at once.
#[derive(Debug)]
pub struct Backoff {
    failures: u32,
    short_connections: u32,
    rng: fastrand::Rng,
}

impl Backoff {
    pub fn new(seed: u64) -> Self {
        Self { failures: 0, short_connections: 0, rng: fastrand::Rng::with_seed(seed) }
    }

    /// The wait after a connection that lasted `connected_for`, or with `None` was never made.
    pub fn after(&mut self, connected_for: Option<Duration>) -> Duration {
        (self.failures, self.short_connections) = match connected_for {
            None => (self.failures.saturating_add(1), self.short_connections),
            Some(lasted) if lasted < STABLE => (0, self.short_connections.saturating_add(1)),
            Some(_) => (0, 0),
        };
        let doublings = self.failures.max(self.short_connections);
        let longest = backoff(FIRST, doublings, LONGEST).as_millis() as u64;
        Duration::from_millis(self.rng.u64(longest / 4..=longest))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_fleet_that_lost_its_broker_returns_spread_out() {
        let waits: BTreeSet<_> =
            (0..100).map(|seed| Backoff::new(seed).after(Some(STABLE))).collect();
        assert!(waits.len() > 70, "{} different waits", waits.len());
        assert!(waits.iter().all(|wait| *wait <= FIRST));
    }

    #[test]
    fn waits_grow_while_attempts_fail_or_connections_are_thrown_off() {
        for connected_for in [None, Some(Duration::from_secs(29))] {
            let mut backoff = Backoff::new(1);
            let waits: Vec<_> = (0..100).map(|_| backoff.after(connected_for)).collect();
            assert!(waits[0] <= FIRST * 2);
            assert!(waits[6..].iter().all(|wait| (LONGEST / 4..=LONGEST).contains(wait)));
            assert!(backoff.after(Some(STABLE)) <= FIRST);
        }
    }
}
