//! The block `add` adds two numbers.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "add",
    category: Arithmetic,
    help: "`a` plus `b`.",
    inputs: {
        A = PortSpec::real("a"),
        B = PortSpec::real("b"),
    },
    outputs: {
        OUT = PortSpec::real("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| cx.set(output::OUT, cx.real(input::A) + cx.real(input::B)))
}
