//! IEC 61131-3's counters. They count rising edges, and stop at the 32-bit limits.

use sitewright_protocol::Value;

use super::kit::{Edge, PLC, stateful};
use crate::{Category, Context, Descriptor, ParamSpec, PortSpec, Settings};

const Q_AND_CV: &[PortSpec] = &[PortSpec::bool("q"), PortSpec::int("cv")];
const RETAIN: ParamSpec = ParamSpec::bool(
    "retain",
    false,
    "The count outlives a reboot. A power cut loses what was counted since the last write to flash.",
);

/// An app's count, which is one of its outputs and with [`RETAIN`] is also kept in flash.
#[derive(Clone, Copy)]
struct Count {
    output: usize,
    is_retained: bool,
}

impl Count {
    fn of(settings: Settings<'_>, output: usize) -> Self {
        Self { output, is_retained: settings.bool(RETAIN.name) }
    }

    fn stored(self, cx: &Context<'_>) -> Option<Value> {
        cx.retained(0).filter(|_| self.is_retained).cloned()
    }

    /// Puts the count from before a reboot on the output.
    fn restore(self, cx: &mut Context<'_>) {
        if let Some(count) = self.stored(cx).filter(|_| !cx.was_running()) {
            cx.set(self.output, count);
        }
    }

    /// Whether `input`, a reset or a load, replaces the count. A retained count could not be got
    /// back, so it waits until the input can be trusted.
    fn is_replaced_by(self, cx: &Context<'_>, input: usize) -> bool {
        cx.bool(input) && !(self.is_retained && cx.settling)
    }

    /// Whether input 0 has just turned true. On a PLC its first level can count, unless the count
    /// is from before a reboot and may include it already.
    fn is_clocked(self, cx: &Context<'_>, edge: &mut Edge, plc: bool) -> bool {
        edge.starting_at(false, plc && self.stored(cx).is_none()).rose(cx, 0)
    }

    fn set(self, cx: &mut Context<'_>, count: impl Into<Value>) {
        let count = count.into();
        cx.retain(self.is_retained.then(|| count.clone()).as_slice());
        cx.set(self.output, count);
    }
}

pub static CTU: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("cu"), PortSpec::bool("reset"), PortSpec::int("pv")],
    outputs: Q_AND_CV,
    params: &[PLC, RETAIN],
    ..Descriptor::new(
        "ctu",
        Category::Counters,
        "Counts up from 0. `q` is true from `pv` on.",
        |settings| {
            let (cv, plc) = (Count::of(settings, 1), settings.bool(PLC.name));
            stateful(move |cx, up: &mut Edge| {
                cv.restore(cx);
                if plc && cx.settling {
                    return;
                }
                let (before, end) = (cx.output(1).to_int(), if plc { cx.int(2) } else { i32::MAX });
                let counted = before + i32::from(cv.is_clocked(cx, up, plc) && before < end);
                let count = if cv.is_replaced_by(cx, 1) { 0 } else { counted };
                cx.set(0, count >= cx.int(2));
                cv.set(cx, count);
            })
        },
    )
};

pub static CTD: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("cd"), PortSpec::bool("load"), PortSpec::int("pv")],
    outputs: Q_AND_CV,
    params: &[PLC, RETAIN],
    ..Descriptor::new(
        "ctd",
        Category::Counters,
        "Counts down from `pv`, which `load` loads. `q` is true from 0 down.",
        |settings| {
            let (cv, plc) = (Count::of(settings, 1), settings.bool(PLC.name));
            stateful(move |cx, down: &mut Edge| {
                cv.restore(cx);
                if plc && cx.settling {
                    return;
                }
                let (before, end) = (cx.output(1).to_int(), if plc { 0 } else { i32::MIN });
                let counted = before - i32::from(cv.is_clocked(cx, down, plc) && before > end);
                let count = if cv.is_replaced_by(cx, 1) { cx.int(2) } else { counted };
                cx.set(0, count <= 0);
                cv.set(cx, count);
            })
        },
    )
};

pub static CTUD: Descriptor = Descriptor {
    inputs: &[
        PortSpec::bool("cu"),
        PortSpec::bool("cd"),
        PortSpec::bool("reset"),
        PortSpec::bool("load"),
        PortSpec::int("pv"),
    ],
    outputs: &[PortSpec::bool("qu"), PortSpec::bool("qd"), PortSpec::int("cv")],
    params: &[RETAIN],
    ..Descriptor::new(
        "ctud",
        Category::Counters,
        "Counts both ways, as `ctu` and `ctd` do. `reset` wins over `load`.",
        |settings| {
            let cv = Count::of(settings, 2);
            stateful(move |cx, (up, down): &mut (Edge, Edge)| {
                cv.restore(cx);
                let change = i32::from(up.rose(cx, 0)) - i32::from(down.rose(cx, 1));
                let count = match (cv.is_replaced_by(cx, 2), cv.is_replaced_by(cx, 3)) {
                    (true, _) => 0,
                    (_, true) => cx.int(4),
                    _ => cx.output(2).to_int().saturating_add(change),
                };
                cx.set(0, count >= cx.int(4));
                cx.set(1, count <= 0);
                cv.set(cx, count);
            })
        },
    )
};

pub static ACCUMULATOR: Descriptor = Descriptor {
    inputs: &[PortSpec::real("d"), PortSpec::bool("c"), PortSpec::bool("reset")],
    outputs: &[PortSpec::real("q")],
    params: &[RETAIN],
    ..Descriptor::new(
        "accumulator",
        Category::Counters,
        "Adds `d` each time `c` turns true. A NaN adds nothing.",
        |settings| {
            let q = Count::of(settings, 0);
            stateful(move |cx, (clock, sum): &mut (Edge, f64)| {
                if let Some(stored) = q.stored(cx).filter(|_| !cx.was_running()) {
                    *sum = stored.to_real();
                }
                if clock.rose(cx, 1) && !cx.real(0).is_nan() {
                    *sum += cx.real(0);
                }
                if q.is_replaced_by(cx, 2) {
                    *sum = 0.0;
                }
                q.set(cx, *sum);
            })
        },
    )
};
