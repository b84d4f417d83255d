//! The block `throttle` limits how often a value changes.

use alloc::boxed::Box;

use sitewright_protocol::Instant;

use super::kit::stateful;
use super::kit::timing::after;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "throttle",
    category: Flow,
    help: "Passes a change at once, and then at most one an interval. The last is never lost.",
    inputs: {
        IN = PortSpec::any("in"),
        INTERVAL = PortSpec::real("interval"),
    },
    outputs: {
        OUT = PortSpec::any("out"),
    },
    params: {
        INTERVAL = ParamSpec::duration("interval", 0.0, 1.0, "A route gives it in seconds."),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    stateful(|cx, last_passed: &mut Option<Instant>| {
        let is_waiting = cx.value(input::IN) != *cx.output(output::OUT) && !cx.settling;
        if is_waiting && last_passed.is_none_or(|at| cx.has_reached(after(cx, at, input::INTERVAL)))
        {
            *last_passed = Some(cx.now);
            cx.set(output::OUT, cx.value(input::IN));
        }
    })
}
