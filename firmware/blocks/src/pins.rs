use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_protocol::Name;

use crate::builtin::shared::{SCL, SDA};
use crate::{AppFault, ParamType, Platform, Settings};

/// An app's use of the pin that one of its parameters names.
pub struct PinClaim {
    param: Name,
    /// The bus line that the pin serves as, and the device's address on that bus.
    shared: Option<(&'static str, Name)>,
}

impl PinClaim {
    /// Every pin that the app has a parameter for, shared with nobody.
    pub fn all_exclusive(settings: Settings<'_>) -> Vec<Self> {
        let pins = settings.block.params.iter().filter(|spec| matches!(spec.ty, ParamType::Pin));
        pins.map(|spec| Self { param: spec.name.into(), shared: None }).collect()
    }

    /// A pin that serves as `line` of a bus. Devices with different addresses can share it.
    pub fn bus(param: &str, line: &'static str, address: Name) -> Self {
        Self { param: param.into(), shared: Some((line, address)) }
    }

    /// The pins `sda` and `scl` of an I²C device at `address`.
    pub fn i2c(address: i32) -> Vec<Self> {
        [SDA.name, SCL.name].map(|line| Self::bus(line, line, format!("{address}").into())).into()
    }

    fn can_share_with(&self, other: &Self) -> bool {
        match (&self.shared, &other.shared) {
            (Some((line, address)), Some((other_line, other_address))) => {
                line == other_line && address != other_address
            }
            _ => false,
        }
    }
}

/// The record of which apps use which pins of one node.
#[derive(Default)]
pub struct PinMap(BTreeMap<i32, Vec<(Name, PinClaim)>>);

impl PinMap {
    /// Gives `app` its pins, and returns a fault for each that is taken or that the board lacks.
    pub fn claim(
        &mut self,
        app: &str,
        settings: Settings<'_>,
        platform: Platform,
    ) -> Vec<AppFault> {
        let mut faults = Vec::new();
        for claim in (settings.block.pins)(settings) {
            let Some(pin) = settings.get(&claim.param).map(|pin| pin.to_int()) else { continue };
            let users = self.0.entry(pin).or_default();
            if !platform.pins().iter().any(|range| range.contains(&pin)) {
                let message = format!("{} has no usable pin {pin}", platform.name());
                faults.push(AppFault::new(&claim.param, message).help(usable_pins(platform)));
            } else if let Some((user, _)) = users.iter().find(|(_, by)| !claim.can_share_with(by)) {
                let message = format!("pin {pin} is already used by `{user}`");
                let help =
                    "choose another pin; only bus devices with different addresses share one";
                faults.push(AppFault::new(&claim.param, message).help(help));
            } else {
                users.push((app.into(), claim));
            }
        }
        faults
    }
}

fn usable_pins(platform: Platform) -> String {
    let ranges = platform.pins().iter().map(|pins| format!("{} to {}", pins.start(), pins.end()));
    format!("use a pin from {}", ranges.collect::<Vec<_>>().join(" or "))
}
