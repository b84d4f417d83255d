//! The block `bme280` reads a thermometer, hygrometer and barometer on I²C.

use super::kit::passive;
use super::shared;
use crate::{ParamSpec, PinClaim, PortSpec};

descriptor! {
    name: "bme280",
    category: Sensors,
    help: "Temperature in °C, relative humidity in per cent, and pressure in hPa.",
    outputs: {
        TEMP = PortSpec::real("temp").reading(),
        HUMIDITY = PortSpec::real("humidity").reading(),
        PRESSURE = PortSpec::real("pressure").reading(),
    },
    params: {
        SDA = shared::SDA,
        SCL = shared::SCL,
        ADDRESS = ParamSpec::int(
            "address",
            (0x76, 0x77),
            0x76,
            "The I²C address: 0x76, or 0x77 with SDO high.",
        ),
        INTERVAL = shared::interval(1.0, 10.0),
    },
    pins: |settings| PinClaim::i2c(settings.int(param::ADDRESS)),
    build: passive,
}

#[cfg(test)]
mod tests {
    use crate::tests::check;

    #[test]
    fn it_is_nan_until_it_is_read() {
        let steps = ["-> temp=NaN humidity=NaN pressure=NaN", "pressure=990 -> pressure=990"];
        check("bme280", "sda=1 scl=2", &steps);
    }
}
