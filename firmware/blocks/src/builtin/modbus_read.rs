//! The block `modbus_read` reads fields from a Modbus unit.

use super::kit::{fieldbus, passive};
use super::shared;
use crate::{AppFault, Platform, Settings};

descriptor! {
    name: "modbus_read",
    category: Sensors,
    help: "Reads named fields over Modbus RTU or TCP. NaN while the device is silent.",
    outputs: {
        FIELDS = fieldbus::FIELD_PORTS.reading(),
    },
    params: {
        PORT = shared::SERIAL_PORT,
        BAUD = shared::BAUD,
        PARITY = shared::PARITY,
        HOST = shared::HOST,
        TCP_PORT = shared::TCP_PORT,
        UNIT = shared::UNIT,
        FUNCTION = shared::function((1, 4), 3, "1 and 2 read bits, 3 and 4 registers."),
        ADDRESS = shared::ADDRESS,
        FIELDS = shared::FIELDS,
        INTERVAL = shared::interval(0.1, 10.0),
        TIMEOUT = shared::TIMEOUT,
        RETRIES = shared::RETRIES,
    },
    platforms: Platform::LINUX,
    check: check,
    build: passive,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    fieldbus::check_modbus(settings, settings.int(param::FUNCTION) <= 2)
}
