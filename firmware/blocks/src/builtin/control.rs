use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::{Limits, block};
use crate::{Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec, Settings};

pub static COMPARATOR: Descriptor = Descriptor {
    inputs: &[PortSpec::real("input"), PortSpec::real("setpoint")],
    outputs: &[PortSpec::bool("output")],
    params: &[
        ParamSpec::new(
            "hysteresis",
            ParamType::Finite { min: 0.0 },
            Fallback::Real(0.0),
            "The width of the band around the setpoint in which the output holds.",
        ),
        ParamSpec::new(
            "inverted",
            ParamType::Bool,
            Fallback::Bool(false),
            "True above the setpoint instead, as for cooling.",
        ),
    ],
    ..Descriptor::new(
        "comparator",
        Category::Control,
        "A thermostat: true while the input is below the setpoint, and false on NaN.",
        comparator,
    )
};

fn comparator(settings: Settings<'_>) -> Box<dyn Block> {
    let half_band = settings.real("hysteresis") / 2.0;
    let inverted = settings.bool("inverted");
    block(move |cx| {
        let (input, setpoint) = (cx.real(0), cx.real(1));
        if input.is_nan() || setpoint.is_nan() {
            cx.set(0, false);
        } else if input < setpoint - half_band {
            cx.set(0, !inverted);
        } else if input >= setpoint + half_band {
            cx.set(0, inverted);
        }
    })
}

pub static SETPOINT: Descriptor = Descriptor {
    inputs: &[PortSpec::event("plus"), PortSpec::event("minus"), PortSpec::real("set")],
    outputs: &[PortSpec::real("output")],
    params: &[
        ParamSpec::new(
            "initial",
            ParamType::NUMBER,
            Fallback::Real(20.0),
            "The value until someone changes it.",
        ),
        ParamSpec::new(
            "step",
            ParamType::Finite { min: 0.0 },
            Fallback::Real(0.5),
            "What `plus` adds and `minus` takes away.",
        ),
        ParamSpec::new("min", ParamType::NUMBER, Fallback::Absent, "The lowest value."),
        ParamSpec::new("max", ParamType::NUMBER, Fallback::Absent, "The highest value."),
    ],
    check: Limits::check,
    ..Descriptor::new(
        "setpoint",
        Category::Control,
        "A value that buttons step and a change at `set` overwrites. It survives a reboot.",
        setpoint,
    )
};

fn setpoint(settings: Settings<'_>) -> Box<dyn Block> {
    let (initial, step) = (settings.real("initial"), settings.real("step"));
    let limits = Limits::of(settings);
    block(move |cx| {
        // `set` is retained too. Otherwise each reboot would take it for news and undo the buttons.
        let last_set = cx.retained(1).map_or(f64::NAN, Value::to_real);
        let set = Some(cx.real(2)).filter(|set| set.is_finite() && *set != last_set);
        let steps = f64::from(cx.fired(0)) - f64::from(cx.fired(1));

        let mut value = limits.clamp(set.or(cx.retained(0).map(Value::to_real)).unwrap_or(initial));
        if steps != 0.0 {
            // Rounded, so that steps of 0.1 do not drift into 21.200000000000003.
            value = limits.clamp(libm::round((value + steps * step) * 1e9) / 1e9);
        }
        if set.is_some() || steps != 0.0 {
            cx.retain(&[value.into(), set.unwrap_or(last_set).into()]);
        }
        cx.set(0, value);
    })
}
