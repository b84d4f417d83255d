//! A token bucket, kept as the moment at which it will be full again.

use std::time::{Duration, Instant};

/// How fast a bucket fills, and how much it holds.
#[derive(Clone, Copy)]
pub struct Rate {
    pub per_second: f64,
    pub burst: f64,
}

impl Rate {
    fn time_for(self, amount: f64) -> Duration {
        Duration::from_secs_f64(amount / self.per_second)
    }
}

/// What is left of an allowance.
#[derive(Clone, Copy)]
pub struct Bucket {
    full_at: Instant,
}

impl Bucket {
    pub fn full(now: Instant) -> Self {
        Self { full_at: now }
    }

    pub fn is_full(self, now: Instant) -> bool {
        self.full_at <= now
    }

    /// Takes `amount` and gives the time to wait before using it. If that would be longer than
    /// `patience`, it takes nothing and gives the time as an error.
    pub fn take(
        &mut self,
        rate: Rate,
        amount: f64,
        patience: Duration,
        now: Instant,
    ) -> Result<Duration, Duration> {
        let full_at = self.full_at.max(now) + rate.time_for(amount);
        // The millisecond absorbs rounding, which could otherwise cost the last token of a burst.
        let wait =
            (full_at - now).saturating_sub(rate.time_for(rate.burst) + Duration::from_millis(1));
        if wait > patience {
            return Err(wait);
        }
        self.full_at = full_at;
        Ok(wait)
    }

    /// Gives back what was taken.
    pub fn refund(&mut self, rate: Rate, amount: f64) {
        self.full_at = self.full_at.checked_sub(rate.time_for(amount)).unwrap_or(self.full_at);
    }
}
