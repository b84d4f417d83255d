//! The block `delay` delays both edges.

use alloc::boxed::Box;

use super::kit::scanned;
use super::kit::timing::follow;
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "delay",
    category: Timers,
    help: "Follows `in` once that has held its level for `pt`.",
    inputs: {
        IN = PortSpec::bool("in"),
        PT = PortSpec::real("pt"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    params: {
        PT = ParamSpec::duration("pt", 0.0, 0.0, "The time. A route gives it in seconds."),
        PLC = shared::PLC,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    scanned(settings, |cx, since, _| follow(cx, input::IN, input::PT, output::OUT, since, |_| true))
}
