//! The block `sr` is a set-dominant bistable.

use alloc::boxed::Box;

use super::kit::scanned;
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "sr",
    category: Logic,
    help: "Remembers `set` until `reset`. With both true, `set` wins.",
    inputs: {
        SET = PortSpec::bool("set"),
        RESET = PortSpec::bool("reset"),
    },
    outputs: {
        Q = PortSpec::bool("q"),
    },
    params: {
        PLC = shared::PLC,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    scanned(settings, |cx, (), _| {
        cx.set(
            output::Q,
            cx.bool(input::SET) || cx.output(output::Q).to_bool() && !cx.bool(input::RESET),
        )
    })
}
