//! The block `modbus_write` writes fields to a Modbus unit.

use super::kit::fieldbus;
use super::shared;
use crate::{AppFault, ParamSpec, Platform, Settings};

descriptor! {
    name: "modbus_write",
    category: Actuators,
    help: "Writes named fields over Modbus RTU or TCP, once each has a value that fits its type.",
    inputs: {
        FIELDS = fieldbus::FIELD_PORTS,
    },
    params: {
        PORT = shared::SERIAL_PORT,
        BAUD = shared::BAUD,
        PARITY = shared::PARITY,
        HOST = shared::HOST,
        TCP_PORT = shared::TCP_PORT,
        UNIT = shared::UNIT,
        FUNCTION = shared::function((5, 16), 16, "5 and 15 write bits, 6 and 16 registers."),
        ADDRESS = shared::ADDRESS,
        FIELDS = shared::FIELDS,
        INTERVAL = ParamSpec::duration(
            shared::INTERVAL,
            0.1,
            10.0,
            "How often unchanged values are written again.",
        ),
        TIMEOUT = shared::TIMEOUT,
        RETRIES = shared::RETRIES,
    },
    platforms: Platform::LINUX,
    check: check,
    build: fieldbus::remote_actuator,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    match settings.int(param::FUNCTION) {
        function @ (5 | 6 | 15 | 16) => fieldbus::check_modbus(settings, function % 10 == 5),
        _ => Err(AppFault::new(param::FUNCTION, "this function does not write")
            .help("use 5, 6, 15 or 16")),
    }
}
