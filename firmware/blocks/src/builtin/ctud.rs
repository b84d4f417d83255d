//! The block `ctud` is the up-down counter of IEC 61131-3.

use alloc::boxed::Box;

use super::kit::count::Count;
use super::kit::{Edge, stateful};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "ctud",
    category: Counters,
    help: "Counts both ways, as `ctu` and `ctd` do. `reset` wins over `load`.",
    inputs: {
        CU = PortSpec::bool("cu"),
        CD = PortSpec::bool("cd"),
        RESET = PortSpec::bool("reset"),
        LOAD = PortSpec::bool("load"),
        PV = PortSpec::int("pv"),
    },
    outputs: {
        QU = PortSpec::bool("qu"),
        QD = PortSpec::bool("qd"),
        CV = PortSpec::int("cv"),
    },
    params: {
        RETAIN = shared::RETAIN,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let cv = Count::of(settings, output::CV);
    stateful(move |cx, (up, down): &mut (Edge, Edge)| {
        cv.restore(cx);
        let change = i32::from(up.rose(cx, input::CU)) - i32::from(down.rose(cx, input::CD));
        let count = match (cv.is_replaced_by(cx, input::RESET), cv.is_replaced_by(cx, input::LOAD))
        {
            (true, _) => 0,
            (_, true) => cx.int(input::PV),
            _ => cx.output(output::CV).to_int().saturating_add(change),
        };
        cx.set(output::QU, count >= cx.int(input::PV));
        cx.set(output::QD, count <= 0);
        cv.set(cx, count);
    })
}
