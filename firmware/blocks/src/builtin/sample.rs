//! The block `sample` takes a value at each clock edge.

use alloc::boxed::Box;

use super::kit::{Edge, stateful};
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "sample",
    category: Flow,
    help: "Takes `d` each time `c` turns true.",
    inputs: {
        D = PortSpec::any("d"),
        C = PortSpec::bool("c"),
    },
    outputs: {
        OUT = PortSpec::any("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    stateful(|cx, clock: &mut Edge| {
        if clock.rose(cx, input::C) {
            cx.set(output::OUT, cx.value(input::D));
        }
    })
}
