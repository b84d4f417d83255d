//! Blocks whose outputs are readings. The node's hardware takes them, so there is nothing to
//! evaluate here.

use alloc::boxed::Box;
use alloc::vec;

use super::block;
use crate::{
    AppFault, Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PinClaim, PortSpec,
    Settings,
};

const PIN: ParamSpec =
    ParamSpec::new("pin", ParamType::Pin, Fallback::Required, "The pin that it is wired to.");

fn passive(_: Settings<'_>) -> Box<dyn Block> {
    block(|_| {})
}

pub static BUTTON: Descriptor = Descriptor {
    outputs: &[PortSpec::event("pressed")],
    params: &[
        PIN,
        ParamSpec::new(
            "pull",
            ParamType::Choice(&["up", "down", "none"]),
            Fallback::Text("up"),
            "The pin's resistor. With `up`, pressed is low; otherwise it is high.",
        ),
        ParamSpec::new("inverted", ParamType::Bool, Fallback::Bool(false), "Swaps the two levels."),
        ParamSpec::new(
            "debounce",
            ParamType::Duration { min: 0.0 },
            Fallback::Real(0.04),
            "How long a level must hold before it counts.",
        ),
    ],
    pins: |_| vec![PinClaim::exclusive("pin")],
    ..Descriptor::new("button", Category::Sensor, "A push button.", passive)
};

pub static DS18B20: Descriptor = Descriptor {
    outputs: &[PortSpec::real("temp")],
    params: &[
        PIN,
        ParamSpec::new(
            "address",
            ParamType::Text,
            Fallback::Absent,
            "Its ROM code in 16 hex digits. Needed when several share the pin.",
        ),
        ParamSpec::new(
            "interval",
            ParamType::Duration { min: 1.0 },
            Fallback::Real(10.0),
            "The time between readings.",
        ),
        ParamSpec::new("offset", ParamType::NUMBER, Fallback::Real(0.0), "Added to each reading."),
    ],
    check: |settings| match settings.text("address") {
        Some(rom) if rom.len() != 16 || !rom.bytes().all(|digit| digit.is_ascii_hexdigit()) => {
            Err(AppFault::new("address", "`address` is not a ROM code")
                .help("write 16 hex digits, such as 28ff641e8016034a"))
        }
        _ => Ok(()),
    },
    pins: |settings| {
        vec![match settings.text("address") {
            Some(rom) => PinClaim::bus("pin", "1-wire", rom.to_lowercase()),
            None => PinClaim::exclusive("pin"),
        }]
    },
    ..Descriptor::new("ds18b20", Category::Sensor, "A 1-Wire thermometer, in °C.", passive)
};
