//! The block `button` reads a push button.

use super::kit::passive;
use super::shared;
use crate::PortSpec;

descriptor! {
    name: "button",
    category: Sensors,
    help: "A push button.",
    outputs: {
        PRESSED = PortSpec::event("pressed").reading(),
    },
    params: {
        PIN = shared::PIN,
        PULL = shared::PULL,
        INVERTED = shared::INVERTED,
        DEBOUNCE = shared::DEBOUNCE,
    },
    build: passive,
}
