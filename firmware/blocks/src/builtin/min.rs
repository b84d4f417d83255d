//! The block `min` gives the smaller of two numbers.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "min",
    category: Arithmetic,
    help: "The smaller of `a` and `b`; NaN if either is.",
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
    block(|cx| {
        let (a, b) = (cx.real(input::A), cx.real(input::B));
        // `f64::min` would ignore NaN, and so hide a dead sensor.
        cx.set(output::OUT, if a < b || a.is_nan() { a } else { b });
    })
}
