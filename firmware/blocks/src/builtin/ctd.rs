//! The block `ctd` is the down-counter of IEC 61131-3.

use alloc::boxed::Box;

use super::kit::count::Count;
use super::kit::{Edge, stateful};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "ctd",
    category: Counters,
    help: "Counts down from `pv`, which `load` loads. `q` is true from 0 down.",
    inputs: {
        CD = PortSpec::bool("cd"),
        LOAD = PortSpec::bool("load"),
        PV = PortSpec::int("pv"),
    },
    outputs: {
        Q = PortSpec::bool("q"),
        CV = PortSpec::int("cv"),
    },
    params: {
        PLC = shared::PLC,
        RETAIN = shared::RETAIN,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let cv = Count::of(settings, output::CV);
    let plc = settings.bool(param::PLC);
    stateful(move |cx, down: &mut Edge| {
        cv.restore(cx);
        if plc && cx.settling {
            return;
        }
        let before = cx.output(output::CV).to_int();
        let end = if plc { 0 } else { i32::MIN };
        let counted = before - i32::from(cv.is_clocked(cx, input::CD, down, plc) && before > end);
        let count = if cv.is_replaced_by(cx, input::LOAD) { cx.int(input::PV) } else { counted };
        cx.set(output::Q, count <= 0);
        cv.set(cx, count);
    })
}
