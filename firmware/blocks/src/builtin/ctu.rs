//! The block `ctu` is the up-counter of IEC 61131-3.

use alloc::boxed::Box;

use super::kit::count::Count;
use super::kit::{Edge, stateful};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "ctu",
    category: Counters,
    help: "Counts up from 0. `q` is true from `pv` on.",
    inputs: {
        CU = PortSpec::bool("cu"),
        RESET = PortSpec::bool("reset"),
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
    stateful(move |cx, up: &mut Edge| {
        cv.restore(cx);
        if plc && cx.settling {
            return;
        }
        let before = cx.output(output::CV).to_int();
        let end = if plc { cx.int(input::PV) } else { i32::MAX };
        let counted = before + i32::from(cv.is_clocked(cx, input::CU, up, plc) && before < end);
        let count = if cv.is_replaced_by(cx, input::RESET) { 0 } else { counted };
        cx.set(output::Q, count >= cx.int(input::PV));
        cv.set(cx, count);
    })
}
