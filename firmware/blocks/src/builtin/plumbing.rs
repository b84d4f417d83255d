//! Blocks that only the manifest compiler places.

use sitewright_protocol::{AppConfig, Params, Value};

use super::kit::{Limits, block};
use crate::{Category, Descriptor, Fallback, ParamSpec, ParamType, Platform, PortSpec, Role};

/// What a manifest's variable is on a node.
///
/// Its input is also a parameter, so `in` holds the operator's value or the default until a route
/// brings another.
pub static VARIABLE: Descriptor = Descriptor {
    inputs: &[PortSpec::typed_by("in", "in")],
    outputs: &[PortSpec::typed_by("out", "in")],
    params: &[
        ParamSpec::new("in", ParamType::Any, Fallback::Required, "The value."),
        Limits::MIN,
        Limits::MAX,
    ],
    check: Limits::check,
    platforms: &Platform::ALL,
    ..Descriptor::new("$variable", Category::Flow, "A variable of the site.", |settings| {
        let limits = Limits::of(settings);
        block(move |cx| {
            let value = match cx.value(0) {
                number @ (Value::Int(_) | Value::Real(_)) => {
                    Value::Real(limits.clamp(number.to_real())).convert(number.value_type())
                }
                other => other,
            };
            cx.set(0, value);
        })
    })
};

/// A state port of a composite. News passes through it, so that `fresh` works inside one.
pub static PORT: Descriptor = Descriptor {
    inputs: &[PortSpec::typed_by("in", "like").role(Role::News)],
    outputs: &[PortSpec::typed_by("out", "like")],
    params: &[ParamSpec::new(
        "like",
        ParamType::Any,
        Fallback::Absent,
        "A value of the port's type.",
    )],
    ..Descriptor::new("$port", Category::Flow, "A port of a composite.", |_| {
        block(|cx| {
            if cx.value(0) != *cx.output(0) {
                cx.set(0, cx.value(0));
            } else if cx.fired(0) > 0 {
                cx.fire(0);
            }
        })
    })
};

pub static EVENT_PORT: Descriptor = Descriptor {
    inputs: &[PortSpec::event("in")],
    outputs: &[PortSpec::event("out")],
    ..Descriptor::new("$event", Category::Flow, "An event port of a composite.", |_| {
        block(|cx| (0..cx.fired(0)).for_each(|_| cx.fire(0)))
    })
};

impl Descriptor<'_> {
    /// An app of this block whose input `in` holds `value`.
    pub fn holding(&self, value: Value) -> AppConfig {
        AppConfig {
            block: self.name.into(),
            with: Params::from_iter([("in".into(), value.into())]),
        }
    }
}
