//! Whether an actuator may still trust what lies upstream of it.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use sitewright_protocol::{DoubtKind, FaultKind, HumanDuration, Instant};

use crate::{Context, Doubt, Silence};

/// How long a fail-safe outlasts the silence. A node's sign of life arrives directly, while its values
/// may still be on their way through other nodes.
const RECOVERY: Duration = Duration::from_secs(1);

/// What an actuator does with its inputs.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Follow,
    /// It keeps the level that it has, because an input is still awaited.
    Hold,
    Safe,
}

/// The fail-safe state of one actuator.
#[derive(Default)]
pub struct Failsafe {
    until: Option<Instant>,
}

impl Failsafe {
    /// Decides what the actuator does with its inputs now.
    ///
    /// `was_safe` is whether the last verdict was [`Verdict::Safe`]. The block retains it, so that a
    /// reboot does not end a fail-safe whose cause is still there.
    pub fn judge(
        &mut self,
        cx: &mut Context<'_>,
        patience: Option<Duration>,
        was_safe: bool,
        state: &str,
    ) -> Verdict {
        let cause = patience.and_then(|patience| cause(cx, patience, was_safe));
        self.until = (was_safe && cause.is_none()).then(|| self.until.unwrap_or(cx.now + RECOVERY));
        if let Some(cause) = cause {
            cx.fault(FaultKind::Failsafe, format!("{state}: {cause}"));
            return Verdict::Safe;
        }
        let is_awaited = cx.doubt().is_some_and(|doubt| doubt.kind == DoubtKind::Unheard);
        match self.until {
            Some(until) if !cx.has_reached(until) => Verdict::Safe,
            _ if cx.settling || patience.is_some() && is_awaited => Verdict::Hold,
            _ => Verdict::Follow,
        }
    }
}

/// Why the fail-safe applies now. If it will apply later, the block is woken then.
fn cause(cx: &mut Context<'_>, patience: Duration, was_safe: bool) -> Option<String> {
    let silent = |node: &str| format!("`{node}` has been silent for {}", HumanDuration(patience));
    let is_over = |since: Instant| since + patience <= cx.now;
    match (cx.silence, cx.doubt()) {
        (Some(Silence { node, since, all_heard }), _)
            if is_over(*since) || was_safe && !all_heard =>
        {
            Some(silent(node))
        }
        (_, Some(Doubt { kind: DoubtKind::Missing, source, .. })) => {
            Some(format!("`{source}` has no usable value"))
        }
        (_, Some(Doubt { kind, source, since, .. })) if is_over(*since) || was_safe => {
            Some(match kind {
                DoubtKind::Stale => format!("the value from `{source}` is out of date"),
                _ => format!("`{source}` has not been heard"),
            })
        }
        (silence, doubt) => {
            let starts = silence.map(|it| it.since).into_iter().chain(doubt.map(|it| it.since));
            cx.wake_at(starts.min()? + patience);
            None
        }
    }
}
