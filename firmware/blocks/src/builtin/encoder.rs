//! The block `encoder` reads a rotary encoder.

use super::kit::passive;
use crate::{ParamSpec, PortSpec};

descriptor! {
    name: "encoder",
    category: Sensors,
    help: "A rotary knob. It fires for each click.",
    outputs: {
        UP = PortSpec::event("up").reading(),
        DOWN = PortSpec::event("down").reading(),
    },
    params: {
        PIN_A = ParamSpec::pin("pin_a", "The contact that closes first when it is turned up."),
        PIN_B = ParamSpec::pin("pin_b", "The other."),
    },
    build: passive,
}
