//! The block `digital_in` reads a contact.

use super::kit::passive;
use super::shared;
use crate::PortSpec;

descriptor! {
    name: "digital_in",
    category: Sensors,
    help: "A contact, a reed switch or a motion sensor. True while it is active.",
    outputs: {
        OUT = PortSpec::bool("out").reading(),
    },
    params: {
        PIN = shared::PIN,
        PULL = shared::PULL,
        INVERTED = shared::INVERTED,
        DEBOUNCE = shared::DEBOUNCE,
    },
    build: passive,
}
