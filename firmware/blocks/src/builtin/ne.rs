//! The block `ne` compares two numbers.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "ne",
    category: Arithmetic,
    help: "True while `a` differs from `b`, or either is NaN.",
    inputs: {
        A = PortSpec::real("a"),
        B = PortSpec::real("b"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| cx.set(output::OUT, cx.real(input::A) != cx.real(input::B)))
}
