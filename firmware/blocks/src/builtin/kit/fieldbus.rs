//! What the blocks for Modbus and OpenTherm share.

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::format;

use sitewright_protocol::{Value, is_valid_name};

use super::failsafe::{Failsafe, Verdict};
use super::stateful;
use crate::builtin::shared;
use crate::{AppFault, Block, Multiplicity, PortSpec, Reliance, Settings};

/// One port for each row of the table `fields`.
pub const FIELD_PORTS: PortSpec =
    PortSpec::real("field").times(Multiplicity::ListedBy(shared::FIELDS.name));

/// Checks the rules that `modbus_read` and `modbus_write` have in common.
pub fn check_modbus(settings: Settings<'_>, is_bitwise: bool) -> Result<(), AppFault> {
    if settings.get(shared::SERIAL_PORT.name).is_some() == settings.get(shared::HOST.name).is_some()
    {
        return Err(AppFault::new(shared::HOST.name, "give either `port` or `host`")
            .help("`port` is for RTU, and `host` for TCP"));
    }
    if settings
        .rows(shared::FIELDS.name)
        .any(|field| (field.text(shared::field::TYPE) == "bit") != is_bitwise)
    {
        return Err(AppFault::new(shared::FIELDS.name, "a field's type does not suit `function`")
            .help("bits and registers have functions of their own"));
    }
    check_port_names(settings, shared::FIELDS.name)
}

/// Refuses a port that has the name of another port, or of a parameter, which would set its value.
pub fn check_port_names(settings: Settings<'_>, table: &str) -> Result<(), AppFault> {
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

/// Builds an actuator that sends its inputs to a device on a bus.
///
/// While it holds, the driver keeps the last values. In a fail-safe the driver gets no values, so
/// that the device's own fail-safe takes over.
pub fn remote_actuator(settings: Settings<'_>) -> Box<dyn Block> {
    let patience = settings.duration(shared::FAILSAFE_AFTER);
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
