//! Sending one node one target, and trying again at a pace that suits the cause of the failure.

use std::time::Duration;

use sitewright_protocol::{
    Batch, Command, ConfigHash, Instant, Message, NodeConfig, Report, Request, Session, Ticket,
    paginate,
};

use crate::Reason;
use crate::config::HashedConfig;

const UNANSWERED: &str = "the node did not answer";
const REPLY_TIME: Duration = Duration::from_secs(5);
const REPLY_TIME_PER_PART: Duration = Duration::from_millis(100);
/// The pause after each failure in a row that did the node no harm. The last goes on for ever, and
/// bounds how long a change waits for a link that has healed.
const PAUSES: [Duration; 4] =
    [Duration::ZERO, Duration::from_secs(2), Duration::from_secs(8), Duration::from_secs(15)];
/// The pause after each time that the node refused a batch or crashed on it, which is likely to recur.
const REJECTION_PAUSES: [Duration; 5] = [
    Duration::ZERO,
    Duration::from_secs(2),
    Duration::from_secs(8),
    Duration::from_secs(30),
    LONGEST_REJECTION_PAUSE,
];
const LONGEST_REJECTION_PAUSE: Duration = Duration::from_secs(300);
/// The largest payload sent, whatever a node says it can take. Brokers have their limits too.
const MAX_PAYLOAD: usize = 128 << 10;

/// The batches under way to one node, and the failures so far.
#[derive(Default)]
pub struct Deployment {
    /// A batch that the node may still apply, because it has not used that ticket up.
    open: Option<Attempt>,
    /// The batch before it, which may win the race for the same ticket.
    superseded: Option<HashedConfig>,
    failures: Option<Failures>,
    /// The failures of the interim target, which only sets variables while the real target is paused.
    interim_failures: Option<Failures>,
}

struct Attempt {
    ticket: Ticket,
    target: HashedConfig,
    /// Whether the batch only sets variables or stops everything. That cannot harm a node, and must not
    /// wait.
    is_urgent: bool,
    is_interim: bool,
    /// When the answer is due, or `None` once it is overdue.
    reply_by: Option<Instant>,
}

struct Failures {
    target: ConfigHash,
    count: usize,
    /// How many of them were refusals or crashes.
    rejections: usize,
    cause: String,
    /// When the pause ends, or `None` once it is over.
    retry_at: Option<Instant>,
}

impl Deployment {
    /// The configurations that the node may turn out to run.
    pub fn candidates(&self) -> impl Iterator<Item = &HashedConfig> {
        self.open.iter().map(|attempt| &attempt.target).chain(&self.superseded)
    }

    /// Whether a batch for anything but `target` could still arrive and be applied.
    pub fn may_apply_other_than(&self, target: ConfigHash) -> bool {
        self.candidates().any(|config| config.hash != target)
    }

    fn all_failures(&mut self) -> impl Iterator<Item = &mut Failures> {
        self.failures.iter_mut().chain(&mut self.interim_failures)
    }

    /// Ends the open attempt if `report` shows that its ticket is spent. `earlier` is the session
    /// of the report before.
    pub fn observe(&mut self, report: &Report, earlier: Option<Session>, now: Instant) {
        let session = report.ticket.session;
        let has_rebooted = earlier.map(|earlier| earlier.boot) != Some(session.boot);
        if has_rebooted && self.open.is_none() {
            // It may be another board, or new firmware, that can do what the last one refused.
            (self.failures, self.interim_failures) = (None, None);
        }
        // Whatever kept the batch from the node may have gone with the old connection.
        let mut is_back = earlier != Some(session);
        if let Some(attempt) = self.open.take_if(|attempt| attempt.ticket != report.ticket) {
            self.superseded = None;
            // A node whose answers were lost may have taken an earlier batch. It is heard again now.
            is_back |=
                report.refusal.is_none() && self.all_failures().any(|it| it.cause == UNANSWERED);
            self.conclude(&attempt, report, has_rebooted, now);
        }
        if is_back {
            let ended = self.all_failures().filter(|it| !has_rebooted || it.rejections == 0);
            ended.for_each(|failures| failures.retry_at = None);
        }
    }

    fn conclude(&mut self, attempt: &Attempt, report: &Report, has_rebooted: bool, now: Instant) {
        let target = attempt.target.hash;
        let is_same_session = report.ticket.session == attempt.ticket.session;
        let (cause, is_rejection) = match &report.refusal {
            _ if report.hash == target => {
                self.interim_failures = None;
                self.failures.take_if(|_| !attempt.is_interim);
                return;
            }
            Some(refusal) if refusal.target == target && is_same_session => {
                (format!("the node refused the deployment: {}", refusal.reason), true)
            }
            _ if has_rebooted => ("the node rebooted during the deployment".into(), true),
            // The time-out has counted this attempt already.
            _ if attempt.reply_by.is_none() => return,
            _ if is_same_session => ("the node took another deployment first".into(), false),
            _ => ("the node lost its connection during the deployment".into(), false),
        };
        self.fail(target, attempt.is_interim, cause, is_rejection && !attempt.is_urgent, now);
    }

