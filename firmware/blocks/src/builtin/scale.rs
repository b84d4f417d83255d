//! The block `scale` applies a gain and an offset.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "scale",
    category: Arithmetic,
    help: "Its input times `gain`, plus `offset`.",
    inputs: {
        IN = PortSpec::real("in"),
    },
    outputs: {
        OUT = PortSpec::real("out"),
    },
    params: {
        GAIN = ParamSpec::number("gain", 1.0, "The factor."),
        OFFSET = ParamSpec::number("offset", 0.0, "Added afterwards."),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let gain = settings.real(param::GAIN);
    let offset = settings.real(param::OFFSET);
    block(move |cx| cx.set(output::OUT, cx.real(input::IN) * gain + offset))
}
