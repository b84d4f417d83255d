//! The block `is_inf` detects an infinite value.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "is_inf",
    category: Arithmetic,
    help: "True while its input is infinite.",
    inputs: {
        IN = PortSpec::real("in"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| cx.set(output::OUT, cx.real(input::IN).is_infinite()))
}
