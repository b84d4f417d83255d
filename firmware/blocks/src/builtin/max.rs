//! The block `max` gives the larger of two numbers.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "max",
    category: Arithmetic,
    help: "The larger of `a` and `b`; NaN if either is.",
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
        // `f64::max` would ignore NaN, and so hide a dead sensor.
        cx.set(output::OUT, if a > b || a.is_nan() { a } else { b });
    })
}
