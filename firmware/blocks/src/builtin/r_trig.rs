//! The block `r_trig` detects a rising edge.

use alloc::boxed::Box;

use super::kit::{Edge, scanned};
use super::shared;
use crate::{Block, PortSpec, Settings};

descriptor! {
    name: "r_trig",
    category: Logic,
    help: "Fires when `clk` turns true.",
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
        if clock.starting_at(false, plc).change(cx, input::CLK) == Some(true) {
            cx.fire(output::Q);
        }
    })
}
