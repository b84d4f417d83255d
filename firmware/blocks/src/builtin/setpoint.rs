//! The block `setpoint` holds a value that people adjust.

use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::kit::{Limits, block};
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Reliance, Settings};

descriptor! {
    name: "setpoint",
    category: Control,
    help: "A value that buttons step and a change at `set` overwrites. It survives a reboot.",
    inputs: {
        PLUS = PortSpec::event("plus"),
        MINUS = PortSpec::event("minus"),
        SET = PortSpec::real("set"),
    },
    outputs: {
        OUTPUT = PortSpec::real("output"),
    },
    params: {
        INITIAL = ParamSpec::number("initial", 20.0, "The value until someone changes it."),
        STEP = ParamSpec::at_least_zero("step", 0.5, "What `plus` adds and `minus` takes away."),
        MIN = shared::MIN,
        MAX = shared::MAX,
    },
    check: Limits::check,
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let initial = settings.real(param::INITIAL);
    let step = settings.real(param::STEP);
    let limits = Limits::of(settings);
    block(move |cx| {
        // `set` is retained too, or each reboot would take it for a change and undo the buttons.
        let last_set = cx.retained(1).map_or(f64::NAN, Value::to_real);
        let set = Some(cx.real(input::SET))
            .filter(|set| set.is_finite() && *set != last_set && !cx.is_assumed(input::SET));
        let steps = f64::from(cx.fired(input::PLUS)) - f64::from(cx.fired(input::MINUS));

        let mut value = limits.clamp(set.or(cx.retained(0).map(Value::to_real)).unwrap_or(initial));
        if steps != 0.0 {
            // The value is rounded so that steps of 0.1 do not drift into 21.200000000000003.
            value = limits.clamp(libm::round((value + steps * step) * 1e9) / 1e9);
        }
        if set.is_some() || steps != 0.0 {
            cx.retain(&[value.into(), set.unwrap_or(last_set).into()]);
        }
        cx.rely(Reliance::AllowsMissing);
        cx.set(output::OUTPUT, value);
    })
}
