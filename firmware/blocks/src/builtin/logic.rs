use super::kit::{Edge, PLC, block, scanned};
use crate::descriptor::Build;
use crate::{Category, Context, Descriptor, Multiplicity, ParamSpec, PortSpec, Reliance};

const OUT: &[PortSpec] = &[PortSpec::bool("out")];

pub static NOT: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("in")],
    outputs: OUT,
    ..Descriptor::new("not", Category::Logic, "True while its input is false.", |_| {
        block(|cx| cx.set(0, !cx.bool(0)))
    })
};

pub static AND: Descriptor =
    gate("and", "True while all of its inputs are true.", |_| block(|cx| decide_by(false, cx)));

pub static OR: Descriptor =
    gate("or", "True while any of its inputs is true.", |_| block(|cx| decide_by(true, cx)));

/// Gives `level` if any input has it. One such input that is certain decides, whatever the others are.
fn decide_by(level: bool, cx: &mut Context<'_>) {
    let mut deciding = (0..cx.inputs().len()).filter(|&input| cx.bool(input) == level).peekable();
    let is_decided = deciding.peek().is_some();
    if deciding.any(|input| cx.is_certain(input)) {
        cx.rely(Reliance::None);
    }
    cx.set(0, is_decided == level);
}

pub static XOR: Descriptor =
    gate("xor", "True while an odd number of its inputs are true.", |_| {
        block(|cx| cx.set(0, cx.inputs().iter().fold(false, |odd, input| odd ^ input.to_bool())))
    });

const fn gate(name: &'static str, help: &'static str, build: Build) -> Descriptor<'static> {
    const INPUTS: &[PortSpec] = &[PortSpec::bool("in").times(Multiplicity::NumberedBy("inputs"))];
    const PARAMS: &[ParamSpec] = &[ParamSpec::int("inputs", (2, 32), 2, "How many inputs it has.")];
    Descriptor {
        inputs: INPUTS,
        outputs: OUT,
        params: PARAMS,
        ..Descriptor::new(name, Category::Logic, help, build)
    }
}

pub static LATCH: Descriptor =
    bistable("latch", "Remembers `set` until `reset`. With both true it holds.", |_| {
        block(|cx| {
            if cx.bool(0) != cx.bool(1) {
                cx.set(0, cx.bool(0));
            }
        })
    });

pub static SR: Descriptor = Descriptor {
    params: &[PLC],
    ..bistable("sr", "Remembers `set` until `reset`. With both true, `set` wins.", |settings| {
        scanned(settings, |cx, (), _| {
            cx.set(0, cx.bool(0) || cx.output(0).to_bool() && !cx.bool(1))
        })
    })
};

pub static RS: Descriptor = Descriptor {
    params: &[PLC],
    ..bistable("rs", "Remembers `set` until `reset`. With both true, `reset` wins.", |settings| {
        scanned(settings, |cx, (), _| {
            cx.set(0, !cx.bool(1) && (cx.bool(0) || cx.output(0).to_bool()))
        })
    })
};

const fn bistable(name: &'static str, help: &'static str, build: Build) -> Descriptor<'static> {
    const INPUTS: &[PortSpec] = &[PortSpec::bool("set"), PortSpec::bool("reset")];
    const OUTPUTS: &[PortSpec] = &[PortSpec::bool("q")];
    Descriptor {
        inputs: INPUTS,
        outputs: OUTPUTS,
        ..Descriptor::new(name, Category::Logic, help, build)
    }
}

pub static R_TRIG: Descriptor = trigger::<true>("r_trig", "Fires when `clk` turns true.");
pub static F_TRIG: Descriptor = trigger::<false>("f_trig", "Fires when `clk` turns false.");

const fn trigger<const LEVEL: bool>(name: &'static str, help: &'static str) -> Descriptor<'static> {
    const INPUTS: &[PortSpec] = &[PortSpec::bool("clk")];
    const OUTPUTS: &[PortSpec] = &[PortSpec::event("q")];
    let build: Build = |settings| {
        scanned(settings, |cx, clock: &mut Edge, plc| {
            if clock.starting_at(!LEVEL, plc).change(cx, 0) == Some(LEVEL) {
                cx.fire(0);
            }
        })
    };
    Descriptor {
        inputs: INPUTS,
        params: &[PLC],
        outputs: OUTPUTS,
        ..Descriptor::new(name, Category::Logic, help, build)
    }
}

pub static TOGGLE: Descriptor = Descriptor {
    inputs: &[PortSpec::event("in")],
    outputs: OUT,
    ..Descriptor::new(
        "toggle",
        Category::Logic,
        "Flips with each event. It is false after a boot.",
        |_| block(|cx| cx.set(0, cx.output(0).to_bool() ^ (cx.fired(0) % 2 == 1))),
    )
};
