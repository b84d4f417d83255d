//! The threads on which sites take turns, so that no site's work holds up the broker, the API or another tenant.

mod queue;

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::{Condvar, Mutex, MutexGuard};
use sitewright_protocol::SiteId;
use tokio_util::sync::CancellationToken;
use tracing::error;

use self::queue::TurnQueue;
use super::Fleet;
use super::inbox::Input;

/// The sites that wait for a turn.
pub struct Turns {
    queue: Mutex<TurnQueue<Input>>,
    has_work: Condvar,
    cores: usize,
}

impl Default for Turns {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self { queue: Mutex::new(TurnQueue::new(cores)), has_work: Condvar::new(), cores }
    }
}

impl Turns {
    /// Queues input for a site's next turn. Returns false if its tenant has too much waiting.
    pub fn post(&self, id: &SiteId, input: Input) -> bool {
        let bytes = input.bytes();
        let (has_room, is_new) = {
            let mut queue = self.queue.lock();
            let was_ready = queue.is_ready();
            (queue.push(id, input, bytes), queue.is_ready() && !was_ready)
        };
        if is_new {
            self.has_work.notify_one();
        }
        has_room
    }
}

/// Ends the threads when it is dropped.
struct Stopper(Arc<Fleet>, CancellationToken);

impl Drop for Stopper {
    fn drop(&mut self) {
        let Self(fleet, stop) = self;
        let _queue = fleet.turns.queue.lock();
        stop.cancel();
        fleet.turns.has_work.notify_all();
    }
}

impl Fleet {
    /// Gives sites their turns for as long as the future runs. There is one thread more than a tenant can use.
    pub async fn run_turns(self: Arc<Self>) {
        let stopper = Stopper(Arc::clone(&self), CancellationToken::new());
        for _ in 0..=self.turns.cores {
            let (fleet, stop) = (Arc::clone(&self), stopper.1.clone());
            let thread = std::thread::Builder::new().name("site-turns".into());
            if let Err(cause) = thread.spawn(move || fleet.take_turns(&stop)) {
                return error!("cannot start a thread: {cause}");
            }
        }
        std::future::pending().await
    }

    fn take_turns(&self, stop: &CancellationToken) {
        let Turns { queue, has_work, .. } = &self.turns;
        let mut queue = queue.lock();
        while !stop.is_cancelled() {
            let Some((id, inputs)) = queue.begin() else {
                has_work.wait(&mut queue);
                continue;
            };
            if queue.is_ready() {
                has_work.notify_one();
            }
            let took = MutexGuard::unlocked(&mut queue, || {
                let began = self.clock.instant();
                if catch_unwind(AssertUnwindSafe(|| self.take_turn(&id, inputs))).is_err() {
                    error!(tenant = %id.tenant, site = %id.site, "the site's turn panicked");
                }
                self.clock.instant() - began
            });
            queue.end(&id, took);
        }
    }
}
