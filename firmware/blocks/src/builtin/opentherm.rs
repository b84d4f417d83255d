//! The block `opentherm` controls a boiler.

use alloc::format;

use super::kit::fieldbus;
use super::shared;
use crate::{AppFault, Fallback, Multiplicity, ParamSpec, ParamType, PortSpec, Settings};

descriptor! {
    name: "opentherm",
    category: Actuators,
    help: "A boiler on OpenTherm. A NaN `flow_setpoint` turns the heating off, and other NaN inputs are not sent.",
    inputs: {
        CH_ENABLE = PortSpec::bool("ch_enable"),
        DHW_ENABLE = PortSpec::bool("dhw_enable"),
        FLOW_SETPOINT = PortSpec::real("flow_setpoint"),
        DHW_SETPOINT = PortSpec::real("dhw_setpoint"),
        MAX_MODULATION = PortSpec::real("max_modulation"),
    },
    outputs: {
        ONLINE = PortSpec::bool("online").reading(),
        FLAME = PortSpec::bool("flame").reading(),
        FAULT = PortSpec::bool("fault").reading(),
        FAULT_CODE = PortSpec::real("fault_code").reading(),
        MODULATION = PortSpec::real("modulation").reading(),
        FLOW_TEMP = PortSpec::real("flow_temp").reading(),
        RETURN_TEMP = PortSpec::real("return_temp").reading(),
        DHW_TEMP = PortSpec::real("dhw_temp").reading(),
        OUTSIDE_TEMP = PortSpec::real("outside_temp").reading(),
        PRESSURE = PortSpec::real("pressure").reading(),
        RAW = PortSpec::real("raw").times(Multiplicity::ListedBy(param::RAW)).reading(),
    },
    params: {
        VIA = ParamSpec::choice(
            "via",
            &["modbus", "pins"],
            "A gateway on a serial port, or an adapter on two pins.",
        ),
        PORT = shared::SERIAL_PORT,
        BAUD = shared::BAUD,
        PARITY = shared::PARITY,
        UNIT = shared::UNIT,
        RX = ParamSpec::optional_pin("rx", "From the adapter."),
        TX = ParamSpec::optional_pin("tx", "To the adapter."),
        INVERTED = ParamSpec::bool(
            "inverted",
            false,
            "For an adapter whose line is active while `tx` is high. `rx` may have either polarity.",
        ),
        MODE = ParamSpec::choice(
            "mode",
            &["controller", "sniffer", "passive"],
            "The gateway's mode. In the last two a thermostat is in charge, and the inputs are not used.",
        ),
        INTERVAL = shared::interval(0.1, 2.0),
        FAILSAFE_AFTER = shared::failsafe_after(
            "How long any node upstream may be silent before the boiler is left to the gateway's fail-safe.",
        ),
        RAW = ParamSpec::new(
            "raw",
            ParamType::Table { columns: column::ALL, max: 16 },
            Fallback::Absent,
            "Further data IDs, each a port with its 16-bit value.",
        ),
    },
    check: check,
    build: fieldbus::remote_actuator,
}

parameters! {
    /// The columns of the table `raw`.
    pub mod column {
        NAME = shared::PORT_NAME,
        ID = ParamSpec::new(
            "id",
            ParamType::Int { min: 0, max: 255 },
            Fallback::Required,
            "The data ID.",
        ),
    }
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    let via_pins = settings.text(param::VIA) == "pins";
    if via_pins && settings.text(param::MODE) != "controller" {
        return Err(AppFault::new(
            param::MODE,
            "an adapter on two pins has no thermostat to listen to",
        )
        .help("remove `mode`"));
    }
    let wiring = [(param::PORT, !via_pins), (param::RX, via_pins), (param::TX, via_pins)];
    match wiring.into_iter().find(|(param, is_needed)| settings.get(param).is_some() != *is_needed)
    {
        Some((param, _)) => {
            Err(AppFault::new(param, format!("`{param}` does not agree with `via`"))
                .help("`modbus` takes `port`, and `pins` takes `rx` and `tx`"))
        }
        None => fieldbus::check_port_names(settings, param::RAW),
    }
}
