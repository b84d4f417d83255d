//! The block `fresh` detects a value that has stopped arriving.

use alloc::boxed::Box;

use sitewright_protocol::{Instant, Value};

use super::kit::stateful;
use super::kit::timing::after;
use crate::{Block, ParamSpec, PortSpec, Reliance, Role, Settings};

descriptor! {
    name: "fresh",
    category: Flow,
    help: "Passes `in` while news keeps coming, and then gives false and NaN. Every change and every sensor reading is news, but not NaN or a word such as `unavailable`.",
    inputs: {
        IN = PortSpec::any("in").role(Role::News),
        TIMEOUT = PortSpec::real("timeout"),
    },
    outputs: {
        OK = PortSpec::bool("ok"),
        OUT = PortSpec::any("out"),
    },
    params: {
        TIMEOUT = ParamSpec::duration("timeout", 0.0, 60.0, "A route gives it in seconds."),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    stateful(|cx, last_news: &mut Option<Instant>| {
        let is_heard = !cx.value(input::IN).is_absent() && !cx.is_assumed(input::IN);
        if (cx.fired(input::IN) > 0 || !cx.was_running()) && is_heard {
            *last_news = Some(cx.now);
        }
        let ok = last_news.is_some_and(|at| !cx.has_reached(after(cx, at, input::TIMEOUT)));
        cx.rely(Reliance::AllowsMissing);
        cx.set(output::OK, ok);
        cx.set(output::OUT, if ok { cx.value(input::IN) } else { Value::NAN });
    })
}
