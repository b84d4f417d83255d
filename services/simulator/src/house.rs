//! A house with no insulation to speak of, so that there is something to watch within a minute.

use std::collections::BTreeMap;

use sitewright_protocol::{Name, Value};
use sitewright_runtime::simulated::Device;

const OUTSIDE: f64 = 5.0;
/// The share of the difference to the outside that a room loses each second.
const LOSS: f64 = 0.003;
const HEATING_PER_SECOND: f64 = 0.13;

/// Each thermometer hangs in a room of its own, and any relay that is on heats them all.
#[derive(Default)]
pub struct House {
    nodes: BTreeMap<Name, Wiring>,
    temperatures: BTreeMap<Name, f64>,
}

struct Wiring {
    thermometers: Vec<Name>,
    is_heating: bool,
}

impl House {
    pub fn observe(&mut self, node: &Name, devices: &BTreeMap<Name, Device>) {
        let of_block =
            |block| devices.iter().filter(move |(_, device)| device.config.block == block);
        let wiring = Wiring {
            thermometers: of_block("ds18b20").map(|(app, _)| app.clone()).collect(),
            is_heating: of_block("relay").any(|(_, relay)| relay.levels == [Value::Bool(true)]),
        };
        self.nodes.insert(node.clone(), wiring);
    }

    /// Lets a second pass, and gives `(node, thermometer, °C)` for each room.
    pub fn tick(&mut self) -> Vec<(Name, Name, f64)> {
        let gain = if self.nodes.values().any(|wiring| wiring.is_heating) {
            HEATING_PER_SECOND
        } else {
            0.0
        };
        let rooms = self
            .nodes
            .iter()
            .flat_map(|(node, it)| it.thermometers.iter().map(move |app| (node, app)));
        let step = |((node, app), room): ((&Name, &Name), u32)| {
            let draught = f64::from(room % 3);
            let temperature = self.temperatures.entry(app.clone()).or_insert(21.3 - 0.3 * draught);
            *temperature += gain - (*temperature - OUTSIDE) * LOSS * (1.0 + 0.02 * draught);
            (node.clone(), app.clone(), (*temperature * 10.0).round() / 10.0)
        };
        rooms.zip(0..).map(step).collect()
    }
}
