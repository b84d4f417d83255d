//! The block `f_trig` detects a falling edge.

use alloc::boxed::Box;

use super::kit::{Edge, scanned};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "f_trig",
    category: Logic,
    help: "Fires when `clk` turns false.",
    inputs: {
        CLK = PortSpec::bool("clk"),
    },
    outputs: {
        Q = PortSpec::event("q"),
    },
    params: {
        PLC = shared::PLC,
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    scanned(settings, |cx, clock: &mut Edge, plc| {
        if clock.starting_at(true, plc).change(cx, input::CLK) == Some(false) {
            cx.fire(output::Q);
        }
    })
}
