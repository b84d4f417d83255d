//! Made-up things for simulated sensors to measure, quick enough to watch within a minute.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use sitewright_blocks::builtin::{adc, digital_in, modbus_read, opentherm, ping, relay, shared};
use sitewright_blocks::{Output, Settings, find};
use sitewright_protocol::{Name, Value};
use sitewright_runtime::Reading;
use sitewright_runtime::simulated::SimulatedDevice;

use crate::boiler::SimulatedBoiler;

const OUTSIDE: f64 = 5.0;
/// The share of the difference to the outside that a room loses each second.
const LOSS: f64 = 0.003;
const HEATING_PER_SECOND: f64 = 0.13;
/// Each second, for each degree that a boiler's water is above 20.
const RADIATORS: f64 = 0.0023;
const SECONDS_A_DAY: f64 = 120.0;

/// Each thermometer hangs in a room of its own, and any relay that is on heats them all, as does a boiler.
/// Light, humidity and analogue inputs follow a short day, and each contact closes for a part of it.
#[derive(Default)]
pub struct Surroundings {
    nodes: BTreeMap<Name, BTreeMap<Name, SimulatedDevice>>,
    temperatures: BTreeMap<Name, f64>,
    boilers: BTreeMap<Name, SimulatedBoiler>,
    seconds: u32,
}

impl Surroundings {
    pub fn observe(&mut self, node: &Name, devices: &BTreeMap<Name, SimulatedDevice>) {
        self.nodes.entry(node.clone()).or_default().clone_from(devices);
    }

    /// Lets a second pass, and gives each node's readings.
    pub fn tick(&mut self) -> Vec<(Name, Reading)> {
        self.seconds = self.seconds.wrapping_add(1);
        let devices =
            self.nodes.iter().flat_map(|(node, it)| it.iter().map(move |device| (node, device)));
        self.boilers.retain(|boiler, _| devices.clone().any(|(_, (app, _))| app == boiler));
        let is_heating = devices
            .clone()
            .any(|(_, (_, it))| it.config.block == relay::NAME && it.levels == [true.into()]);
        let radiators: f64 =
            self.boilers.values().map(|boiler| (boiler.flow() - 20.0) * RADIATORS).sum();
        let gain = radiators + if is_heating { HEATING_PER_SECOND } else { 0.0 };
        let sun = |lag: u32| {
            (TAU * (f64::from(self.seconds) / SECONDS_A_DAY - f64::from(lag) / 16.0)).cos()
        };
        let mut readings = Vec::new();
        let mut rooms = 0;
        for ((node, (app, SimulatedDevice { config, levels })), position) in devices.zip(0..) {
            let Some(block) = find(&config.block) else { continue };
            let settings = block.settings(&config.with);
            let mut room = || {
                let draught = f64::from(rooms % 3);
                rooms += 1;
                let temperature =
                    self.temperatures.entry(app.clone()).or_insert(21.3 - 0.3 * draught);
                *temperature += gain - (*temperature - OUTSIDE) * LOSS * (1.0 + 0.02 * draught);
                tenths(*temperature)
            };
            let only = |output: Output, value: Value| vec![(output.name.into(), value)];
            let values: Vec<_> = match block.name {
                adc::NAME => only(adc::output::OUT, tenths(0.5 + 0.4 * sun(position))),
                digital_in::NAME => only(digital_in::output::OUT, (sun(position) < -0.3).into()),
                ping::NAME => only(ping::output::REACHABLE, true.into()),
                modbus_read::NAME => settings
                    .rows(modbus_read::param::FIELDS)
                    .zip(position..)
                    .map(|(field, lag)| {
                        (field.text(shared::field::NAME), measured(field, sun(lag)))
                    })
                    .collect(),
                opentherm::NAME => {
                    let boiler = self
                        .boilers
                        .entry(app.clone())
                        .or_insert_with(|| SimulatedBoiler::new(settings));
                    boiler.tick(levels, (OUTSIDE + 2.0 * sun(0)).round())
                }
                _ => block
                    .outputs
                    .iter()
                    .filter_map(|port| {
                        Some((port.name.into(), ambient(port.name, &mut room, sun(0))?))
                    })
                    .collect(),
            };
            readings.extend(
                values
                    .into_iter()
                    .map(|(port, value)| (node.clone(), Reading { app: app.clone(), port, value })),
            );
        }
        readings
    }
}

/// What a sensor's output measures, going by its name.
/// A new sensor that uses these names needs no code here.
fn ambient(output: &str, room: impl FnOnce() -> Value, sun: f64) -> Option<Value> {
    Some(match output {
        "temp" => room(),
        "humidity" => tenths(70.0 - 20.0 * sun),
        "pressure" => tenths(1013.0 + sun),
        "altitude" => 0.0.into(),
        "lux" => tenths(400.0 * sun.max(0.0)),
        _ => return None,
    })
}

/// A field's name is the only hint at what it measures.
fn measured(field: Settings<'_>, swing: f64) -> Value {
    match field.text(shared::field::NAME) {
        _ if field.text(shared::field::TYPE) == "bit" => f64::from(swing < 0.0).into(),
        name if name.contains("pressure") => tenths(1013.0 + swing),
        name if name.contains("humidity") => tenths(45.0 - 5.0 * swing),
        _ => tenths(21.0 + swing),
    }
}

fn tenths(number: f64) -> Value {
    ((number * 10.0).round() / 10.0).into()
}
