//! The block `heartbeat` fires at a fixed interval.

use alloc::boxed::Box;

use sitewright_protocol::Instant;

use super::kit::stateful;
use super::kit::timing::{SHORTEST_PERIOD, step};
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "heartbeat",
    category: Timers,
    help: "Fires at a steady pace.",
    outputs: {
        OUT = PortSpec::event("out"),
    },
    params: {
        INTERVAL = ParamSpec::duration(
            "interval",
            SHORTEST_PERIOD,
            1.0,
            "The time before each event, the first too.",
        ),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let interval = settings.duration(param::INTERVAL).unwrap_or_default();
    stateful(move |cx, last: &mut Option<Instant>| {
        if step(cx, last.get_or_insert(cx.now), interval) {
            cx.fire(output::OUT);
        }
    })
}
