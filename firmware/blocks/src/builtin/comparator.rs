//! The block `comparator` is a two-point controller with hysteresis.

use alloc::boxed::Box;

use super::kit::block;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "comparator",
    category: Control,
    help: "A thermostat: true while the input is below the setpoint, and false on NaN.",
    inputs: {
        INPUT = PortSpec::real("input"),
        SETPOINT = PortSpec::real("setpoint"),
    },
    outputs: {
        OUTPUT = PortSpec::bool("output"),
    },
    params: {
        HYSTERESIS = ParamSpec::at_least_zero(
            "hysteresis",
            0.0,
            "The width of the band around the setpoint in which the output holds.",
        ),
        INVERTED = ParamSpec::bool(
            "inverted",
            false,
            "True above the setpoint instead, as for cooling.",
        ),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let half_band = settings.real(param::HYSTERESIS) / 2.0;
    let inverted = settings.bool(param::INVERTED);
    block(move |cx| {
        let input = cx.real(input::INPUT);
        let setpoint = cx.real(input::SETPOINT);
        let level = match input {
            _ if input.is_nan() || setpoint.is_nan() => false,
            _ if input < setpoint - half_band => !inverted,
            _ if input >= setpoint + half_band => inverted,
            _ => cx.retained(0).unwrap_or(cx.output(output::OUTPUT)).to_bool(),
        };
        // The level is retained, because a reboot inside the band would otherwise stop the boiler.
        if !cx.settling {
            cx.retain((half_band > 0.0).then_some(level.into()).as_slice());
        }
        cx.set(output::OUTPUT, level);
    })
}
