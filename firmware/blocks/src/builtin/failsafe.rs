//! Whether an actuator may still trust the nodes upstream of it.

use alloc::format;
use core::time::Duration;

use sitewright_protocol::{FaultKind, HumanDuration, Instant};

use crate::{Context, Fallback, ParamSpec, ParamType, Silence};

/// How long a fail-safe outlasts the silence. A node's sign of life comes straight, while its values
/// may still be on their way through other nodes.
const RECOVERY: Duration = Duration::from_secs(1);

pub const fn after(help: &'static str) -> ParamSpec<'static> {
    ParamSpec::new("failsafe_after", ParamType::Duration { min: 1.0 }, Fallback::Absent, help)
}

#[derive(Default)]
pub struct Failsafe {
    until: Option<Instant>,
}

impl Failsafe {
    /// `held` is the last answer. The block retains it, so that a reboot does not end a fail-safe whose
    /// cause is still there.
    pub fn holds(
        &mut self,
        cx: &mut Context<'_>,
        patience: Option<Duration>,
        held: bool,
        state: &str,
    ) -> bool {
        let silence = cx.silence;
        let is_silent = |(patience, silence): &(_, &Silence)| {
            cx.has_reached(silence.since + *patience) || held && !silence.all_heard
        };
        let silence = patience.zip(silence).filter(is_silent);
        if let Some((patience, Silence { node, .. })) = silence {
            cx.fault(
                FaultKind::Failsafe,
                format!("{state}: `{node}` has been silent for {}", HumanDuration(patience)),
            );
        }
        self.until = (held && silence.is_none()).then(|| self.until.unwrap_or(cx.now + RECOVERY));
        silence.is_some() || self.until.is_some_and(|until| !cx.has_reached(until))
    }
}
