//! Gives each site a turn at its next deadline.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_protocol::{Instant, SiteId};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::Fleet;
use super::inbox::Input;

const LAPSED_PAUSE: Duration = Duration::from_millis(100);

/// The next deadline of every site that has one.
#[derive(Default)]
pub struct Timers {
    deadlines: Mutex<BTreeSet<(Instant, SiteId)>>,
    has_earlier: Notify,
}

impl Timers {
    /// Moves a site from the deadline in `scheduled` to `next`.
    pub fn schedule(&self, id: &SiteId, scheduled: &mut Option<Instant>, next: Option<Instant>) {
        let earlier = std::mem::replace(scheduled, next);
        if earlier == next {
            return;
        }
        let mut deadlines = self.deadlines.lock();
        let first = deadlines.first().map(|(at, _)| *at);
        earlier.into_iter().for_each(|at| _ = deadlines.remove(&(at, id.clone())));
        deadlines.extend(next.map(|at| (at, id.clone())));
        if next.is_some_and(|at| first.is_none_or(|first| at < first)) {
            self.has_earlier.notify_one();
        }
    }

    /// Takes the sites that are due, and gives the time until the next is.
    fn take_due(&self, now: Instant) -> (Vec<SiteId>, Duration) {
        let mut deadlines = self.deadlines.lock();
        let mut due = Vec::new();
        while deadlines.first().is_some_and(|(at, _)| *at <= now) {
            due.extend(deadlines.pop_first().map(|(_, id)| id));
        }
        (due, deadlines.first().map_or(Duration::MAX, |(at, _)| at.since(now)))
    }
}

impl Fleet {
    /// Wakes each site at its deadline, for as long as the server runs.
    pub async fn run_timers(self: Arc<Self>) {
        loop {
            while !self.shards.is_valid() {
                sleep(LAPSED_PAUSE).await;
            }
            let (due, pause) = self.timers.take_due(self.now());
            due.iter().for_each(|id| _ = self.turns.post(id, Input::Deadline));
            _ = timeout(pause, self.timers.has_earlier.notified()).await;
        }
    }
}
