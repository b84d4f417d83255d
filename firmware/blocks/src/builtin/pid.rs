//! The block `pid` is a PID controller.

use alloc::boxed::Box;

use sitewright_protocol::Instant;

use super::kit::timing::step;
use super::kit::{Limits, stateful};
use crate::{Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "pid",
    category: Control,
    help: "A PID controller that does not wind up at its limits.",
    inputs: {
        INPUT = PortSpec::real("input"),
        SETPOINT = PortSpec::real("setpoint"),
    },
    outputs: {
        OUTPUT = PortSpec::real("output"),
    },
    params: {
        KP = ParamSpec::number("kp", 1.0, "Output for each unit of error."),
        KI = ParamSpec::number("ki", 0.0, "Output for each unit of error and second."),
        KD = ParamSpec::number("kd", 0.0, "Output for each unit a second that the input falls."),
        MIN = ParamSpec::number("min", 0.0, "The lowest output, which it also gives on NaN."),
        MAX = ParamSpec::number("max", 100.0, "The highest output."),
        INTERVAL = ParamSpec::duration("interval", 0.01, 1.0, "The time between two updates."),
    },
    check: Limits::check,
    build: build,
}

struct PidState {
    updated: Instant,
    input: f64,
    /// The integral is kept in units of the output, so that a new `ki` causes no jump.
    integral: f64,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let [kp, ki, kd, seconds] =
        [param::KP, param::KI, param::KD, param::INTERVAL].map(|name| settings.real(name));
    let limits = Limits::of(settings);
    let interval = settings.duration(param::INTERVAL).unwrap_or_default();
    stateful(move |cx, state: &mut Option<PidState>| {
        let input = cx.real(input::INPUT);
        let error = cx.real(input::SETPOINT) - input;
        if !error.is_finite() {
            *state = None;
            return cx.set(output::OUTPUT, limits.min);
        }
        let is_first = state.is_none();
        let state = state.get_or_insert(PidState { updated: cx.now, input, integral: 0.0 });
        let is_due = step(cx, &mut state.updated, interval);
        if !is_due && !is_first {
            return;
        }
        // The derivative is taken of the input, so that a new setpoint causes no spike.
        let direct =
            kp * error + kd * (core::mem::replace(&mut state.input, input) - input) / seconds;
        if is_due {
            // The integral may grow until the output meets a limit, and no further.
            let room = Limits {
                min: state.integral.min(limits.min - direct),
                max: state.integral.max(limits.max - direct),
            };
            state.integral = room.clamp(state.integral + ki * error * seconds);
        }
        cx.set(output::OUTPUT, limits.clamp(direct + state.integral).max(limits.min));
    })
}
