//! The block `not` inverts a bool.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "not",
    category: Logic,
    help: "True while its input is false.",
    inputs: {
        IN = PortSpec::bool("in"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| cx.set(output::OUT, !cx.bool(input::IN)))
}
