//! The driver of all background work. It starts each task, stops it, and shows its health in the metrics.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use opentelemetry::KeyValue;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::error;

use super::clock::Clock;
use super::error::{Error, Result};
use super::metrics::meter;

/// Every wait has a shorter deadline, so a round that nothing has woken for this long is stuck.
const STUCK_AFTER: Duration = Duration::from_secs(60);

/// When a periodic task runs its next round.
pub struct Schedule {
    interval: Duration,
    retry: Duration,
    signal: Arc<Notify>,
    gather: Duration,
    starts_at_once: bool,
}

impl Schedule {
    /// Runs a round `interval` after the start, and after the end of each round.
    pub fn every(interval: Duration) -> Self {
        Self {
            interval,
            retry: interval,
            signal: Arc::default(),
            gather: Duration::ZERO,
            starts_at_once: false,
        }
    }

    /// Runs a round only when `signal` is notified.
    pub fn when(signal: &Arc<Notify>) -> Self {
        Self::every(Duration::MAX).or_when(signal)
    }

    /// Also runs a round when `signal` is notified.
    pub fn or_when(self, signal: &Arc<Notify>) -> Self {
        Self { signal: Arc::clone(signal), ..self }
    }

    /// Waits this long after a signal, so that a burst of them causes one round.
    pub fn gathering(self, gather: Duration) -> Self {
        Self { gather, ..self }
    }

    /// Waits this long after a round that failed, in place of the interval.
    pub fn retrying_after(self, retry: Duration) -> Self {
        Self { retry, ..self }
    }

    /// Runs the first round with no wait.
    pub fn starting_at_once(self) -> Self {
        Self { starts_at_once: true, ..self }
    }

    fn pause(&self, has_failed: bool) -> Duration {
        if has_failed { self.retry } else { self.interval }
    }

    async fn wait(&self, has_failed: bool) {
        if timeout(self.pause(has_failed), self.signal.notified()).await.is_ok()
            && !self.gather.is_zero()
        {
            sleep(self.gather).await;
        }
    }
}

type Round = Box<dyn FnMut() -> BoxFuture<'static, Result<()>> + Send>;

enum Work {
    Periodic(Schedule, Round),
    Continuous(BoxFuture<'static, ()>),
}

/// A named piece of background work.
pub struct Task {
    name: &'static str,
    work: Work,
}

impl Task {
    /// A task that calls `round` on `owner` by a schedule. A round that fails or panics does not end it.
    pub fn periodic<T: Clone + Send + Sync + 'static>(
        name: &'static str,
        schedule: Schedule,
        owner: &T,
        round: fn(&T) -> BoxFuture<'_, Result<()>>,
    ) -> Self {
        let owner = owner.clone();
        let round = move || {
            let owner = owner.clone();
            async move { round(&owner).await }.boxed()
        };
        Self { name, work: Work::Periodic(schedule, Box::new(round)) }
    }

    /// A task that runs until the server stops. It is unhealthy if it ends before that.
    pub fn continuous(name: &'static str, work: impl Future<Output = ()> + Send + 'static) -> Self {
        Self { name, work: Work::Continuous(work.boxed()) }
    }
}

#[derive(Clone, Copy, Default)]
struct TaskHealth {
    /// Its last round failed, or it has ended.
    is_failing: bool,
    failures: u64,
    /// When the round that is under way began.
    busy_since: Option<Instant>,
    /// When that round last made a step.
    stepped_at: Option<Instant>,
    has_ended: bool,
}

/// The handle by which work is started in the background. Clones share it.
#[derive(Clone)]
pub struct Tasks {
    stop: CancellationToken,
    tracker: TaskTracker,
    health: Arc<Mutex<BTreeMap<&'static str, TaskHealth>>>,
    clock: Clock,
}

impl Tasks {
    pub fn new(clock: Clock) -> Self {
        let tasks = Self {
            stop: CancellationToken::new(),
            tracker: TaskTracker::new(),
            health: Arc::default(),
            clock,
        };
        tasks.register_metrics();
        tasks
    }

