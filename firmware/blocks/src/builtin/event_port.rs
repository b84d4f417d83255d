//! An event port of a composite. Only the manifest compiler places it.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "$event",
    category: Flow,
    help: "An event port of a composite.",
    inputs: {
        IN = PortSpec::event("in"),
    },
    outputs: {
        OUT = PortSpec::event("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| (0..cx.fired(input::IN)).for_each(|_| cx.fire(output::OUT)))
}
