//! The block `heating_curve` derives a flow temperature from the weather.

use alloc::boxed::Box;

use super::kit::{Limits, block};
use super::shared;
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "heating_curve",
    category: Control,
    help: "The flow temperature for the weather: `room_setpoint + slope × (room_setpoint − outside) + offset`.",
    inputs: {
        OUTSIDE = PortSpec::real("outside"),
        ROOM_SETPOINT = PortSpec::real("room_setpoint"),
    },
    outputs: {
        FLOW = PortSpec::real("flow"),
    },
    params: {
        SLOPE = ParamSpec::at_least_zero(
            "slope",
            1.0,
            "Degrees of flow for each degree that it is colder outside.",
        ),
        OFFSET = ParamSpec::number("offset", 0.0, "Shifts the curve."),
        MIN = shared::MIN,
        MAX = shared::MAX,
    },
    check: Limits::check,
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let slope = settings.real(param::SLOPE);
    let offset = settings.real(param::OFFSET);
    let limits = Limits::of(settings);
    block(move |cx| {
        let room = cx.real(input::ROOM_SETPOINT);
        let flow = room + slope * (room - cx.real(input::OUTSIDE)) + offset;
        cx.set(output::FLOW, limits.clamp(flow));
    })
}
