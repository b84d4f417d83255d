//! What to publish, given what has been published before.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};
use sitewright_protocol::{Instant, Value, home};

use super::DiscoveryDevice;
use super::device::{Spelling, State};

/// The most removed components that are remembered, so that the discovery message fits in one packet.
const MAX_REMOVED: usize = 200;
/// The least time between two descriptions of the device. Home Assistant drops the rest of a description when it meets
/// an entity that it is still setting up. For that reason each change is also sent twice.
const DESCRIPTION_GAP: Duration = Duration::from_secs(3);
/// Home Assistant's word for a value that is not known.
const UNKNOWN: &str = "None";

/// The platform of each component that Home Assistant may know, by key. It is stored across restarts.
pub type Components = BTreeMap<String, String>;

/// An MQTT message to publish.
#[derive(Clone, Debug, PartialEq)]
pub struct Publication {
    pub topic: String,
    pub payload: String,
    pub retain: bool,
}

/// A site's present values, and which of its nodes are online.
#[derive(Default)]
pub struct Readings {
    /// The latest value of each point and variable, with its time.
    pub values: BTreeMap<String, (Value, i64)>,
    pub online: BTreeSet<String>,
}

/// One description of the device, by what it does with the removed components.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Revive,
    Remove,
    Forget,
}

/// Works out the messages that keep Home Assistant's view of one site up to date.
pub struct Announcer {
    device: Arc<DiscoveryDevice>,
    /// Removed components that Home Assistant may not have seen go.
    removed: Components,
    /// The last payload of each retained topic.
    published: BTreeMap<String, String>,
    /// When each event last fired.
    fired: BTreeMap<String, Option<i64>>,
    steps: VecDeque<Step>,
    next_step: Instant,
}

fn platforms(device: &DiscoveryDevice) -> impl Iterator<Item = (String, String)> {
    device
        .components
        .iter()
        .map(|(key, config)| (key.clone(), config["platform"].as_str().unwrap_or_default().into()))
}

impl Announcer {
    /// Starts announcing `device`. `known` is what was last stored from [`Announcer::known`].
    pub fn new(device: Arc<DiscoveryDevice>, known: Components) -> Self {
        let (published, fired, steps, next_step) = Default::default();
        let mut announcer = Self {
            device: Arc::clone(&device),
            removed: known,
            published,
            fired,
            steps,
            next_step,
        };
        announcer.declare(device);
        announcer
    }

    pub fn device(&self) -> &Arc<DiscoveryDevice> {
        &self.device
    }

    /// Replaces the device, and schedules its description and the removal of the entities that it has lost.
    pub fn declare(&mut self, device: Arc<DiscoveryDevice>) {
        self.removed.extend(platforms(&self.device));
        self.removed.retain(|key, _| !device.components.contains_key(key));
        while self.removed.len() > MAX_REMOVED {
            self.removed.pop_first();
        }
        self.device = device;
        self.steps.retain(|step| *step == Step::Revive);
        self.steps.extend([Step::Remove; 2]);
    }

    /// The components that Home Assistant may know, present or removed. Store this before publishing, so that no entity
    /// is ever forgotten.
    pub fn known(&self) -> Components {
        platforms(&self.device).chain(self.removed.clone()).collect()
    }

    /// Whether `stored` is what [`Announcer::known`] gives. Comparing keys is enough, as each includes its platform.
    pub fn knows(&self, stored: &Components) -> bool {
        let mut keys = self.device.components.keys().chain(self.removed.keys());
        keys.clone().count() == stored.len() && keys.all(|key| stored.contains_key(key))
    }

    /// Schedules all retained messages to be published again, for when the broker may have lost them.
    pub fn repeat(&mut self) {
        self.published.values_mut().for_each(|payload| *payload = "\0".into());
        if self.steps.is_empty() {
            self.steps.push_back(Step::Remove);
        }
    }

    /// Schedules everything again for a Home Assistant that has just connected. It can only remove an entity that it
    /// has loaded, so those that went while it was away are brought back once, and removed for good.
    pub fn welcome(&mut self) {
        self.repeat();
        if !self.removed.is_empty() {
            self.steps = [Step::Revive, Step::Remove, Step::Remove, Step::Forget].into();
        }
    }

