//! The block `latch` is a bistable that holds when both inputs are true.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "latch",
    category: Logic,
    help: "Remembers `set` until `reset`. With both true it holds.",
    inputs: {
        SET = PortSpec::bool("set"),
        RESET = PortSpec::bool("reset"),
    },
    outputs: {
        Q = PortSpec::bool("q"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        if cx.bool(input::SET) != cx.bool(input::RESET) {
            cx.set(output::Q, cx.bool(input::SET));
        }
    })
}
