//! A state port of a composite. Only the manifest compiler places it.
//!
//! It passes on repeated readings too, so that `fresh` works inside a composite.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, Fallback, ParamSpec, ParamType, PortSpec, Role, Settings};

descriptor! {
    name: "$port",
    category: Flow,
    help: "A port of a composite.",
    inputs: {
        IN = PortSpec::typed_by("in", param::LIKE).role(Role::News),
    },
    outputs: {
        OUT = PortSpec::typed_by("out", param::LIKE),
    },
    params: {
        LIKE = ParamSpec::new(
            "like",
            ParamType::Any,
            Fallback::Absent,
            "A value of the port's type.",
        ),
    },
    build: build,
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| {
        if cx.value(input::IN) != *cx.output(output::OUT) {
            cx.set(output::OUT, cx.value(input::IN));
        } else if cx.fired(input::IN) > 0 {
            cx.fire(output::OUT);
        }
    })
}
