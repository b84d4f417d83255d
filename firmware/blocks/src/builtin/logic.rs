use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::block;
use crate::{Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec, Settings};

const OUT: &[PortSpec] = &[PortSpec::bool("out")];

pub static NOT: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("in")],
    outputs: OUT,
    ..Descriptor::new("not", Category::Logic, "True while its input is false.", |_| {
        block(|cx| cx.set(0, !cx.bool(0)))
    })
};

pub static AND: Descriptor = gate("and", "True while all of its inputs are true.", |_| {
    block(|cx| cx.set(0, cx.inputs().iter().all(Value::to_bool)))
});

pub static OR: Descriptor = gate("or", "True while any of its inputs is true.", |_| {
    block(|cx| cx.set(0, cx.inputs().iter().any(Value::to_bool)))
});

const fn gate(
    name: &'static str,
    help: &'static str,
    build: fn(Settings<'_>) -> Box<dyn Block>,
) -> Descriptor {
    const INPUTS: &[PortSpec] = &[PortSpec::bool("in").numbered_by("inputs")];
    const PARAMS: &[ParamSpec] = &[ParamSpec::new(
        "inputs",
        ParamType::Int { min: 2, max: 32 },
        Fallback::Int(2),
        "How many inputs it has.",
    )];
    Descriptor {
        inputs: INPUTS,
        outputs: OUT,
        params: PARAMS,
        ..Descriptor::new(name, Category::Logic, help, build)
    }
}
