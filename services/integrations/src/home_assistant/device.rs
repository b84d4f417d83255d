//! The Home Assistant entities of a site, derived from its manifest.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};
use sitewright_manifest::{Climate, Point, Site, Variable};
use sitewright_protocol::{MAX_TEXT_BYTES, Name, SiteId, Value, ValueType, home};

use super::units;

/// The bound given to a number that has none. Home Assistant would otherwise keep it from 0 to 100.
const UNLIMITED: f64 = 1e9;
const FINEST_STEP: f64 = 0.001;
const MAX_TITLE_CHARS: usize = 64;
/// The payload that Home Assistant sends for a button.
pub(super) const PRESSED: &str = "PRESS";

/// What a command from Home Assistant asks for. Its range has not been checked.
#[derive(Clone, Debug, PartialEq)]
pub enum EntityCommand {
    Set { variable: Name, value: Value },
    Inject { port: Name },
    Restart { node: Name },
}

/// How a value is written in a payload.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spelling {
    Number,
    Text,
    /// One word for true, and one for false.
    Words(&'static str, &'static str),
}

const ON_OFF: Spelling = Spelling::Words("ON", "OFF");

/// What is published on a state topic.
#[derive(Debug, PartialEq)]
pub(super) enum State {
    Reading(Name, Spelling),
    Event(Name),
    Online(Name),
    Fixed(&'static str),
}

#[derive(Debug, PartialEq)]
enum Command {
    Set(Name, Spelling),
    Press(EntityCommand),
}

/// A site as one device of Home Assistant's discovery, with its entities and their topics. The topics are below the
/// site's prefix.
#[derive(Debug, PartialEq)]
pub struct DiscoveryDevice {
    pub(super) site: SiteId,
    pub(super) title: String,
    pub(super) components: BTreeMap<String, Json>,
    pub(super) states: BTreeMap<String, State>,
    commands: BTreeMap<String, Command>,
}

/// Makes an id of only the characters that Home Assistant allows. A hash keeps `a.b` apart from `a_b`.
pub(super) fn legal_id(parts: &[&str]) -> String {
    let hash = Sha256::digest(parts.join("\n"));
    let legal = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
    let readable: String = parts.join("_").chars().take(48).map(legal).collect();
    format!("{readable}_{:08x}", u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]]))
}

fn title(name: &str, given: Option<&Name>) -> String {
    let spaced = name.replace(['_', '.', '/'], " ");
    let (first, rest) = spaced.split_at_checked(1).unwrap_or_default();
    given
        .map_or_else(|| format!("{}{rest}", first.to_uppercase()), Name::to_string)
        .chars()
        .take(MAX_TITLE_CHARS)
        .collect()
}

impl DiscoveryDevice {
    /// A device with no entities.
    pub fn absent(site: &SiteId) -> Self {
        let (components, states, commands) = Default::default();
        Self { site: site.clone(), title: site.site.to_string(), components, states, commands }
    }

    /// Derives the device from a site's manifest. `None` unless the site has Home Assistant enabled.
    pub fn of(id: &SiteId, site: &Site) -> Option<Self> {
        let home = site.home_assistant.as_ref()?;
        let mut device = Self { title: title(&site.name, home.title.as_ref()), ..Self::absent(id) };
        for node in site.nodes.keys() {
            device.add_node(node);
        }
        for name in &home.exposed {
            let node = source_node(site, name);
            match (site.points.get(name), site.variables.get(name)) {
                (Some(point), _) => device.add_point(name, point, node),
                (_, Some(variable)) if variable.host.is_none() => {
                    device.add_setting(name, variable)
                }
                (_, Some(variable)) => {
                    let config = device.sensor(
                        name,
                        variable.default.value_type(),
                        variable.unit.as_deref(),
                        name,
                    );
                    device.add(name, None, node, config);
                }
                (None, None) => {
                    let topic = device.command(
                        name,
                        Command::Press(EntityCommand::Inject { port: name.clone() }),
                    );
                    device.add(
                        name,
                        None,
                        node,
                        json!({"platform": "button", "command_topic": topic}),
                    );
                }
            }
        }
        for (name, climate) in &home.climate {
            device.add_climate(name, climate, site);
        }
        Some(device)
    }

