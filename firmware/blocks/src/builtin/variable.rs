//! The block that runs a manifest's variable on a node. Only the manifest compiler places it.
//!
//! Its input is also a parameter, so `in` holds the operator's value or the default until a route
//! brings another.

use alloc::boxed::Box;

use sitewright_protocol::{AppConfig, Params, Value};

use super::kit::{Limits, block};
use super::shared;
use crate::{Block, Descriptor, Fallback, ParamSpec, ParamType, Platform, PortSpec, Settings};

descriptor! {
    name: "$variable",
    category: Flow,
    help: "A variable of the site.",
    inputs: {
        IN = PortSpec::typed_by("in", param::IN),
    },
    outputs: {
        OUT = PortSpec::typed_by("out", param::IN),
    },
    params: {
        IN = ParamSpec::new("in", ParamType::Any, Fallback::Required, "The value."),
        MIN = shared::MIN,
        MAX = shared::MAX,
    },
    platforms: &Platform::ALL,
    check: Limits::check,
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let limits = Limits::of(settings);
    block(move |cx| {
        let value = match cx.value(input::IN) {
            number @ (Value::Int(_) | Value::Real(_)) => {
                Value::Real(limits.clamp(number.to_real())).convert(number.value_type())
            }
            other => other,
        };
        cx.set(output::OUT, value);
    })
}

impl Descriptor<'_> {
    /// An app of this block whose input `in` holds `value`.
    pub fn holding(&self, value: Value) -> AppConfig {
        AppConfig {
            block: self.name.into(),
            with: Params::from_iter([(param::IN.into(), value.into())]),
        }
    }
}
