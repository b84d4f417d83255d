//! The block `lt` compares two numbers.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "lt",
    category: Arithmetic,
    help: "True while `a` is less than `b`.",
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
    block(|cx| cx.set(output::OUT, cx.real(input::A) < cx.real(input::B)))
}
