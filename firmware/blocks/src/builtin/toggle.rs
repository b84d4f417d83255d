//! The block `toggle` flips its output with each event.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "toggle",
    category: Logic,
    help: "Flips with each event. It is false after a boot.",
    inputs: {
        IN = PortSpec::event("in"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        cx.set(output::OUT, cx.output(output::OUT).to_bool() ^ (cx.fired(input::IN) % 2 == 1))
    })
}
