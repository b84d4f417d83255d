//! The block `xor` is an exclusive OR of any number of inputs.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, Multiplicity, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "xor",
    category: Logic,
    help: "True while an odd number of its inputs are true.",
    inputs: {
        IN = PortSpec::bool("in").times(Multiplicity::NumberedBy(param::INPUTS)),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    params: {
        INPUTS = ParamSpec::int("inputs", (2, 32), 2, "How many inputs it has."),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        cx.set(output::OUT, cx.inputs().iter().fold(false, |odd, input| odd ^ input.to_bool()))
    })
}
