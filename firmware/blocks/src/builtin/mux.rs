//! The block `mux` selects one of two values.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, PortSpec, Reliance, Settings};

descriptor! {
    name: "mux",
    category: Flow,
    help: "`b` while `select` is true, and `a` otherwise.",
    inputs: {
        A = PortSpec::any("a"),
        B = PortSpec::any("b"),
        SELECT = PortSpec::bool("select"),
    },
    outputs: {
        OUT = PortSpec::any("out"),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        let chosen = if cx.bool(input::SELECT) { input::B } else { input::A };
        if cx.is_certain(input::SELECT) && cx.is_certain(chosen) {
            cx.rely(Reliance::None);
        }
        cx.set(output::OUT, cx.value(chosen));
    })
}
