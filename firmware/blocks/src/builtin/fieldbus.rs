//! Devices on Modbus and OpenTherm.

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::format;

use sitewright_protocol::{Value, is_valid_name};

use super::failsafe::{self, Failsafe, Verdict};
use super::kit::{passive, stateful};
use super::sensors::interval;
use crate::{
    AppFault, Block, Category, Descriptor, Fallback, Multiplicity, ParamSpec, ParamType, Platform,
    PortSpec, Reliance, Settings,
};

const NAME: ParamSpec =
    ParamSpec::new("name", ParamType::Text, Fallback::Required, "The port's name.");
const FIELD: &[ParamSpec] = &[
    NAME,
    ParamSpec::choice(
        "type",
        &["u16", "i16", "u32", "i32", "f32", "bit"],
        "Fields follow each other from `address`.",
    ),
    ParamSpec::choice(
        "word_order",
        &["big", "little"],
        "Whether the high or the low register comes first.",
    ),
    ParamSpec::number("scale", 1.0, "The value is the raw number times this."),
    ParamSpec::number("offset", 0.0, "Added after `scale`."),
];
const FIELD_PORTS: PortSpec = PortSpec::real("field").times(Multiplicity::ListedBy("fields"));

const SERIAL_PORT: ParamSpec = ParamSpec::new(
    "port",
    ParamType::Text,
    Fallback::Absent,
    "The serial port, such as /dev/ttyUSB0.",
);
const BAUD: ParamSpec =
    ParamSpec::int("baud", (300, 1_000_000), 19_200, "The serial port's speed.");
const PARITY: ParamSpec =
    ParamSpec::choice("parity", &["even", "odd", "none"], "The serial port's parity.");
const UNIT: ParamSpec = ParamSpec::int("unit", (0, 255), 1, "The device's Modbus address.");

const fn modbus_params(
    function: ParamSpec<'static>,
    interval: ParamSpec<'static>,
) -> [ParamSpec<'static>; 12] {
    [
        SERIAL_PORT,
        BAUD,
        PARITY,
        ParamSpec::new(
            "host",
            ParamType::Host,
            Fallback::Absent,
            "For Modbus TCP, in place of `port`.",
        ),
        ParamSpec::int("tcp_port", (1, 65_535), 502, "Where `host` listens."),
        UNIT,
        function,
        ParamSpec::new(
            "address",
            ParamType::Int { min: 0, max: 65_535 },
            Fallback::Required,
            "The first register or bit, counted from 0.",
        ),
        ParamSpec::new(
            "fields",
            ParamType::Table { columns: FIELD, max: 32 },
            Fallback::Required,
            "Each is a port.",
        ),
        interval,
        ParamSpec::duration("timeout", 0.01, 1.0, "How long to wait for an answer."),
        ParamSpec::int("retries", (0, 10), 2, "How often to ask again."),
    ]
}

pub static MODBUS_READ: Descriptor = Descriptor {
    outputs: &[FIELD_PORTS.reading()],
    params: &modbus_params(
        ParamSpec::int("function", (1, 4), 3, "1 and 2 read bits, 3 and 4 registers."),
        interval(0.1, 10.0),
    ),
    platforms: Platform::LINUX,
    check: |settings| check_modbus(settings, settings.int("function") <= 2),
    ..Descriptor::new(
        "modbus_read",
        Category::Sensors,
        "Reads named fields over Modbus RTU or TCP. NaN while the device is silent.",
        passive,
    )
};

pub static MODBUS_WRITE: Descriptor = Descriptor {
    inputs: &[FIELD_PORTS],
    params: &modbus_params(
        ParamSpec::int("function", (5, 16), 16, "5 and 15 write bits, 6 and 16 registers."),
        ParamSpec::duration("interval", 0.1, 10.0, "How often unchanged values are written again."),
    ),
    platforms: Platform::LINUX,
    check: |settings| match settings.int("function") {
        function @ (5 | 6 | 15 | 16) => check_modbus(settings, function % 10 == 5),
        _ => {
            Err(AppFault::new("function", "this function does not write")
                .help("use 5, 6, 15 or 16"))
        }
    },
    ..Descriptor::new(
        "modbus_write",
        Category::Actuators,
        "Writes named fields over Modbus RTU or TCP, once each has a value that fits its type.",
        remote_actuator,
    )
};

fn check_modbus(settings: Settings<'_>, is_bitwise: bool) -> Result<(), AppFault> {
    if settings.get("port").is_some() == settings.get("host").is_some() {
        return Err(AppFault::new("host", "give either `port` or `host`")
            .help("`port` is for RTU, and `host` for TCP"));
    }
    if settings.rows("fields").any(|field| (field.text("type") == "bit") != is_bitwise) {
        return Err(AppFault::new("fields", "a field's type does not suit `function`")
            .help("bits and registers have functions of their own"));
    }
    check_port_names(settings, "fields")
}

