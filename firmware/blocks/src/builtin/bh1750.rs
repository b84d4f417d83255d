//! The block `bh1750` reads a light meter on I²C.

use alloc::vec::Vec;

use super::kit::passive;
use super::shared;
use crate::{AppFault, ParamSpec, PinClaim, PortSpec, Settings};

descriptor! {
    name: "bh1750",
    category: Sensors,
    help: "A light meter.",
    outputs: {
        LUX = PortSpec::real("lux").reading(),
    },
    params: {
        SDA = shared::SDA,
        SCL = shared::SCL,
        ADDRESS = ParamSpec::int("address", (0x23, 0x5c), 0x23, "The I²C address: 0x23 or 0x5c."),
        INTERVAL = shared::interval(0.2, 1.0),
    },
    check: check,
    pins: pins,
    build: passive,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    match settings.int(param::ADDRESS) {
        0x23 | 0x5c => Ok(()),
        _ => Err(AppFault::new(param::ADDRESS, "a bh1750 has no such address")
            .help("use 0x23, or 0x5c with ADDR high")),
    }
}

fn pins(settings: Settings<'_>) -> Vec<PinClaim> {
    PinClaim::i2c(settings.int(param::ADDRESS))
}