    /// Runs a named task until the server stops.
    pub fn start(&self, Task { name, work }: Task) {
        self.health.lock().insert(name, TaskHealth::default());
        let tasks = self.clone();
        self.spawn(async move {
            match work {
                Work::Periodic(schedule, round) => tasks.run_rounds(name, schedule, round).await,
                Work::Continuous(work) => {
                    _ = AssertUnwindSafe(work).catch_unwind().await;
                    tasks.note_outcome(name, Err(Error::internal("it has ended")));
                    tasks.health.lock().entry(name).or_default().has_ended = true;
                }
            }
        });
    }

    /// Runs one job that a task or a request has started, such as the sync of one repository.
    pub fn spawn(&self, job: impl Future<Output = ()> + Send + 'static) {
        self.tracker.spawn(self.stop.clone().run_until_cancelled_owned(job));
    }

    /// Fails if a task has ended or is stuck. One that only fails goes on trying, and does not count.
    pub fn check_running(&self) -> Result<()> {
        let now = self.clock.instant();
        let is_stuck =
            |health: &TaskHealth| health.stepped_at.is_some_and(|at| now - at > STUCK_AFTER);
        match self.health.lock().iter().find(|(_, health)| health.has_ended || is_stuck(health)) {
            Some((name, _)) => {
                Err(Error::Unavailable(format!("the background task `{name}` is stuck")))
            }
            None => Ok(()),
        }
    }

    /// Cancels every task and job, and waits until they have been dropped.
    pub async fn shut_down(&self) {
        self.stop.cancel();
        self.tracker.close();
        self.tracker.wait().await;
    }

    async fn run_rounds(&self, name: &'static str, schedule: Schedule, mut round: Round) {
        if !schedule.starts_at_once {
            schedule.wait(false).await;
        }
        loop {
            self.health.lock().entry(name).or_default().busy_since = Some(self.clock.instant());
            let mut work = round();
            let stepping = poll_fn(|context| {
                self.health.lock().entry(name).or_default().stepped_at = Some(self.clock.instant());
                work.poll_unpin(context)
            });
            let outcome = AssertUnwindSafe(stepping).catch_unwind().await;
            let outcome = outcome.unwrap_or_else(|_| Err(Error::internal("it panicked")));
            let has_failed = outcome.is_err();
            self.note_outcome(name, outcome);
            schedule.wait(has_failed).await;
        }
    }

    fn note_outcome(&self, name: &'static str, outcome: Result<()>) {
        let is_failing = outcome
            .inspect_err(|cause| error!(task = name, "a background task failed: {cause}"))
            .is_err();
        let mut all = self.health.lock();
        let health = all.entry(name).or_default();
        *health = TaskHealth {
            is_failing,
            failures: health.failures + u64::from(is_failing),
            ..TaskHealth::default()
        };
    }

    fn register_metrics(&self) {
        let meter = meter();
        meter
            .u64_observable_gauge("sitewright.task.healthy")
            .with_description("1 while a background task runs and its last round succeeded")
            .with_callback(self.observer(|health, _| u64::from(!health.is_failing)))
            .build();
        meter
            .u64_observable_counter("sitewright.task.failures")
            .with_description("Rounds of a background task that failed")
            .with_callback(self.observer(|health, _| health.failures))
            .build();
        meter
            .u64_observable_gauge("sitewright.task.busy")
            .with_description("How long a background task's current round has taken so far")
            .with_unit("s")
            .with_callback(self.observer(|health, now| {
                health.busy_since.map_or(0, |since| (now - since).as_secs())
            }))
            .build();
    }

    fn observer(
        &self,
        read: fn(&TaskHealth, Instant) -> u64,
    ) -> impl Fn(&dyn opentelemetry::metrics::AsyncInstrument<u64>) + use<> {
        let health = Arc::clone(&self.health);
        let clock = self.clock.clone();
        move |instrument| {
            for (name, health) in health.lock().iter() {
                instrument.observe(read(health, clock.instant()), &[KeyValue::new("task", *name)]);
            }
        }
    }
}

#[cfg(test)]
mod tests;
