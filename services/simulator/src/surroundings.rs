//! Made-up things for simulated sensors to measure, quick enough to watch within a minute.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use sitewright_node::Reading;
use sitewright_protocol::{Name, Value};
use sitewright_runtime::simulated::Device;

const OUTSIDE: f64 = 5.0;
/// The share of the difference to the outside that a room loses each second.
const LOSS: f64 = 0.003;
const HEATING_PER_SECOND: f64 = 0.13;
const SECONDS_A_DAY: f64 = 120.0;

/// Each thermometer hangs in a room of its own, and any relay that is on heats them all. Light,
/// humidity and analogue inputs follow a short day, and each contact closes for a part of it.
#[derive(Default)]
pub struct Surroundings {
    nodes: BTreeMap<Name, Wiring>,
    temperatures: BTreeMap<Name, f64>,
    seconds: u32,
}

struct Wiring {
    /// Apps with their blocks.
    devices: Vec<(Name, Name)>,
    is_heating: bool,
}

impl Surroundings {
    pub fn observe(&mut self, node: &Name, devices: &BTreeMap<Name, Device>) {
        let is_heater = |it: &Device| it.config.block == "relay" && it.levels == [true.into()];
        let wiring = Wiring {
            devices: devices
                .iter()
                .map(|(app, it)| (app.clone(), it.config.block.clone()))
                .collect(),
            is_heating: devices.values().any(is_heater),
        };
        self.nodes.insert(node.clone(), wiring);
    }

    /// Lets a second pass, and gives each node's readings.
    pub fn tick(&mut self) -> Vec<(Name, Reading)> {
        self.seconds = self.seconds.wrapping_add(1);
        let is_heating = self.nodes.values().any(|wiring| wiring.is_heating);
        let gain = if is_heating { HEATING_PER_SECOND } else { 0.0 };
        let sun = |lag: u32| {
            (TAU * (f64::from(self.seconds) / SECONDS_A_DAY - f64::from(lag) / 16.0)).cos()
        };
        let devices = self
            .nodes
            .iter()
            .flat_map(|(node, it)| it.devices.iter().map(move |device| (node, device)));

        let (mut readings, mut rooms) = (Vec::new(), 0);
        for ((node, (app, block)), position) in devices.zip(0..) {
            let mut room = || {
                let draught = f64::from(rooms % 3);
                rooms += 1;
                let temperature =
                    self.temperatures.entry(app.clone()).or_insert(21.3 - 0.3 * draught);
                *temperature += gain - (*temperature - OUTSIDE) * LOSS * (1.0 + 0.02 * draught);
                tenths(*temperature)
            };
            let values = match block.as_str() {
                "ds18b20" => vec![("temp", room())],
                "dht" => vec![("temp", room()), ("humidity", tenths(70.0 - 20.0 * sun(0)))],
                "bmp180" => vec![
                    ("temp", room()),
                    ("pressure", tenths(1013.0 + sun(0))),
                    ("altitude", 0.0.into()),
                ],
                "bh1750" => vec![("lux", tenths(400.0 * sun(0).max(0.0)))],
                "adc" => vec![("out", tenths(0.5 + 0.4 * sun(position)))],
                "digital_in" => vec![("out", (sun(position) < -0.3).into())],
                "ping" => vec![("reachable", true.into())],
                _ => vec![],
            };
            let reading = |(port, value): (&str, _)| {
                (node.clone(), Reading { app: app.clone(), port: port.into(), value })
            };
            readings.extend(values.into_iter().map(reading));
        }
        readings
    }
}

fn tenths(number: f64) -> Value {
    ((number * 10.0).round() / 10.0).into()
}
