//! The block `is_nan` detects a missing value.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Reliance, Settings};

descriptor! {
    name: "is_nan",
    category: Arithmetic,
    help: "True while its input is NaN, as from a dead sensor.",
    inputs: {
        IN = PortSpec::real("in"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        cx.rely(Reliance::AllowsMissing);
        cx.set(output::OUT, cx.real(input::IN).is_nan());
    })
}
