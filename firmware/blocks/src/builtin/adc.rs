//! The block `adc` reads an analogue input.

use super::kit::passive;
use super::shared;
use crate::{ParamSpec, PortSpec};

descriptor! {
    name: "adc",
    category: Sensors,
    help: "An analogue input. NaN on overflow.",
    outputs: {
        OUT = PortSpec::real("out").reading(),
    },
    params: {
        PIN = shared::PIN,
        BITS = ParamSpec::int(
            "bits",
            (8, 24),
            12,
            "On Linux, the converter's resolution; `pin` is then its IIO channel.",
        ),
        RANGE = ParamSpec::number(
            "range",
            1.0,
            "The reading at full scale, which is 3.3 V on an ESP32-C6 and 2.5 V on a C3.",
        ),
        OFFSET = shared::OFFSET,
        DEADBAND = ParamSpec::at_least_zero(
            "deadband",
            0.0,
            "A smaller change, in per cent of `range`, is not reported.",
        ),
        INTERVAL = shared::interval(0.01, 1.0),
    },
    build: passive,
}