/// A port must not be called as another is, or as a parameter, which would set it.
fn check_port_names(settings: Settings<'_>, table: &str) -> Result<(), AppFault> {
    let (ports, mut seen) = (settings.ports(), BTreeSet::new());
    let clashes = ports.inputs.iter().filter(|input| settings.block.param(&input.name).is_some());
    let repeated = ports
        .inputs
        .iter()
        .chain(&ports.outputs)
        .filter(|port| !is_valid_name(&port.name) || !seen.insert(&port.name));
    match clashes.chain(repeated).next() {
        Some(port) => Err(AppFault::new(table, format!("`{}` cannot be a port's name", port.name))
            .help("choose a valid name that is not taken")),
        None => Ok(()),
    }
}

const RAW_ID: &[ParamSpec] = &[
    NAME,
    ParamSpec::new("id", ParamType::Int { min: 0, max: 255 }, Fallback::Required, "The data ID."),
];

pub static OPENTHERM: Descriptor = Descriptor {
    inputs: &[
        PortSpec::bool("ch_enable"),
        PortSpec::bool("dhw_enable"),
        PortSpec::real("flow_setpoint"),
        PortSpec::real("dhw_setpoint"),
        PortSpec::real("max_modulation"),
    ],
    outputs: &[
        PortSpec::bool("online").reading(),
        PortSpec::bool("flame").reading(),
        PortSpec::bool("fault").reading(),
        PortSpec::real("fault_code").reading(),
        PortSpec::real("modulation").reading(),
        PortSpec::real("flow_temp").reading(),
        PortSpec::real("return_temp").reading(),
        PortSpec::real("dhw_temp").reading(),
        PortSpec::real("outside_temp").reading(),
        PortSpec::real("pressure").reading(),
        PortSpec::real("raw").times(Multiplicity::ListedBy("raw")).reading(),
    ],
    params: &[
        ParamSpec::choice(
            "via",
            &["modbus", "pins"],
            "A gateway on a serial port, or an adapter on two pins.",
        ),
        SERIAL_PORT,
        BAUD,
        PARITY,
        UNIT,
        ParamSpec::new("rx", ParamType::Pin, Fallback::Absent, "From the adapter."),
        ParamSpec::new("tx", ParamType::Pin, Fallback::Absent, "To the adapter."),
        ParamSpec::bool(
            "inverted",
            false,
            "For an adapter whose line is active while `tx` is high. `rx` may have either polarity.",
        ),
        ParamSpec::choice(
            "mode",
            &["controller", "sniffer", "passive"],
            "The gateway's mode. In the last two a thermostat is in charge, and the inputs are not used.",
        ),
        interval(0.1, 2.0),
        failsafe::after(
            "How long any node upstream may be silent before the boiler is left to the gateway's fail-safe.",
        ),
        ParamSpec::new(
            "raw",
            ParamType::Table { columns: RAW_ID, max: 16 },
            Fallback::Absent,
            "Further data IDs, each a port with its 16-bit value.",
        ),
    ],
    check: |settings| {
        let via_pins = settings.text("via") == "pins";
        if via_pins && settings.text("mode") != "controller" {
            return Err(AppFault::new(
                "mode",
                "an adapter on two pins has no thermostat to listen to",
            )
            .help("remove `mode`"));
        }
        let wiring = [("port", !via_pins), ("rx", via_pins), ("tx", via_pins)];
        match wiring
            .into_iter()
            .find(|(param, is_needed)| settings.get(param).is_some() != *is_needed)
        {
            Some((param, _)) => {
                Err(AppFault::new(param, format!("`{param}` does not agree with `via`"))
                    .help("`modbus` takes `port`, and `pins` takes `rx` and `tx`"))
            }
            None => check_port_names(settings, "raw"),
        }
    },
    ..Descriptor::new(
        "opentherm",
        Category::Actuators,
        "A boiler on OpenTherm. A NaN `flow_setpoint` turns the heating off, and other NaN inputs are not sent.",
        remote_actuator,
    )
};

/// A device that is told nothing keeps what it was told last, which is what holding means here. In a
/// fail-safe it is told nothing either, so that its own takes over.
fn remote_actuator(settings: Settings<'_>) -> Box<dyn Block> {
    let patience = settings.duration("failsafe_after");
    stateful(move |cx, failsafe: &mut Failsafe| {
        let was_safe = cx.retained(0).is_some_and(Value::to_bool);
        let verdict = failsafe.judge(cx, patience, was_safe, "left to the gateway's fail-safe");
        cx.retain((verdict == Verdict::Safe).then_some(true.into()).as_slice());
        // Its outputs are what the device reports.
        cx.rely(Reliance::None);
        match verdict {
            Verdict::Safe => cx.drive(&[]),
            Verdict::Follow => cx.drive_inputs(),
            Verdict::Hold => {}
        }
    })
}
