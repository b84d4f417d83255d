//! IEC 61131-3's counters. They count rising edges, and stop at the 32-bit limits.

use super::kit::{Edge, PLC, scanned, stateful};
use crate::{Category, Descriptor, PortSpec};

const Q_AND_CV: &[PortSpec] = &[PortSpec::bool("q"), PortSpec::int("cv")];

pub static CTU: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("cu"), PortSpec::bool("reset"), PortSpec::int("pv")],
    outputs: Q_AND_CV,
    params: &[PLC],
    ..Descriptor::new(
        "ctu",
        Category::Counters,
        "Counts up from 0. `q` is true from `pv` on.",
        |settings| {
            scanned(settings, |cx, up: &mut Edge, plc| {
                let (before, end) = (cx.output(1).to_int(), if plc { cx.int(2) } else { i32::MAX });
                let counted =
                    before + i32::from(up.starting_at(false, plc).rose(cx, 0) && before < end);
                let count = if cx.bool(1) { 0 } else { counted };
                cx.set(0, count >= cx.int(2));
                cx.set(1, count);
            })
        },
    )
};

pub static CTD: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("cd"), PortSpec::bool("load"), PortSpec::int("pv")],
    outputs: Q_AND_CV,
    params: &[PLC],
    ..Descriptor::new(
        "ctd",
        Category::Counters,
        "Counts down from `pv`, which `load` loads. `q` is true from 0 down.",
        |settings| {
            scanned(settings, |cx, down: &mut Edge, plc| {
                let (before, end) = (cx.output(1).to_int(), if plc { 0 } else { i32::MIN });
                let counted =
                    before - i32::from(down.starting_at(false, plc).rose(cx, 0) && before > end);
                let count = if cx.bool(1) { cx.int(2) } else { counted };
                cx.set(0, count <= 0);
                cx.set(1, count);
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
    ..Descriptor::new(
        "ctud",
        Category::Counters,
        "Counts both ways, as `ctu` and `ctd` do. `reset` wins over `load`.",
        |_| {
            stateful(|cx, (up, down): &mut (Edge, Edge)| {
                let change = i32::from(up.rose(cx, 0)) - i32::from(down.rose(cx, 1));
                let count = match (cx.bool(2), cx.bool(3)) {
                    (true, _) => 0,
                    (_, true) => cx.int(4),
                    _ => cx.output(2).to_int().saturating_add(change),
                };
                cx.set(0, count >= cx.int(4));
                cx.set(1, count <= 0);
                cx.set(2, count);
            })
        },
    )
};

pub static ACCUMULATOR: Descriptor = Descriptor {
    inputs: &[PortSpec::real("d"), PortSpec::bool("c"), PortSpec::bool("reset")],
    outputs: &[PortSpec::real("q")],
    ..Descriptor::new(
        "accumulator",
        Category::Counters,
        "Adds `d` each time `c` turns true. A NaN adds nothing.",
        |_| {
            stateful(|cx, (clock, sum): &mut (Edge, f64)| {
                if clock.rose(cx, 1) && !cx.real(0).is_nan() {
                    *sum += cx.real(0);
                }
                if cx.bool(2) {
                    *sum = 0.0;
                }
                cx.set(0, *sum);
            })
        },
    )
};
