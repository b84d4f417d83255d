//! The block `constant` gives a fixed value.

use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::kit::block;
use crate::{Block, Fallback, ParamSpec, ParamType, PortSpec, Settings};

descriptor! {
    name: "constant",
    category: Arithmetic,
    help: "A fixed value.",
    outputs: {
        OUT = PortSpec::typed_by("out", param::VALUE),
    },
    params: {
        VALUE = ParamSpec::new(
            "value",
            ParamType::Any,
            Fallback::Required,
            "It may be `.nan` or `.inf`.",
        ),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let value = settings.get(param::VALUE).unwrap_or(Value::NAN);
    block(move |cx| cx.set(output::OUT, value.clone()))
}
