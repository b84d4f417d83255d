//! The block `accumulator` sums a value at each clock edge.

use alloc::boxed::Box;

use super::kit::count::Count;
use super::kit::{Edge, stateful};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "accumulator",
    category: Counters,
    help: "Adds `d` each time `c` turns true. A NaN adds nothing.",
    inputs: {
        D = PortSpec::real("d"),
        C = PortSpec::bool("c"),
        RESET = PortSpec::bool("reset"),
    },
    outputs: {
        Q = PortSpec::real("q"),
    },
    params: {
        RETAIN = shared::RETAIN,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let q = Count::of(settings, output::Q);
    stateful(move |cx, (clock, sum): &mut (Edge, f64)| {
        if let Some(stored) = q.stored(cx).filter(|_| !cx.was_running()) {
            *sum = stored.to_real();
        }
        if clock.rose(cx, input::C) && !cx.real(input::D).is_nan() {
            *sum += cx.real(input::D);
        }
        if q.is_replaced_by(cx, input::RESET) {
            *sum = 0.0;
        }
        q.set(cx, *sum);
    })
}
