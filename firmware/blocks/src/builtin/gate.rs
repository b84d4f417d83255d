//! The block `gate` passes a value while a comparison holds.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "gate",
    category: Flow,
    help: "Follows `d` while the comparison holds, and holds otherwise.",
    inputs: {
        D = PortSpec::any("d"),
        A = PortSpec::real("a"),
        B = PortSpec::real("b"),
    },
    outputs: {
        OUT = PortSpec::any("out"),
    },
    params: {
        WHEN = ParamSpec::choice(
            "when",
            &["eq", "ne", "gt", "lt"],
            "How `a` must compare with `b`.",
        ),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let holds: fn(&f64, &f64) -> bool = match settings.text(param::WHEN).as_str() {
        "ne" => f64::ne,
        "gt" => f64::gt,
        "lt" => f64::lt,
        _ => f64::eq,
    };
    block(move |cx| {
        if holds(&cx.real(input::A), &cx.real(input::B)) {
            cx.set(output::OUT, cx.value(input::D));
        }
    })
}
