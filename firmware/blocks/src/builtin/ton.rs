//! The block `ton` is an on-delay timer.

use alloc::boxed::Box;

use super::kit::scanned;
use super::kit::timing::follow;
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "ton",
    category: Timers,
    help: "On-delay: true once `in` has been true for `pt`.",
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
        follow(cx, input::IN, input::PT, output::Q, since, |level| level)
    })
}
