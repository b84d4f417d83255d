//! Blocks that decide when a value, of any type, passes.

use alloc::boxed::Box;

use sitewright_protocol::{Instant, Value};

use super::kit::{Edge, PLC, block, scanned, stateful};
use super::timers::after;
use crate::{
    Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec, Reliance, Role, Settings,
};

const OUT: &[PortSpec] = &[PortSpec::any("out")];
const D_AND_C: &[PortSpec] = &[PortSpec::any("d"), PortSpec::bool("c")];

pub static REGISTER: Descriptor = Descriptor {
    inputs: D_AND_C,
    outputs: &[PortSpec::any("q")],
    params: &[PLC],
    ..Descriptor::new(
        "register",
        Category::Flow,
        "Follows `d` while `c` is true, and holds otherwise.",
        |settings| {
            scanned(settings, |cx, (), _| {
                if cx.bool(1) {
                    cx.set(0, cx.value(0));
                }
            })
        },
    )
};

pub static MUX: Descriptor = Descriptor {
    inputs: &[PortSpec::any("a"), PortSpec::any("b"), PortSpec::bool("select")],
    outputs: OUT,
    ..Descriptor::new(
        "mux",
        Category::Flow,
        "`b` while `select` is true, and `a` otherwise.",
        |_| {
            block(|cx| {
                let chosen = usize::from(cx.bool(2));
                if cx.is_certain(2) && cx.is_certain(chosen) {
                    cx.rely(Reliance::None);
                }
                cx.set(0, cx.value(chosen));
            })
        },
    )
};

pub static SAMPLE: Descriptor = Descriptor {
    inputs: D_AND_C,
    outputs: OUT,
    ..Descriptor::new("sample", Category::Flow, "Takes `d` each time `c` turns true.", |_| {
        stateful(|cx, clock: &mut Edge| {
            if clock.rose(cx, 1) {
                cx.set(0, cx.value(0));
            }
        })
    })
};

pub static GATE: Descriptor = Descriptor {
    inputs: &[PortSpec::any("d"), PortSpec::real("a"), PortSpec::real("b")],
    outputs: OUT,
    params: &[ParamSpec::choice(
        "when",
        &["eq", "ne", "gt", "lt"],
        "How `a` must compare with `b`.",
    )],
    ..Descriptor::new(
        "gate",
        Category::Flow,
        "Follows `d` while the comparison holds, and holds otherwise.",
        |settings| {
            let holds: fn(&f64, &f64) -> bool = match settings.text("when").as_str() {
                "ne" => f64::ne,
                "gt" => f64::gt,
                "lt" => f64::lt,
                _ => f64::eq,
            };
            block(move |cx| {
                if holds(&cx.real(1), &cx.real(2)) {
                    cx.set(0, cx.value(0));
                }
            })
        },
    )
};

pub static FRESH: Descriptor = Descriptor {
    inputs: &[PortSpec::any("in").role(Role::News), PortSpec::real("timeout")],
    outputs: &[PortSpec::bool("ok"), PortSpec::any("out")],
    params: &[ParamSpec::duration("timeout", 0.0, 60.0, "A route gives it in seconds.")],
    ..Descriptor::new(
        "fresh",
        Category::Flow,
        "Passes `in` while news keeps coming, and then gives false and NaN. Every change and every sensor reading is news, but not NaN or a word such as `unavailable`.",
        |_| {
            stateful(|cx, last_news: &mut Option<Instant>| {
                let is_heard = !cx.value(0).is_absent() && !cx.is_assumed(0);
                if (cx.fired(0) > 0 || !cx.was_running()) && is_heard {
                    *last_news = Some(cx.now);
                }
                let ok = last_news.is_some_and(|at| !cx.has_reached(after(cx, at, 1)));
                cx.rely(Reliance::AllowsMissing);
                cx.set(0, ok);
                cx.set(1, if ok { cx.value(0) } else { Value::NAN });
            })
        },
    )
};

pub static THROTTLE: Descriptor = Descriptor {
    inputs: &[PortSpec::any("in"), PortSpec::real("interval")],
    outputs: OUT,
    params: &[ParamSpec::duration("interval", 0.0, 1.0, "A route gives it in seconds.")],
    ..Descriptor::new(
        "throttle",
        Category::Flow,
        "Passes a change at once, and then at most one an interval. The last is never lost.",
        |_| {
            stateful(|cx, last_passed: &mut Option<Instant>| {
                let is_waiting = cx.value(0) != *cx.output(0) && !cx.settling;
                if is_waiting && last_passed.is_none_or(|at| cx.has_reached(after(cx, at, 1))) {
                    *last_passed = Some(cx.now);
                    cx.set(0, cx.value(0));
                }
            })
        },
    )
};

pub static RETAIN: Descriptor = Descriptor {
    inputs: &[PortSpec::any("in")],
    outputs: OUT,
    params: &[ParamSpec::new(
        "default",
        ParamType::Any,
        Fallback::Absent,
        "The output until it has been fed.",
    )],
    ..Descriptor::new(
        "retain",
        Category::Flow,
        "Keeps the last value in flash. NaN, a word such as `unavailable`, and an input that has not been heard count as not being fed.",
        retain,
    )
};

fn retain(settings: Settings<'_>) -> Box<dyn Block> {
    let default = settings.get("default").unwrap_or(Value::NAN);
    block(move |cx| {
        let is_empty_text = cx.value(0) == "".into();
        if !cx.settling && !cx.is_assumed(0) && (is_empty_text || !cx.value(0).is_absent()) {
            cx.retain(&[cx.value(0)]);
        }
        let kept = cx.retained(0).unwrap_or(&default).clone();
        if kept != Value::NAN {
            cx.rely(Reliance::AllowsMissing);
        }
        cx.set(0, kept);
    })
}
