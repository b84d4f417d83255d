//! What the timers share. They run on the monotonic clock.
//!
//! Each remembers when it started, so a changed duration counts from then. A duration of NaN never
//! switches an output on, and never keeps one on.

use core::time::Duration;

use sitewright_protocol::{HumanDuration, Instant};

use crate::{Context, Input, Output};

/// The shortest period of a repeating timer, in seconds.
pub const SHORTEST_PERIOD: f64 = 0.02;

/// Adds the value of `input`, in seconds, to `start`.
pub fn after(cx: &Context<'_>, start: Instant, input: Input) -> Instant {
    start + HumanDuration::from_seconds(cx.real(input)).0
}

/// Copies `input` to `output`. A level for which `is_delayed` holds must first last for `time`.
pub fn follow(
    cx: &mut Context<'_>,
    input: Input,
    time: Input,
    output: Output,
    since: &mut Option<Instant>,
    is_delayed: fn(bool) -> bool,
) {
    let level = cx.bool(input);
    if level != cx.output(output).to_bool() && is_delayed(level) {
        let due = after(cx, *since.get_or_insert(cx.now), time);
        if level && cx.real(time).is_nan() || !cx.has_reached(due) {
            return;
        }
    }
    *since = None;
    cx.set(output, level);
}

/// Whether a step of `interval` after `last` has come, and if so moves `last` on by it. Steps do not
/// drift, and those missed while the node was stalled are not made up for.
pub fn step(cx: &mut Context<'_>, last: &mut Instant, interval: Duration) -> bool {
    let is_due = cx.has_reached(*last + interval);
    if is_due {
        *last = if cx.now < *last + interval + interval { *last + interval } else { cx.now };
        cx.wake_at(*last + interval);
    }
    is_due
}