    /// Decodes a command sent to `topic`, below the site's prefix. `None` for an unknown topic or a bad payload.
    pub fn wish(&self, topic: &str, payload: &[u8]) -> Option<EntityCommand> {
        let text = str::from_utf8(payload).ok()?;
        let (variable, spelling) = match self.commands.get(topic)? {
            Command::Press(wish) => return (text == PRESSED).then(|| wish.clone()),
            Command::Set(variable, spelling) => (variable.clone(), *spelling),
        };
        let value = match spelling {
            Spelling::Number => text
                .trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.abs() <= f64::from(i32::MAX))?
                .into(),
            Spelling::Text => text.into(),
            Spelling::Words(yes, no) => {
                [no, yes].iter().position(|word| *word == text).map(|index| index == 1)?.into()
            }
        };
        Some(EntityCommand::Set { variable, value })
    }

    fn state(&mut self, name: &str, state: State) -> String {
        self.states.insert(format!("state/{name}"), state);
        format!("~/state/{name}")
    }

    fn reading(&mut self, topic: &str, name: &Name, spelling: Spelling) -> String {
        self.state(topic, State::Reading(name.clone(), spelling))
    }

    fn command(&mut self, name: &str, command: Command) -> String {
        self.commands.insert(format!("set/{name}"), command);
        format!("~/set/{name}")
    }

    /// Adds an entity, which is available while the server is, and `node` too if there is one.
    fn add(
        &mut self,
        name: &str,
        given_title: Option<&Name>,
        node: Option<&Name>,
        mut config: Json,
    ) {
        let key = legal_id(&[config["platform"].as_str().unwrap_or_default(), name]);
        let topics = [home::SERVER_TOPIC.into()]
            .into_iter()
            .chain(node.map(|node| format!("~/state/_node/{node}")));
        config["availability"] = topics
            .map(|topic: String| json!({"topic": topic, "pl_avail": "1", "pl_not_avail": "0"}))
            .collect();
        config["availability_mode"] = "all".into();
        config["name"] = title(name, given_title).into();
        config["~"] = home::prefix(&self.site).into();
        config["unique_id"] = self.unique_id(&key).into();
        if let Some(fields) = config.as_object_mut() {
            fields.retain(|_, value| !value.is_null());
        }
        self.components.insert(key, config);
    }

    /// The `unique_id` of the entity with this key.
    pub(super) fn unique_id(&self, key: &str) -> String {
        format!("{}_{key}", self.id())
    }

    /// The device's identifier.
    pub(super) fn id(&self) -> String {
        legal_id(&["sitewright", &self.site.tenant, &self.site.site])
    }

    fn add_node(&mut self, node: &Name) {
        let state = self.state(&format!("_node/{node}"), State::Online(node.clone()));
        let connectivity = json!({
            "platform": "binary_sensor", "device_class": "connectivity", "entity_category": "diagnostic",
            "state_topic": state, "payload_on": "1", "payload_off": "0",
        });
        self.add(&format!("{node} connectivity"), None, None, connectivity);
        let topic = self.command(
            &format!("_node/{node}"),
            Command::Press(EntityCommand::Restart { node: node.clone() }),
        );
        let restart = json!({"platform": "button", "device_class": "restart", "entity_category": "config", "command_topic": topic});
        self.add(&format!("{node} restart"), None, Some(node), restart);
    }

    fn add_point(&mut self, name: &Name, point: &Point, node: Option<&Name>) {
        let config = match point.is_event {
            true => {
                json!({"platform": "event", "event_types": ["fired"], "state_topic": self.state(name, State::Event(name.clone()))})
            }
            false => self.sensor(
                name,
                point.ty,
                point.unit.as_deref(),
                &format!("{name} {}", point.port.port),
            ),
        };
        self.add(name, point.title.as_ref(), node, config);
    }

    fn sensor(&mut self, name: &Name, ty: ValueType, unit: Option<&str>, port: &str) -> Json {
        match (ty, unit) {
            (ValueType::Bool, _) => {
                json!({"platform": "binary_sensor", "state_topic": self.reading(name, name, ON_OFF)})
            }
            (ValueType::Text, _) | (ValueType::Any, None) => {
                json!({"platform": "sensor", "state_topic": self.reading(name, name, Spelling::Text)})
            }
            _ => {
                let class = unit.and_then(|unit| units::device_class(unit, port));
                json!({
                    "platform": "sensor", "state_topic": self.reading(name, name, Spelling::Number),
                    "unit_of_measurement": unit, "device_class": class, "state_class": units::state_class(class),
                })
            }
        }
    }

    /// Adds an entity that sets a variable. It stays available without its nodes, which get the value when they return.
    fn add_setting(&mut self, name: &Name, variable: &Variable) {
        let (spelling, mut config) = match variable.default {
            Value::Bool(_) => (ON_OFF, json!({"platform": "switch"})),
            Value::Text(_) => (Spelling::Text, json!({"platform": "text", "max": MAX_TEXT_BYTES})),
            Value::Int(_) | Value::Real(_) => {
                let ([min, max, step], unit) = (range(variable), variable.unit.as_deref());
                let class = unit.and_then(|unit| units::device_class(unit, name));
                let config = json!({"platform": "number", "min": min, "max": max, "step": step, "unit_of_measurement": unit, "device_class": class});
                (Spelling::Number, config)
            }
        };
        config["state_topic"] = self.reading(name, name, spelling).into();
        config["command_topic"] = self.command(name, Command::Set(name.clone(), spelling)).into();
        self.add(name, None, None, config);
    }

    fn add_climate(&mut self, name: &Name, climate: &Climate, site: &Site) {
        let (topic, target) =
            (|part| format!("_climate/{name}/{part}"), &site.variables[&climate.target]);
        let (modes, actions) = (Spelling::Words("heat", "off"), Spelling::Words("heating", "idle"));
        let mode = climate
            .enabled
            .clone()
            .map_or(State::Fixed("heat"), |variable| State::Reading(variable, modes));
        let config = json!({
            "platform": "climate",
            "temperature_unit": if target.unit.as_deref() == Some("°F") { "F" } else { "C" },
            "min_temp": target.min, "max_temp": target.max, "temp_step": range(target)[2],
            "current_temperature_topic": self.reading(&topic("temperature"), &climate.temperature, Spelling::Number),
            "temperature_state_topic": self.reading(&topic("target"), &climate.target, Spelling::Number),
            "temperature_command_topic": self.command(&topic("target"), Command::Set(climate.target.clone(), Spelling::Number)),
            "modes": if climate.enabled.is_some() { &["off", "heat"][..] } else { &["heat"] },
            "mode_state_topic": self.state(&topic("mode"), mode),
            "mode_command_topic": climate.enabled.clone().map(|it| self.command(&topic("mode"), Command::Set(it, modes))),
            "action_topic": climate.heating.as_ref().map(|point| self.reading(&topic("action"), point, actions)),
        });
        self.add(name, climate.title.as_ref(), source_node(site, &climate.temperature), config);
    }
}

/// The node behind a point, a computed variable or an event input.
fn source_node<'a>(site: &'a Site, name: &str) -> Option<&'a Name> {
    match (site.points.get(name), site.variables.get(name)) {
        (Some(point), _) => site.home(&point.port.app),
        (_, Some(variable)) => variable.host.as_ref(),
        (None, None) => site.home(&site.port(name).ok()?.endpoint.app),
    }
}

/// The least and the greatest value, and the step.
fn range(variable: &Variable) -> [f64; 3] {
    let step = variable
        .step
        .unwrap_or(if matches!(variable.default, Value::Int(_)) { 1.0 } else { 0.1 })
        .max(FINEST_STEP);
    let min = variable.min.unwrap_or(-UNLIMITED);
    // Home Assistant refuses a range with one value in it.
    [min, variable.max.unwrap_or(UNLIMITED).max(min + FINEST_STEP), step]
}
