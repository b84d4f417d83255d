//! The block `and` is a logical AND of any number of inputs.

use alloc::boxed::Box;

use super::kit::block;
use super::kit::gates::decide_by;
use crate::{Block, Multiplicity, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "and",
    category: Logic,
    help: "True while all of its inputs are true.",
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
    block(|cx| decide_by(false, cx, output::OUT))
}
