//! The block `tof` is an off-delay timer.

use alloc::boxed::Box;

use super::kit::scanned;
use super::kit::timing::follow;
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "tof",
    category: Timers,
    help: "Off-delay: true while `in` is, and for `pt` after.",
    inputs: {
        IN = PortSpec::bool("in"),
        PT = PortSpec::real("pt"),
    },
    outputs: {
        Q = PortSpec::bool("q"),
    },
    params: {
        PT = ParamSpec::duration("pt", 0.0, 0.0, "The time. A route gives it in seconds."),
        PLC = shared::PLC,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    scanned(settings, |cx, since, _| {
        follow(cx, input::IN, input::PT, output::Q, since, |level| !level)
    })
}
