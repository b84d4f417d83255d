use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::*;

/// Whether the task is failing, and its failures, once everything that can run has run.
async fn health(tasks: &Tasks) -> (bool, u64) {
    for _ in 0..10 {
        tokio::task::yield_now().await;
    }
    let TaskHealth { is_failing, failures, .. } = tasks.health.lock()["test"];
    (is_failing, failures)
}

/// The second round fails, and the third panics.
async fn round(count: &AtomicU32) -> Result<()> {
    match count.fetch_add(1, Relaxed) + 1 {
        2 => Err(Error::internal("on purpose")),
        3 => panic!("on purpose"),
        _ => Ok(()),
    }
}

#[tokio::test]
async fn a_round_that_fails_or_panics_is_shown_until_a_later_one_succeeds() {
    let tasks = Tasks::new(Clock::manual());
    let signal = Arc::<Notify>::default();
    let count = Arc::<AtomicU32>::default();
    let schedule = Schedule::when(&signal).starting_at_once();
    tasks.start(Task::periodic("test", schedule, &count, |it| round(it).boxed()));
    let mut seen = vec![health(&tasks).await];
    for _ in 0..3 {
        signal.notify_one();
        seen.push(health(&tasks).await);
    }
    assert_eq!(seen, [(false, 0), (true, 1), (true, 2), (false, 2)]);

    tasks.shut_down().await;
    signal.notify_one();
    health(&tasks).await;
    assert_eq!(count.load(Relaxed), 4);
}

#[test]
fn only_a_failure_brings_the_next_round_forward() {
    let [interval, retry] = [10, 1].map(Duration::from_secs);
    let schedule = Schedule::every(interval).retrying_after(retry);
    assert_eq!([false, true].map(|has_failed| schedule.pause(has_failed)), [interval, retry]);
}

#[tokio::test]
async fn a_continuous_task_that_ends_is_unhealthy() {
    let tasks = Tasks::new(Clock::manual());
    let (end, ended) = tokio::sync::oneshot::channel::<()>();
    tasks.start(Task::continuous("test", ended.map(drop)));
    assert_eq!(health(&tasks).await, (false, 0));
    drop(end);
    assert_eq!(health(&tasks).await, (true, 1));
    assert!(tasks.check_running().is_err());
}

#[tokio::test]
async fn a_round_is_stuck_only_when_it_makes_no_step_however_long_it_takes() {
    let clock = Clock::manual();
    let tasks = Tasks::new(clock.clone());
    let step = Arc::<Notify>::default();
    let endless: fn(&Arc<Notify>) -> BoxFuture<'_, Result<()>> = |step| {
        Box::pin(async move {
            loop {
                step.notified().await;
            }
        })
    };
    tasks.start(Task::periodic("test", Schedule::when(&step).starting_at_once(), &step, endless));
    for _ in 0..3 {
        step.notify_one();
        health(&tasks).await;
        clock.advance(STUCK_AFTER);
        assert!(tasks.check_running().is_ok());
    }
    clock.advance(Duration::from_secs(1));
    assert_eq!(
        tasks.check_running().unwrap_err().to_string(),
        "the background task `test` is stuck"
    );
}
