//! The block `bmp180` reads a barometer on I²C.

use alloc::vec::Vec;

use super::kit::passive;
use super::shared;
use crate::{PinClaim, PortSpec, Settings};

descriptor! {
    name: "bmp180",
    category: Sensors,
    help: "Temperature in °C, pressure in hPa, and altitude in metres.",
    outputs: {
        TEMP = PortSpec::real("temp").reading(),
        PRESSURE = PortSpec::real("pressure").reading(),
        ALTITUDE = PortSpec::real("altitude").reading(),
    },
    params: {
        SDA = shared::SDA,
        SCL = shared::SCL,
        INTERVAL = shared::interval(0.1, 10.0),
    },
    pins: pins,
    build: passive,
}

fn pins(_: Settings<'_>) -> Vec<PinClaim> {
    PinClaim::i2c(0x77)
}
