//! The block `oscillator` gives a square wave.

use alloc::boxed::Box;

use sitewright_protocol::{HumanDuration, Instant};

use super::kit::stateful;
use super::kit::timing::{SHORTEST_PERIOD, step};
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "oscillator",
    category: Timers,
    help: "A square wave that starts high. False while disabled.",
    inputs: {
        ENABLE = PortSpec::bool("enable"),
        PERIOD = PortSpec::real("period"),
    },
    outputs: {
        OUT = PortSpec::bool("out"),
    },
    params: {
        ENABLE = ParamSpec::bool("enable", true, "Whether it runs."),
        PERIOD = ParamSpec::duration(
            "period",
            SHORTEST_PERIOD,
            1.0,
            "A route gives it in seconds; a shorter one stops it.",
        ),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    stateful(|cx, last_flip: &mut Option<Instant>| {
        let runs = cx.bool(input::ENABLE) && cx.real(input::PERIOD) >= SHORTEST_PERIOD;
        let half = HumanDuration::from_seconds(cx.real(input::PERIOD) / 2.0).0;
        if runs != last_flip.is_some() {
            *last_flip = runs.then_some(cx.now);
            cx.set(output::OUT, runs);
        }
        if last_flip.as_mut().is_some_and(|last| step(cx, last, half)) {
            cx.set(output::OUT, !cx.output(output::OUT).to_bool());
        }
    })
}
