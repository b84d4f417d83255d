//! Blocks whose outputs are readings. The node's hardware takes them, so there is nothing to
//! evaluate here.

use alloc::vec;

use super::kit::passive;
use crate::{
    AppFault, Category, Descriptor, Fallback, ParamSpec, ParamType, PinClaim, Platform, PortSpec,
};

const PIN: ParamSpec = ParamSpec::pin("pin", "The pin that it is wired to.");
const SDA: ParamSpec = ParamSpec::pin("sda", "I²C data.");
const SCL: ParamSpec = ParamSpec::pin("scl", "I²C clock.");
const PULL: ParamSpec = ParamSpec::choice(
    "pull",
    &["up", "down", "none"],
    "The pin's resistor. With `up`, low is active; otherwise high is.",
);
const INVERTED: ParamSpec = ParamSpec::bool("inverted", false, "Swaps the two levels.");
const OFFSET: ParamSpec = ParamSpec::number("offset", 0.0, "Added to each reading.");

const fn debounce(default: f64) -> ParamSpec<'static> {
    ParamSpec::duration("debounce", 0.0, default, "How long a level must hold before it counts.")
}

pub const fn interval(shortest: f64, default: f64) -> ParamSpec<'static> {
    ParamSpec::duration("interval", shortest, default, "The time between readings.")
}

const fn sensor(name: &'static str, help: &'static str) -> Descriptor<'static> {
    Descriptor::new(name, Category::Sensors, help, passive)
}

const fn real(name: &'static str) -> PortSpec<'static> {
    PortSpec::real(name).reading()
}

pub static DIGITAL_IN: Descriptor = Descriptor {
    outputs: &[PortSpec::bool("out").reading()],
    params: &[PIN, PULL, INVERTED, debounce(0.04)],
    ..sensor("digital_in", "A contact, a reed switch or a motion sensor. True while it is active.")
};

pub static BUTTON: Descriptor = Descriptor {
    outputs: &[PortSpec::event("pressed").reading()],
    params: &[PIN, PULL, INVERTED, debounce(0.04)],
    ..sensor("button", "A push button.")
};

pub static ENCODER: Descriptor = Descriptor {
    outputs: &[PortSpec::event("up").reading(), PortSpec::event("down").reading()],
    params: &[
        ParamSpec::pin("pin_a", "The contact that closes first when it is turned up."),
        ParamSpec::pin("pin_b", "The other."),
    ],
    ..sensor("encoder", "A rotary knob. It fires for each click.")
};

pub static ADC: Descriptor = Descriptor {
    outputs: &[real("out")],
    params: &[
        PIN,
        ParamSpec::int(
            "bits",
            (8, 24),
            12,
            "On Linux, the converter's resolution; `pin` is then its IIO channel.",
        ),
        ParamSpec::number(
            "range",
            1.0,
            "The reading at full scale, which is 3.3 V on an ESP32-C6 and 2.5 V on a C3.",
        ),
        OFFSET,
        ParamSpec::at_least_zero(
            "deadband",
            0.0,
            "A smaller change, in per cent of `range`, is not reported.",
        ),
        interval(0.01, 1.0),
    ],
    ..sensor("adc", "An analogue input. NaN on overflow.")
};

pub static DS18B20: Descriptor = Descriptor {
    outputs: &[real("temp")],
    params: &[
        PIN,
        ParamSpec::new(
            "address",
            ParamType::Text,
            Fallback::Absent,
            "Its ROM code in 16 hex digits. Needed when several share the pin.",
        ),
        interval(1.0, 10.0),
        OFFSET,
    ],
    check: |settings| match settings.text("address") {
        rom if rom.is_empty()
            || rom.len() == 16 && rom.bytes().all(|digit| digit.is_ascii_hexdigit()) =>
        {
            Ok(())
        }
        _ => Err(AppFault::new("address", "`address` is not a ROM code")
            .help("write 16 hex digits, such as 28ff641e8016034a")),
    },
    pins: |settings| match settings.text("address") {
        rom if rom.is_empty() => PinClaim::all_exclusive(settings),
        rom => vec![PinClaim::bus("pin", "1-wire", rom.to_lowercase())],
    },
    ..sensor("ds18b20", "A 1-Wire thermometer, in °C: a DS18B20, DS1822, DS18S20 or DS1820.")
};

pub static DHT: Descriptor = Descriptor {
    outputs: &[real("temp"), real("humidity")],
    params: &[
        PIN,
        ParamSpec::choice("model", &["dht22", "dht21", "dht11"], "Which it is."),
        interval(2.0, 10.0),
    ],
    ..sensor("dht", "Temperature in °C and relative humidity in per cent.")
};

pub static BMP180: Descriptor = Descriptor {
    outputs: &[real("temp"), real("pressure"), real("altitude")],
    params: &[SDA, SCL, interval(0.1, 10.0)],
    pins: |_| PinClaim::i2c(0x77),
    ..sensor("bmp180", "Temperature in °C, pressure in hPa, and altitude in metres.")
};

pub static BH1750: Descriptor = Descriptor {
    outputs: &[real("lux")],
    params: &[
        SDA,
        SCL,
        ParamSpec::int("address", (0x23, 0x5c), 0x23, "The I²C address: 0x23 or 0x5c."),
        interval(0.2, 1.0),
    ],
    check: |settings| match settings.int("address") {
        0x23 | 0x5c => Ok(()),
        _ => Err(AppFault::new("address", "a bh1750 has no such address")
            .help("use 0x23, or 0x5c with ADDR high")),
    },
    pins: |settings| PinClaim::i2c(settings.int("address")),
    ..sensor("bh1750", "A light meter.")
};

pub static PING: Descriptor = Descriptor {
    outputs: &[PortSpec::bool("reachable").reading()],
    params: &[
        ParamSpec::new("host", ParamType::Host, Fallback::Required, "Whom to ask."),
        interval(1.0, 10.0),
    ],
    platforms: Platform::LINUX,
    ..sensor("ping", "Whether a host answers an ICMP echo.")
};