    /// Counts an overdue answer as a failure, and ends the pauses that are over.
    pub fn expire(&mut self, now: Instant) {
        if let Some(attempt) = &mut self.open
            && attempt.reply_by.take_if(|by| *by <= now).is_some()
        {
            let target = attempt.target.hash;
            let is_interim = attempt.is_interim;
            self.fail(target, is_interim, UNANSWERED.into(), false, now);
        }
        self.all_failures().for_each(|failures| _ = failures.retry_at.take_if(|at| *at <= now));
    }

    fn fail(
        &mut self,
        target: ConfigHash,
        is_interim: bool,
        cause: String,
        is_rejection: bool,
        now: Instant,
    ) {
        let record = if is_interim { &mut self.interim_failures } else { &mut self.failures };
        let earlier = record.take().filter(|failures| failures.target == target);
        let (count, rejections) = earlier.map_or((0, 0), |it| (it.count, it.rejections));
        let pause = match is_rejection {
            true => REJECTION_PAUSES[rejections.min(REJECTION_PAUSES.len() - 1)],
            false => PAUSES[count.min(PAUSES.len() - 1)],
        };
        *record = Some(Failures {
            target,
            count: count + 1,
            rejections: rejections + usize::from(is_rejection),
            cause,
            retry_at: (!pause.is_zero()).then(|| now + pause),
        });
    }

    fn failures_of(&self, target: ConfigHash) -> Option<&Failures> {
        self.failures.iter().chain(&self.interim_failures).find(|it| it.target == target)
    }

    pub fn deadline(&self) -> Option<Instant> {
        let reply_by = self.open.as_ref().and_then(|attempt| attempt.reply_by);
        let failures = self.failures.iter().chain(&self.interim_failures);
        failures.filter_map(|failures| failures.retry_at).chain(reply_by).min()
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
    ///
    /// While a target that the node has rejected is paused, the node still gets the variables' values.
    pub fn attempt(
        &mut self,
        report: &Report,
        running: Option<&HashedConfig>,
        wanted: &HashedConfig,
        generation: u64,
        now: Instant,
    ) -> Vec<Request> {
        let is_paused_after_rejection = self
            .failures_of(wanted.hash)
            .is_some_and(|it| it.rejections > 0 && it.retry_at.is_some());
        let interim = running
            .filter(|_| is_paused_after_rejection)
            .and_then(|it| with_variables_of(wanted, it));
        let is_interim = interim.is_some();
        let target = interim.as_ref().unwrap_or(wanted);
        let is_under_way =
            |attempt: &Attempt| attempt.target.hash == target.hash && attempt.reply_by.is_some();
        let is_pausing =
            self.failures_of(target.hash).is_some_and(|failures| failures.retry_at.is_some());
        if is_pausing || self.open.as_ref().is_some_and(is_under_way) {
            return Vec::new();
        }
        match batch(report, running, target, generation) {
            Ok(parts) => {
                let earlier = self.open.replace(Attempt {
                    ticket: report.ticket,
                    target: target.clone(),
                    is_urgent: target.hash == ConfigHash::EMPTY || parts.iter().all(only_sets),
                    is_interim,
                    reply_by: Some(
                        now + REPLY_TIME + REPLY_TIME_PER_PART * (parts.len() as u32 - 1),
                    ),
                });
                if let Some(earlier) = earlier.filter(|earlier| earlier.target.hash != target.hash)
                {
                    self.superseded = Some(earlier.target);
                }
                parts
            }
            Err(cause) => {
                // Trying again soon would change nothing.
                let record =
                    if is_interim { &mut self.interim_failures } else { &mut self.failures };
                let target = target.hash;
                let retry_at = Some(now + LONGEST_REJECTION_PAUSE);
                *record = Some(Failures { target, count: 1, rejections: 1, cause, retry_at });
                match is_interim {
                    true => Vec::new(),
                    false => self.attempt(report, running, wanted, generation, now),
                }
            }
        }
    }
}

fn only_sets(part: &Request) -> bool {
    let is_set = |command: &Command| matches!(command, Command::SetVar { .. });
    matches!(part, Request::Batch(batch) if batch.commands.iter().all(is_set))
}

/// What `running` would be with the values that `target` has for its variables, if that is a change.
fn with_variables_of(target: &HashedConfig, running: &HashedConfig) -> Option<HashedConfig> {
    let changes = target.variables.iter().filter(|(name, value)| {
        let held = running.variables.get(*name);
        held.is_some_and(|held| held != *value && held.value_type() == value.value_type())
    });
    let mut changes = changes.map(|(name, value)| (name.clone(), value.clone())).peekable();
    changes.peek()?;
    let mut config = NodeConfig::clone(running);
    config.variables.extend(changes);
    Some(HashedConfig::new(config))
}

/// The parts of a batch, each within the node's buffer.
fn batch(
    report: &Report,
    running: Option<&HashedConfig>,
    target: &HashedConfig,
    generation: u64,
) -> Result<Vec<Request>, String> {
    let (base, commands) = match running {
        Some(running) => (running.hash, running.diff(target)),
        None => (ConfigHash::EMPTY, NodeConfig::to_commands(target)),
    };
    let buffer = MAX_PAYLOAD.min(report.buffer as usize);
    let pages = paginate(commands, buffer);
    let ticket = report.ticket;
    let target = target.hash;
    let parts = pages.len() as u32;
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
