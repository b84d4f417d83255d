//! The block `ds18b20` reads a 1-Wire thermometer.

use alloc::vec;
use alloc::vec::Vec;

use super::kit::passive;
use super::shared;
use crate::{AppFault, Fallback, ParamSpec, ParamType, PinClaim, PortSpec, Settings};

descriptor! {
    name: "ds18b20",
    category: Sensors,
    help: "A 1-Wire thermometer, in °C: a DS18B20, DS1822, DS18S20 or DS1820.",
    outputs: {
        TEMP = PortSpec::real("temp").reading(),
    },
    params: {
        PIN = shared::PIN,
        ADDRESS = ParamSpec::new(
            "address",
            ParamType::Text,
            Fallback::Absent,
            "Its ROM code in 16 hex digits. Needed when several share the pin.",
        ),
        INTERVAL = shared::interval(1.0, 10.0),
        OFFSET = shared::OFFSET,
    },
    check: check,
    pins: pins,
    build: passive,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    match settings.text(param::ADDRESS) {
        rom if rom.is_empty()
            || rom.len() == 16 && rom.bytes().all(|digit| digit.is_ascii_hexdigit()) =>
        {
            Ok(())
        }
        _ => Err(AppFault::new(param::ADDRESS, "`address` is not a ROM code")
            .help("write 16 hex digits, such as 28ff641e8016034a")),
    }
}

fn pins(settings: Settings<'_>) -> Vec<PinClaim> {
    match settings.text(param::ADDRESS) {
        rom if rom.is_empty() => PinClaim::all_exclusive(settings),
        rom => vec![PinClaim::bus(param::PIN, "1-wire", rom.to_lowercase())],
    }
}