    /// When [`Announcer::update`] next has something to publish, even if nothing changes.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.steps.front().map(|_| self.next_step)
    }

    /// Gives the messages for what has changed since the last call. Values come first, so that no entity starts
    /// unknown.
    pub fn update(&mut self, readings: &Readings, now: Instant) -> Vec<Publication> {
        let (prefix, mut publications) = (home::prefix(&self.device.site), Vec::new());
        let mut publish = |topic: &str, payload: &str, retain| {
            publications.push(Publication {
                topic: format!("{prefix}/{topic}"),
                payload: payload.into(),
                retain,
            })
        };
        let value = |name: &str| readings.values.get(name);
        for (topic, state) in &self.device.states {
            let payload = match state {
                State::Reading(name, spelling) => {
                    value(name).map_or(UNKNOWN.into(), |(value, _)| spell(value, *spelling))
                }
                State::Online(node) => {
                    u8::from(readings.online.contains(node.as_str())).to_string()
                }
                State::Fixed(payload) => (*payload).into(),
                State::Event(name) => {
                    let at = value(name).map(|(_, at)| *at);
                    if self.fired.insert(topic.clone(), at).is_some_and(|before| before < at) {
                        publish(topic, r#"{"event_type":"fired"}"#, false);
                    }
                    continue;
                }
            };
            if self.published.get(topic) != Some(&payload) {
                publish(topic, &payload, true);
                self.published.insert(topic.clone(), payload);
            }
        }
        let is_gone = |topic: &String, _: &mut String| !self.device.states.contains_key(topic);
        let cleared: Vec<_> = self
            .published
            .extract_if(.., is_gone)
            .map(|(topic, _)| erase(format!("{prefix}/{topic}")))
            .collect();
        if let Some(step) = self.steps.pop_front_if(|_| self.next_step <= now) {
            self.next_step = now + DESCRIPTION_GAP;
            self.removed.retain(|_, _| step != Step::Forget);
            publications.push(self.description(step));
        }
        publications.extend(cleared);
        publications
    }

    /// Gives the messages that remove the device and all that is retained of it.
    pub fn farewell(self) -> Vec<Publication> {
        let prefix = home::prefix(&self.device.site);
        let states = self.published.keys().map(|topic| format!("{prefix}/{topic}"));
        [self.config_topic()].into_iter().chain(states).map(erase).collect()
    }

    fn config_topic(&self) -> String {
        format!("{}/device/{}/config", home::prefix(&self.device.site), self.device.id())
    }

    /// The smallest configuration that Home Assistant accepts as an entity of this platform.
    fn revived(&self, key: &str, platform: &str) -> Json {
        let nowhere = format!("{}/gone", home::prefix(&self.device.site));
        let mut config = json!({"platform": platform, "unique_id": self.device.unique_id(key)});
        match platform {
            "button" | "number" | "switch" | "text" => config["command_topic"] = nowhere.into(),
            "climate" => {}
            _ => config["state_topic"] = nowhere.into(),
        }
        if platform == "event" {
            config["event_types"] = json!(["fired"]);
        }
        config
    }

    fn description(&self, step: Step) -> Publication {
        let config_of = |key, platform| {
            if step == Step::Revive {
                self.revived(key, platform)
            } else {
                json!({"platform": platform})
            }
        };
        let removed =
            self.removed.iter().map(|(key, platform)| (key.clone(), config_of(key, platform)));
        let components: serde_json::Map<_, _> =
            self.device.components.clone().into_iter().chain(removed).collect();
        if components.is_empty() {
            return erase(self.config_topic());
        }
        let payload = json!({
            "device": {"identifiers": [self.device.id()], "name": self.device.title, "manufacturer": "Sitewright", "model": "Site"},
            "origin": {"name": "Sitewright", "sw_version": env!("CARGO_PKG_VERSION")},
            "components": components,
        });
        Publication {
            topic: self.config_topic(),
            payload: payload.to_string(),
            retain: step != Step::Revive,
        }
    }
}

fn erase(topic: String) -> Publication {
    Publication { topic, payload: String::new(), retain: true }
}

fn spell(value: &Value, spelling: Spelling) -> String {
    match (spelling, value.to_real()) {
        (Spelling::Words(yes, no), _) => if value.to_bool() { yes } else { no }.into(),
        (Spelling::Text, _) if !matches!(value, Value::Real(_)) => value.to_string(),
        (_, number) if number.is_finite() => number.to_string(),
        _ => UNKNOWN.into(),
    }
}
