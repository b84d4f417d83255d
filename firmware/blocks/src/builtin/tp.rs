//! The block `tp` is a pulse timer.

use alloc::boxed::Box;

use sitewright_protocol::Instant;

use super::kit::timing::after;
use super::kit::{Edge, scanned};
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "tp",
    category: Timers,
    help: "A pulse of `pt` when `in` turns true. Edges during it are ignored.",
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
    scanned(settings, |cx, (edge, since): &mut (Edge, Option<Instant>), plc| {
        since.take_if(|start| after(cx, *start, input::PT) <= cx.now);
        if edge.starting_at(false, plc).rose(cx, input::IN) {
            since.get_or_insert(cx.now);
        }
        since.take_if(|start| cx.has_reached(after(cx, *start, input::PT)));
        cx.set(output::Q, since.is_some());
    })
}
