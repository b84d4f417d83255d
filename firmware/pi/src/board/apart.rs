//! A driver on a thread of its own, since any call into the kernel's buses can block.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TrySendError};
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_drivers::{Driver, Findings, Opened};
use sitewright_protocol::{Instant, Value};
use tokio::sync::Notify;

const STACK_BYTES: usize = 256 << 10;
const WAITING_FINDINGS: usize = 8;

/// The thread ends once this is dropped.
pub struct Apart {
    /// Only the latest count.
    levels: Arc<Mutex<Option<Vec<Value>>>>,
    nudge: SyncSender<()>,
    findings: Receiver<Findings>,
}

impl Apart {
    pub fn start(mut driver: Box<dyn Driver>, alarm: Arc<Notify>) -> Opened {
        let ((nudge, nudges), (report, findings)) =
            (mpsc::sync_channel(1), mpsc::sync_channel(WAITING_FINDINGS));
        let levels = Arc::<Mutex<Option<Vec<Value>>>>::default();
        let latest = Arc::clone(&levels);
        let work = move || {
            let (origin, mut fault, mut wait) = (std::time::Instant::now(), None, Duration::MAX);
            // The first nudge brings the levels that an actuator starts with.
            while nudges.recv_timeout(wait) != Err(RecvTimeoutError::Disconnected) {
                let written = latest.lock().take();
                written.into_iter().for_each(|levels| driver.write(&levels));
                let mut findings = Findings::default();
                findings.fault.clone_from(&fault);
                let due = driver.poll(Instant::ORIGIN + origin.elapsed(), &mut findings);
                wait =
                    due.map_or(Duration::MAX, |due| due.since(Instant::ORIGIN + origin.elapsed()));
                if std::mem::replace(&mut fault, findings.fault.clone()) != fault
                    || !findings.readings.is_empty()
                {
                    _ = report.send(findings);
                    alarm.notify_one();
                }
            }
        };
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(work)
            .map_err(|error| error.to_string())?;
        Ok(Box::new(Self { levels, nudge, findings }))
    }
}

impl Driver for Apart {
    fn poll(&mut self, _now: Instant, findings: &mut Findings) -> Option<Instant> {
        for found in self.findings.try_iter() {
            findings.readings.extend(found.readings);
            findings.fault = found.fault;
        }
        None
    }

    fn write(&mut self, levels: &[Value]) {
        *self.levels.lock() = Some(levels.into());
        if let Err(TrySendError::Disconnected(())) = self.nudge.try_send(()) {
            tracing::error!("a driver's thread has ended");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its one measurement lasts until it is sent a value.
    struct Stalled(Receiver<f64>);

    impl Driver for Stalled {
        fn poll(&mut self, _: Instant, findings: &mut Findings) -> Option<Instant> {
            self.0.recv().into_iter().for_each(|value| findings.read("out", value));
            None
        }
    }

    #[tokio::test]
    async fn a_sensor_that_blocks_holds_up_nobody_and_wakes_the_node_when_it_is_done() {
        let ((answer, answers), alarm) = (mpsc::channel(), Arc::new(Notify::new()));
        let (mut driver, mut findings) =
            (Apart::start(Box::new(Stalled(answers)), alarm.clone()).unwrap(), Findings::default());
        (0..100).for_each(|_| driver.write(&[]));
        assert_eq!(
            (driver.poll(Instant::ORIGIN, &mut findings), findings.readings.len()),
            (None, 0)
        );
        answer.send(1.5).unwrap();
        alarm.notified().await;
        driver.poll(Instant::ORIGIN, &mut findings);
        assert_eq!(findings.readings, [("out".into(), 1.5.into())]);
    }
}
