//! Parameters that several blocks declare.
//!
//! Code that serves several blocks reads them by these names, as in `settings.int(UNIT.name)`.

use crate::{AppFault, Fallback, ParamSpec, ParamType, Settings};

/// The pin of a device that needs only one.
pub const PIN: ParamSpec = ParamSpec::pin("pin", "The pin that it is wired to.");

/// The data pin of an I²C bus.
pub const SDA: ParamSpec = ParamSpec::pin("sda", "I²C data.");

/// The clock pin of an I²C bus.
pub const SCL: ParamSpec = ParamSpec::pin("scl", "I²C clock.");

/// The pull resistor of a contact's pin.
pub const PULL: ParamSpec = ParamSpec::choice(
    "pull",
    &["up", "down", "none"],
    "The pin's resistor. With `up`, low is active; otherwise high is.",
);

/// Whether a contact's levels are swapped.
pub const INVERTED: ParamSpec = ParamSpec::bool("inverted", false, "Swaps the two levels.");

/// A correction that the driver adds to every output of a sensor.
pub const OFFSET: ParamSpec = ParamSpec::number("offset", 0.0, "Added to each reading.");

/// Whether a counter keeps its count across reboots.
pub const RETAIN: ParamSpec = ParamSpec::bool(
    "retain",
    false,
    "The count outlives a reboot. A power cut loses what was counted since the last write to flash.",
);

/// Whether a block behaves as it does on a PLC.
pub const PLC: ParamSpec = ParamSpec::bool(
    "plc",
    false,
    "As in OpenPLC: it waits for its inputs after a boot, their first level can be an edge, and a count stops at its end.",
);

/// The serial port of a Modbus RTU line.
pub const SERIAL_PORT: ParamSpec = ParamSpec::new(
    "port",
    ParamType::Text,
    Fallback::Absent,
    "The serial port, such as /dev/ttyUSB0.",
);

/// The speed of a serial port.
pub const BAUD: ParamSpec =
    ParamSpec::int("baud", (300, 1_000_000), 19_200, "The serial port's speed.");

/// The parity of a serial port.
pub const PARITY: ParamSpec =
    ParamSpec::choice("parity", &["even", "odd", "none"], "The serial port's parity.");

/// The address of a Modbus unit.
pub const UNIT: ParamSpec = ParamSpec::int("unit", (0, 255), 1, "The device's Modbus address.");

/// The host of a Modbus TCP unit.
pub const HOST: ParamSpec = ParamSpec::new(
    "host",
    ParamType::Host,
    Fallback::Absent,
    "For Modbus TCP, in place of `port`.",
);

/// The port of a Modbus TCP unit.
pub const TCP_PORT: ParamSpec =
    ParamSpec::int("tcp_port", (1, 65_535), 502, "Where `host` listens.");

/// The address of the first Modbus field.
pub const ADDRESS: ParamSpec = ParamSpec::new(
    "address",
    ParamType::Int { min: 0, max: 65_535 },
    Fallback::Required,
    "The first register or bit, counted from 0.",
);

/// The table of Modbus fields, whose columns are in [`field`].
pub const FIELDS: ParamSpec = ParamSpec::new(
    "fields",
    ParamType::Table { columns: field::ALL, max: 32 },
    Fallback::Required,
    "Each is a port.",
);

/// The time-out of a Modbus request.
pub const TIMEOUT: ParamSpec =
    ParamSpec::duration("timeout", 0.01, 1.0, "How long to wait for an answer.");

/// How often a Modbus request is repeated.
pub const RETRIES: ParamSpec = ParamSpec::int("retries", (0, 10), 2, "How often to ask again.");

/// The column that names a port, in a table with one row for each port.
pub const PORT_NAME: ParamSpec =
    ParamSpec::new("name", ParamType::Text, Fallback::Required, "The port's name.");

parameters! {
    /// The columns of [`FIELDS`].
    pub mod field {
        NAME = PORT_NAME,
        TYPE = ParamSpec::choice(
            "type",
            &["u16", "i16", "u32", "i32", "f32", "bit"],
            "Fields follow each other from `address`.",
        ),
        WORD_ORDER = ParamSpec::choice(
            "word_order",
            &["big", "little"],
            "Whether the high or the low register comes first.",
        ),
        SCALE = ParamSpec::number("scale", 1.0, "The value is the raw number times this."),
        OFFSET = ParamSpec::number("offset", 0.0, "Added after `scale`."),
    }
}

/// The debounce time of a contact.
pub const DEBOUNCE: ParamSpec =
    ParamSpec::duration("debounce", 0.0, 0.04, "How long a level must hold before it counts.");

/// An optional lower limit.
pub const MIN: ParamSpec =
    ParamSpec::new("min", ParamType::NUMBER, Fallback::Absent, "The lowest value.");

/// An optional upper limit.
pub const MAX: ParamSpec =
    ParamSpec::new("max", ParamType::NUMBER, Fallback::Absent, "The highest value.");

/// The topic of a plain MQTT message.
pub const TOPIC: ParamSpec = ParamSpec::new(
    "topic",
    ParamType::Text,
    Fallback::Required,
    "What follows `sw/<tenant>/<site>/ext/`.",
);

/// The name of the parameter that [`function`] declares.
pub const FUNCTION: &str = "function";

/// The function code of a Modbus request.
pub const fn function(range: (i32, i32), default: i32, help: &'static str) -> ParamSpec<'static> {
    ParamSpec::int(FUNCTION, range, default, help)
}

/// The name of the parameter that [`interval`] declares.
pub const INTERVAL: &str = "interval";

/// The time between a sensor's readings. Both arguments are in seconds.
pub const fn interval(shortest: f64, default: f64) -> ParamSpec<'static> {
    ParamSpec::duration(INTERVAL, shortest, default, "The time between readings.")
}

/// The name of the parameter that [`failsafe_after`] declares.
pub const FAILSAFE_AFTER: &str = "failsafe_after";

/// How long an actuator follows inputs that can no longer be trusted.
pub const fn failsafe_after(help: &'static str) -> ParamSpec<'static> {
    ParamSpec::new(FAILSAFE_AFTER, ParamType::Duration { min: 1.0 }, Fallback::Absent, help)
}

const MAX_LEVELS: usize = 16;

pub(super) fn check_topic(settings: Settings<'_>) -> Result<(), AppFault> {
    let topic = settings.text(TOPIC.name);
    let is_plain = |level: &str| {
        !level.is_empty() && !level.contains(|c: char| c.is_control() || "+#".contains(c))
    };
    if topic.split('/').all(is_plain) && topic.split('/').count() <= MAX_LEVELS {
        return Ok(());
    }
    Err(AppFault::new(TOPIC.name, "`topic` is not a plain topic")
        .help("write up to 16 levels such as garden/pump, with no + or #"))
}
