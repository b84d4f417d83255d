//! The block `sht` reads a Sensirion SHT3x or SHT4x on I²C.

use super::kit::passive;
use super::shared;
use crate::{AppFault, ParamSpec, PinClaim, PortSpec, Settings};

descriptor! {
    name: "sht",
    category: Sensors,
    help: "Temperature in °C and relative humidity in per cent, from an SHT3x or SHT4x.",
    outputs: {
        TEMP = PortSpec::real("temp").reading(),
        HUMIDITY = PortSpec::real("humidity").reading(),
    },
    params: {
        SDA = shared::SDA,
        SCL = shared::SCL,
        ADDRESS = ParamSpec::int(
            "address",
            (0x44, 0x46),
            0x44,
            "The I²C address: 0x44 or 0x45, or 0x46 for some SHT4x.",
        ),
        MODEL = ParamSpec::choice("model", &["sht3x", "sht4x"], "Which family it is of."),
        INTERVAL = shared::interval(1.0, 10.0),
    },
    check: check,
    pins: |settings| PinClaim::i2c(settings.int(param::ADDRESS)),
    build: passive,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    if settings.text(param::MODEL) == "sht3x" && settings.int(param::ADDRESS) == 0x46 {
        return Err(AppFault::new(param::ADDRESS, "an sht3x has no such address")
            .help("use 0x44, or 0x45 with ADDR high, or set `model` to sht4x"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::tests::{check, refuses};

    #[test]
    fn it_is_nan_until_it_is_read() {
        check("sht", "sda=1 scl=2", &["-> temp=NaN humidity=NaN", "humidity=40 -> humidity=40"]);
    }

    #[test]
    fn only_an_sht4x_has_the_third_address() {
        check("sht", "sda=1 scl=2 model=sht4x address=70", &["temp=21 -> temp=21"]);
        refuses("sht", "sda=1 scl=2 address=70", "no such address");
    }
}
