//! Outputs on pins that a reset can switch on.

use sitewright_protocol::{Param, Value};

use super::{AppWarnings, output_pins};
use crate::{App, Site, WarningKind};

fn pin_number(site: &Site, app: &App, param: &str) -> Option<i32> {
    let default = || {
        let params = &site.scripts.get(&app.config.block)?.interface.params;
        params.iter().find(|it| it.name == param)?.default.as_ref()
    };
    app.config.with.get(param).and_then(Param::as_value).or_else(default).map(Value::to_int)
}

/// Warns of each output on a USB pin. A disabled app counts too, since its relay is still wired to the pin.
pub fn check(warnings: &mut AppWarnings<'_>, site: &Site) {
    for (name, app) in &site.apps {
        let Some(platform) = site.nodes.get(&app.node).map(|node| node.platform) else { continue };
        let usb @ [minus, plus] = platform.usb_pins() else { continue };
        for param in output_pins(site, name, app) {
            if let Some(pin) = pin_number(site, app, param).filter(|pin| usb.contains(pin)) {
                let message = format!(
                    "`{name}` switches pin {pin}, a USB pin of the {}, which can be high at every reset",
                    platform.name()
                );
                let help = format!("wire it to a pin other than {minus} and {plus}");
                warnings.warn(WarningKind::UsbPin, name, &["with", param], message, &help);
            }
        }
    }
}
