//! Sending one node one target, with a bounded number of tries.

use std::time::Duration;

use sitewright_protocol::{
    Batch, ConfigHash, Instant, Message, NodeConfig, Report, Request, Ticket, paginate,
};

use crate::Reason;
use crate::running::Hashed;

const REPLY_TIME: Duration = Duration::from_secs(5);
const REPLY_TIME_PER_PART: Duration = Duration::from_millis(100);
/// The pause after each failure in a row. After these the node is left in peace for [`REST`].
const PAUSES: [Duration; 4] =
    [Duration::ZERO, Duration::from_secs(2), Duration::from_secs(8), Duration::from_secs(30)];
const REST: Duration = Duration::from_secs(300);
/// The largest payload sent, whatever a node says it can take. Brokers have their limits too.
const MAX_PAYLOAD: usize = 128 << 10;

#[derive(Default)]
pub struct Deployment {
    /// A batch that the node may still apply, because it has not used that ticket up.
    open: Option<Attempt>,
    /// The batch before it, which may win the race for the same ticket.
    superseded: Option<Hashed>,
    failures: Option<Failures>,
}

struct Attempt {
    ticket: Ticket,
    target: Hashed,
    /// `None` once the answer is overdue.
    reply_by: Option<Instant>,
}

struct Failures {
    target: ConfigHash,
    count: usize,
    cause: String,
    /// `None` once the pause is over.
    retry_at: Option<Instant>,
}

impl Deployment {
    /// The configurations that the node may turn out to run.
    pub fn candidates(&self) -> impl Iterator<Item = &Hashed> {
        self.open.iter().map(|attempt| &attempt.target).chain(&self.superseded)
    }

    /// Whether a batch for anything but `target` could still arrive and be applied.
    pub fn threatens(&self, target: ConfigHash) -> bool {
        self.candidates().any(|config| config.hash != target)
    }

    /// Ends the open attempt if `report` shows that its ticket is spent.
    pub fn observe(&mut self, report: &Report, rebooted: bool, now: Instant) {
        if rebooted && self.open.is_none() {
            // It may be another board, or new firmware, that can do what the last one refused.
            self.failures = None;
        }
        let Some(attempt) = self.open.take_if(|attempt| attempt.ticket != report.ticket) else {
            return;
        };
        self.superseded = None;
        let target = attempt.target.hash;
        let cause = match &report.refusal {
            _ if report.hash == target => return self.failures = None,
            Some(refusal)
                if refusal.target == target && report.ticket.session == attempt.ticket.session =>
            {
                format!("the node refused the deployment: {}", refusal.reason)
            }
            // The time-out has counted this attempt already.
            _ if attempt.reply_by.is_none() => return,
            _ if rebooted => "the node rebooted during the deployment".into(),
            _ if report.ticket.session != attempt.ticket.session => {
                "the node lost its connection during the deployment".into()
            }
            _ => "the node took another deployment first".into(),
        };
        self.fail(target, cause, now);
    }

    pub fn expire(&mut self, now: Instant) {
        if let Some(attempt) = &mut self.open
            && attempt.reply_by.take_if(|by| *by <= now).is_some()
        {
            let target = attempt.target.hash;
            self.fail(target, "the node did not answer".into(), now);
        }
        if let Some(failures) = &mut self.failures {
            failures.retry_at.take_if(|at| *at <= now);
        }
    }

    fn fail(&mut self, target: ConfigHash, cause: String, now: Instant) {
        let earlier = self.failures_of(target).map_or(0, |failures| failures.count);
        let pause = PAUSES.get(earlier).copied().unwrap_or(REST);
        let retry_at = (!pause.is_zero()).then(|| now + pause);
        self.failures = Some(Failures { target, count: earlier + 1, cause, retry_at });
    }

    fn failures_of(&self, target: ConfigHash) -> Option<&Failures> {
        self.failures.as_ref().filter(|failures| failures.target == target)
    }

    pub fn deadline(&self) -> Option<Instant> {
        let reply_by = self.open.as_ref().and_then(|attempt| attempt.reply_by);
        reply_by
            .into_iter()
            .chain(self.failures.as_ref().and_then(|failures| failures.retry_at))
            .min()
    }

    /// What is being done about `target`.
    pub fn reason(&self, target: ConfigHash) -> Reason {
        match self.failures_of(target) {
            None => Reason::Deploying,
            Some(Failures { count, cause, .. }) => {
                Reason::Failed { attempts: *count, cause: cause.clone() }
            }
        }
    }

    /// The batch to send now, if any. A new target supersedes at once whatever is under way.
    pub fn attempt(
        &mut self,
        report: &Report,
        running: Option<&Hashed>,
        target: &Hashed,
        generation: u64,
        now: Instant,
    ) -> Vec<Request> {
        let is_under_way =
            |attempt: &Attempt| attempt.target.hash == target.hash && attempt.reply_by.is_some();
        let is_pausing =
            self.failures_of(target.hash).is_some_and(|failures| failures.retry_at.is_some());
        if is_pausing || self.open.as_ref().is_some_and(is_under_way) {
            return Vec::new();
        }
        match batch(report, running, target, generation) {
            Ok(parts) => {
                let reply_by =
                    Some(now + REPLY_TIME + REPLY_TIME_PER_PART * (parts.len() as u32 - 1));
                let earlier = self.open.replace(Attempt {
                    ticket: report.ticket,
                    target: target.clone(),
                    reply_by,
                });
                if let Some(earlier) = earlier.filter(|earlier| earlier.target.hash != target.hash)
                {
                    self.superseded = Some(earlier.target);
                }
                parts
            }
            Err(cause) => {
                // Trying again soon would change nothing.
                self.failures = Some(Failures {
                    target: target.hash,
                    count: 1,
                    cause,
                    retry_at: Some(now + REST),
                });
                Vec::new()
            }
        }
    }
}

/// The parts of a batch, each within the node's buffer.
fn batch(
    report: &Report,
    running: Option<&Hashed>,
    target: &Hashed,
    generation: u64,
) -> Result<Vec<Request>, String> {
    let (base, commands) = match running {
        Some(running) => (running.hash, running.diff(target)),
        None => (ConfigHash::EMPTY, NodeConfig::to_commands(target)),
    };
    let buffer = MAX_PAYLOAD.min(report.buffer as usize);
    let pages = paginate(commands, buffer);
    let (ticket, target, parts) = (report.ticket, target.hash, pages.len() as u32);
    let request = |(commands, part): (Vec<_>, u32)| {
        let alone =
            if let [command] = &commands[..] { Some(ToString::to_string(command)) } else { None };
        let request =
            Request::Batch(Batch { ticket, generation, base, target, part, parts, commands });
        match alone.map(|command| (command, request.encode().len())) {
            Some((command, size)) if size > buffer => {
                Err(format!("`{command}` needs {size} bytes, and the node's buffer has {buffer}"))
            }
            _ => Ok(request),
        }
    };
    pages.into_iter().zip(0..).map(request).collect()
}
