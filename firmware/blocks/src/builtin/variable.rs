use sitewright_protocol::{AppConfig, Params, Value};

use super::{Limits, block};
use crate::{Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec};

/// What a manifest's variable is on a node. Manifests cannot name this block.
///
/// Its input is also a parameter, so `in` holds the operator's value or the default until a route
/// brings another.
pub static VARIABLE: Descriptor = Descriptor {
    inputs: &[PortSpec::typed_by("in", "in")],
    outputs: &[PortSpec::typed_by("out", "in")],
    params: &[
        ParamSpec::new("in", ParamType::Any, Fallback::Required, "The value."),
        ParamSpec::new("min", ParamType::NUMBER, Fallback::Absent, "The lowest value."),
        ParamSpec::new("max", ParamType::NUMBER, Fallback::Absent, "The highest value."),
    ],
    check: Limits::check,
    ..Descriptor::new("$variable", Category::Control, "A variable of the site.", |settings| {
        let limits = Limits::of(settings);
        block(move |cx| {
            let value = match &cx.inputs()[0] {
                number @ (Value::Int(_) | Value::Real(_)) => {
                    Value::Real(limits.clamp(number.to_real())).convert(number.value_type())
                }
                other => other.clone(),
            };
            cx.set(0, value);
        })
    })
};

impl Descriptor {
    /// An app of this block whose input `in` holds `value`.
    pub fn holding(&self, value: Value) -> AppConfig {
        AppConfig {
            block: self.name.into(),
            with: Params::from_iter([("in".into(), value.into())]),
        }
    }
}
