//! What the counters share. They count rising edges, and stop at the 32-bit limits.

use sitewright_protocol::Value;

use super::Edge;
use crate::builtin::shared;
use crate::{Context, Input, Output, Settings};

/// An app's count, which is one of its outputs and with `retain` is also kept in flash.
#[derive(Clone, Copy)]
pub struct Count {
    output: Output,
    is_retained: bool,
}

impl Count {
    pub fn of(settings: Settings<'_>, output: Output) -> Self {
        Self { output, is_retained: settings.bool(shared::RETAIN.name) }
    }

    pub fn stored(self, cx: &Context<'_>) -> Option<Value> {
        cx.retained(0).filter(|_| self.is_retained).cloned()
    }

    /// Puts the count from before a reboot on the output.
    pub fn restore(self, cx: &mut Context<'_>) {
        if let Some(count) = self.stored(cx).filter(|_| !cx.was_running()) {
            cx.set(self.output, count);
        }
    }

    /// Whether `input`, a reset or a load, replaces the count. A retained count could not be
    /// recovered, so it waits until the input can be trusted.
    pub fn is_replaced_by(self, cx: &Context<'_>, input: Input) -> bool {
        cx.bool(input) && !(self.is_retained && cx.settling)
    }

    /// Whether `input` has just turned true. On a PLC its first level can count, unless the count
    /// is from before a reboot and may include it already.
    pub fn is_clocked(self, cx: &Context<'_>, input: Input, edge: &mut Edge, plc: bool) -> bool {
        edge.starting_at(false, plc && self.stored(cx).is_none()).rose(cx, input)
    }

    pub fn set(self, cx: &mut Context<'_>, count: impl Into<Value>) {
        let count = count.into();
        cx.retain(self.is_retained.then(|| count.clone()).as_slice());
        cx.set(self.output, count);
    }
}
