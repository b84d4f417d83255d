use alloc::boxed::Box;

use sitewright_protocol::{Instant, Value};

use super::kit::{Limits, block, stateful};
use super::timers::step;
use crate::{Block, Category, Descriptor, ParamSpec, PortSpec, Reliance, Settings};

pub static COMPARATOR: Descriptor = Descriptor {
    inputs: &[PortSpec::real("input"), PortSpec::real("setpoint")],
    outputs: &[PortSpec::bool("output")],
    params: &[
        ParamSpec::at_least_zero(
            "hysteresis",
            0.0,
            "The width of the band around the setpoint in which the output holds.",
        ),
        ParamSpec::bool("inverted", false, "True above the setpoint instead, as for cooling."),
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
        let level = match input {
            _ if input.is_nan() || setpoint.is_nan() => false,
            _ if input < setpoint - half_band => !inverted,
            _ if input >= setpoint + half_band => inverted,
            _ => cx.retained(0).unwrap_or(cx.output(0)).to_bool(),
        };
        // A working thermostat is mostly inside its band, where a reboot would otherwise stop the boiler.
        if !cx.settling {
            cx.retain((half_band > 0.0).then_some(level.into()).as_slice());
        }
        cx.set(0, level);
    })
}

pub static SETPOINT: Descriptor = Descriptor {
    inputs: &[PortSpec::event("plus"), PortSpec::event("minus"), PortSpec::real("set")],
    outputs: &[PortSpec::real("output")],
    params: &[
        ParamSpec::number("initial", 20.0, "The value until someone changes it."),
        ParamSpec::at_least_zero("step", 0.5, "What `plus` adds and `minus` takes away."),
        Limits::MIN,
        Limits::MAX,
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
        let set =
            Some(cx.real(2)).filter(|set| set.is_finite() && *set != last_set && !cx.is_assumed(2));
        let steps = f64::from(cx.fired(0)) - f64::from(cx.fired(1));

        let mut value = limits.clamp(set.or(cx.retained(0).map(Value::to_real)).unwrap_or(initial));
        if steps != 0.0 {
            // Rounded, so that steps of 0.1 do not drift into 21.200000000000003.
            value = limits.clamp(libm::round((value + steps * step) * 1e9) / 1e9);
        }
        if set.is_some() || steps != 0.0 {
            cx.retain(&[value.into(), set.unwrap_or(last_set).into()]);
        }
        cx.rely(Reliance::AllowsMissing);
        cx.set(0, value);
    })
}

pub static PID: Descriptor = Descriptor {
    inputs: &[PortSpec::real("input"), PortSpec::real("setpoint")],
    outputs: &[PortSpec::real("output")],
    params: &[
        ParamSpec::number("kp", 1.0, "Output for each unit of error."),
        ParamSpec::number("ki", 0.0, "Output for each unit of error and second."),
        ParamSpec::number("kd", 0.0, "Output for each unit a second that the input falls."),
        ParamSpec::number("min", 0.0, "The lowest output, which it also gives on NaN."),
        ParamSpec::number("max", 100.0, "The highest output."),
        ParamSpec::duration("interval", 0.01, 1.0, "The time between two updates."),
    ],
    check: Limits::check,
    ..Descriptor::new(
        "pid",
        Category::Control,
        "A PID controller that does not wind up at its limits.",
        pid,
    )
};

struct PidState {
    updated: Instant,
    input: f64,
    /// In units of the output, so that a new `ki` causes no jump.
    integral: f64,
}

fn pid(settings: Settings<'_>) -> Box<dyn Block> {
    let [kp, ki, kd, seconds] = ["kp", "ki", "kd", "interval"].map(|name| settings.real(name));
    let (limits, interval) =
        (Limits::of(settings), settings.duration("interval").unwrap_or_default());
    stateful(move |cx, state: &mut Option<PidState>| {
        let (input, error) = (cx.real(0), cx.real(1) - cx.real(0));
        if !error.is_finite() {
            *state = None;
            return cx.set(0, limits.min);
        }
        let is_first = state.is_none();
        let state = state.get_or_insert(PidState { updated: cx.now, input, integral: 0.0 });
        let is_due = step(cx, &mut state.updated, interval);
        if !is_due && !is_first {
            return;
        }
        // From the input, not the error, so that a new setpoint gives no kick.
        let direct =
            kp * error + kd * (core::mem::replace(&mut state.input, input) - input) / seconds;
        if is_due {
            // It may grow until the output meets a limit, and no further.
            let room = Limits {
                min: state.integral.min(limits.min - direct),
                max: state.integral.max(limits.max - direct),
            };
            state.integral = room.clamp(state.integral + ki * error * seconds);
        }
        cx.set(0, limits.clamp(direct + state.integral).max(limits.min));
    })
}

pub static HEATING_CURVE: Descriptor = Descriptor {
    inputs: &[PortSpec::real("outside"), PortSpec::real("room_setpoint")],
    outputs: &[PortSpec::real("flow")],
    params: &[
        ParamSpec::at_least_zero(
            "slope",
            1.0,
            "Degrees of flow for each degree that it is colder outside.",
        ),
        ParamSpec::number("offset", 0.0, "Shifts the curve."),
        Limits::MIN,
        Limits::MAX,
    ],
    check: Limits::check,
    ..Descriptor::new(
        "heating_curve",
        Category::Control,
        "The flow temperature for the weather: `room_setpoint + slope × (room_setpoint − outside) + offset`.",
        |settings| {
            let (slope, offset, limits) =
                (settings.real("slope"), settings.real("offset"), Limits::of(settings));
            block(move |cx| {
                cx.set(0, limits.clamp(cx.real(1) + slope * (cx.real(1) - cx.real(0)) + offset))
            })
        },
    )
};
