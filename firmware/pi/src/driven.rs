//! The record of the pins that the node drives, for a later process that must make them safe.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use sitewright_blocks::builtin::{adc, relay};
use sitewright_blocks::{Blueprint, Role, find};
use sitewright_node::StateDirectory;
use sitewright_protocol::{AppConfig, Name, NodeConfig, Param, Params};
use sitewright_runtime::SCRIPT_PINS;

const FILE: &str = "outputs.json";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Output {
    pub app: Name,
    pub inverted: bool,
    /// Whether it is safe when it is on.
    pub safe: bool,
}

impl Output {
    fn of_script(app: &Name) -> Self {
        Self { app: app.clone(), inverted: false, safe: false }
    }

    /// A relay that switches this output and nothing else.
    pub fn as_relay(&self, pin: i32) -> AppConfig {
        let with = [
            (relay::param::INVERTED.into(), self.inverted.into()),
            (relay::param::PIN.into(), pin.into()),
        ];
        AppConfig { block: relay::NAME.into(), with: Params::from_iter(with) }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Driven {
    /// `None` for simulated pins.
    pub gpio_chip: Option<PathBuf>,
    pub pins: BTreeMap<i32, Output>,
}

impl Driven {
    pub fn load(state: &StateDirectory) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(state.file(FILE)).ok()?).ok()
    }

    /// It does not wait for the disk, because a power cut resets the pins too.
    pub fn save(&self, state: &StateDirectory) -> io::Result<()> {
        let draft = state.file(FILE).with_extension("new");
        std::fs::write(&draft, serde_json::to_vec(self)?)?;
        std::fs::rename(draft, state.file(FILE))
    }

    /// Stands in for a record that is missing or damaged.
    pub fn by(config: &NodeConfig, gpio_chip: Option<PathBuf>) -> Self {
        let mut pins = BTreeMap::new();
        for (name, app) in &config.apps {
            pins.extend(outputs_of(name, app));
            if let Some(script @ Blueprint::Custom(_)) = Blueprint::find(config, &app.block) {
                let descriptor = script.descriptor();
                let settings = descriptor.settings(&app.with);
                let ports = settings.ports().outputs.into_iter().filter(|it| it.role == Role::Pin);
                pins.extend(ports.map(|port| (settings.int(&port.name), Output::of_script(name))));
            }
        }
        Self { gpio_chip, pins }
    }
}

fn script_pins(app: &AppConfig, side: &str) -> Vec<i32> {
    let pin = |param: &Param| Some(param.as_value()?.to_int());
    match app.with.get(side).filter(|_| app.block == SCRIPT_PINS) {
        Some(Param::List(pins)) => pins.iter().filter_map(pin).collect(),
        Some(Param::Record(pins)) => pins.values().filter_map(pin).collect(),
        _ => Vec::new(),
    }
}

/// The outputs of an app as the hardware is given it, in the order of its levels.
pub fn outputs_of(name: &Name, app: &AppConfig) -> Vec<(i32, Output)> {
    if app.block != relay::NAME {
        let pins = script_pins(app, "outputs").into_iter();
        return pins.map(|pin| (pin, Output::of_script(name))).collect();
    }
    let settings = relay::DESCRIPTOR.settings(&app.with);
    let inverted = settings.bool(relay::param::INVERTED);
    let safe = settings.bool(relay::param::FAILSAFE);
    vec![(settings.int(relay::param::PIN), Output { app: name.clone(), inverted, safe })]
}

/// Every pin that an app uses, in whatever way.
pub fn pins_of(app: &AppConfig) -> Vec<i32> {
    match find(&app.block) {
        // The `pin` of an `adc` is a channel of its converter.
        Some(block) if block.name == adc::NAME => Vec::new(),
        Some(block) => block.settings(&app.with).pins().collect(),
        None => [script_pins(app, "inputs"), script_pins(app, "outputs")].concat(),
    }
}
