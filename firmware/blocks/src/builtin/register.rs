//! The block `register` is a transparent latch for any value.

use alloc::boxed::Box;

use super::kit::scanned;
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "register",
    category: Flow,
    help: "Follows `d` while `c` is true, and holds otherwise.",
    inputs: {
        D = PortSpec::any("d"),
        C = PortSpec::bool("c"),
    },
    outputs: {
        Q = PortSpec::any("q"),
    },
    params: {
        PLC = shared::PLC,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    scanned(settings, |cx, (), _| {
        if cx.bool(input::C) {
            cx.set(output::Q, cx.value(input::D));
        }
    })
}
