use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use sitewright_blocks::builtin::shared;
use sitewright_blocks::{
    AppIo, Block, Category, Descriptor, Doubt, MQTT_IN, MQTT_OUT, Port, Ports, Role, Settings,
    Silence, find,
};
use sitewright_protocol::{
    AppConfig, Endpoint, Fault, FaultKind, Instant, MAX_TEXT_BYTES, Name, Param, Params, Value,
};

use super::SETTLE_LIMIT;
use super::doubts::Doubts;
use crate::SCRIPT_PINS;

pub struct App {
    pub name: Name,
    pub config: AppConfig,
    /// What the hardware is given for a script with pins, which it cannot look up.
    pub pins: Option<AppConfig>,
    pub ports: Ports,
    /// What each input holds while no route feeds it.
    pub idle: Vec<Value>,
    pub block: Box<dyn Block>,
    pub io: AppIo,
    pub links: Links,
    pub device: ExternalIo,
    pub forces: Vec<Force>,
    /// How often each input, and then each output, has fired.
    pub tallies: Vec<i32>,

    /// It is a sensor or a topic that has given nothing yet.
    pub is_unread: bool,
    /// Until when its first reading is awaited.
    pub first_reading_due: Option<Instant>,
    /// Whether outputs downstream hold meanwhile.
    pub holds_outputs: bool,
    pub doubts: Option<Box<Doubts>>,
    /// Whether nothing is lost if it forgets its state: it counts nothing, and drives nothing.
    pub can_start_afresh: bool,
    /// Its states were reset, so its next evaluation passes each of them on.
    pub has_started_afresh: bool,
    /// Something upstream has not been heard yet.
    pub settling: bool,
    /// Each output as a bool, for finding rising edges; `None` while it is not to be trusted.
    pub levels: Vec<Option<bool>>,
    /// Since when each watched node has been silent, and whether it has been heard at all.
    pub heard: BTreeMap<Name, (Instant, bool)>,
    pub silence: Option<Silence>,

    pub queued: bool,
    /// Evaluations during the current change.
    pub visits: u8,
    pub loop_cut: bool,
}

/// Where an app's values go. Rebuilt with every configuration.
#[derive(Default)]
pub struct Links {
    pub wires: Vec<Wire>,
    pub exports: Vec<Export>,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub struct Wire {
    pub output: usize,
    pub to: Input,
}

#[derive(Clone, Copy)]
pub struct Input {
    pub app: usize,
    pub port: usize,
}

/// A route to another node.
pub struct Export {
    pub output: usize,
    pub to: Endpoint,
    /// The state that was last passed on, and the doubt about it.
    pub sent: Option<(Value, Option<Doubt>)>,
    /// There is a change or a reading to tell of, as opposed to a state to repeat.
    pub has_news: bool,
}

/// An input that an operator holds at a value.
pub struct Force {
    pub input: usize,
    /// What it would hold otherwise.
    pub routed: Value,
    pub until: Instant,
}

pub struct Point {
    pub name: Name,
    pub slot: Slot,
    pub reported: Option<Value>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Slot {
    Input(usize),
    Output(usize),
}

pub enum ExternalIo {
    /// The app is pure logic.
    None,
    /// It reads this topic under the site's `ext/`.
    Subscriber {
        topic: Name,
        /// The last payload was longer than a text can be.
        is_cut: bool,
        /// Nothing has come on this connection yet, so a retained message is the latest there is.
        takes_retained: bool,
    },
    Publisher {
        topic: Name,
        sent: Option<Value>,
    },
    Wanted,
    Attached {
        levels: Vec<Value>,
    },
    Failed {
        reason: String,
        retry: Instant,
    },
}

fn script_pins(settings: Settings<'_>, ports: &Ports) -> AppConfig {
    let pins = |role| {
        let of_role = ports.outputs.iter().filter(move |port| port.role == role);
        of_role.map(|port| (port.name.clone(), Param::from(settings.int(&port.name))))
    };
    let (inputs, outputs) =
        (pins(Role::Reading).collect(), pins(Role::Pin).map(|(_, pin)| pin).collect());
    let with = Params::from_iter([
        ("inputs".into(), Param::Record(inputs)),
        ("outputs".into(), Param::List(outputs)),
    ]);
    AppConfig { block: SCRIPT_PINS.into(), with }
}

impl App {
    pub fn new(name: Name, config: AppConfig, descriptor: &Descriptor<'_>, now: Instant) -> Self {
        let settings = descriptor.settings(&config.with);
        let ports = settings.ports();
        let device = match descriptor.name {
            _ if descriptor.category.is_hardware() => ExternalIo::Wanted,
            block if block == MQTT_IN.name => ExternalIo::Subscriber {
                topic: settings.text(shared::TOPIC.name),
                is_cut: false,
                takes_retained: true,
            },
            block if block == MQTT_OUT.name => {
                ExternalIo::Publisher { topic: settings.text(shared::TOPIC.name), sent: None }
            }
            _ => ExternalIo::None,
        };
        let is_state_reading = |port: &Port| port.role == Role::Reading && !port.event;
        let is_sensor =
            matches!(device, ExternalIo::Wanted) && ports.outputs.iter().any(is_state_reading);
        let is_unread = is_sensor || matches!(device, ExternalIo::Subscriber { .. });
        let io = AppIo::new(settings, &ports);
        Self {
            pins: (matches!(device, ExternalIo::Wanted) && !descriptor.source.is_empty())
                .then(|| script_pins(settings, &ports)),
            block: (descriptor.build)(settings),
            idle: io.inputs.clone(),
            io,
            links: Links::default(),
            device,
            forces: Vec::new(),
            tallies: vec![0; ports.inputs.len() + ports.outputs.len()],
            is_unread,
            first_reading_due: is_unread.then(|| now + SETTLE_LIMIT),
            holds_outputs: is_sensor,
            doubts: None,
            can_start_afresh: matches!(
                descriptor.category,
                Category::Logic | Category::Timers | Category::Flow | Category::Custom
            ),
            has_started_afresh: false,
            settling: false,
            levels: vec![None; ports.outputs.len()],
            heard: BTreeMap::new(),
            silence: None,
            queued: false,
            visits: 0,
            loop_cut: false,
            name,
            config,
            ports,
        }
    }

    /// Carries on from an app of the same block with other parameters, so that no level jumps.
    pub fn succeed(&mut self, mut old: Self) {
        for (index, port) in self.ports.inputs.iter().enumerate() {
            let Some((old_index, _)) = old.ports.input(&port.name) else { continue };
            self.io.inputs[index] = old.io.inputs[old_index].convert(port.ty);
            let forces = old.forces.extract_if(.., |force| force.input == old_index);
            self.forces.extend(forces.map(|force| Force { input: index, ..force }));
        }
        if let Some(state) = old.block.take_state() {
            self.block.put_state(state);
        }
        if self.ports.inputs == old.ports.inputs {
            self.doubts = old.doubts;
        }
        if self.ports.outputs == old.ports.outputs {
            self.io.outputs = old.io.outputs;
            self.levels = old.levels;
            self.links = old.links;
        }
        self.io.retained = old.io.retained;
        self.io.running = old.io.running;
        self.is_unread = old.is_unread;
        self.first_reading_due = old.first_reading_due;
        self.holds_outputs = old.holds_outputs;
        self.heard = old.heard;
    }

    pub fn slot(&self, port: &str) -> Option<Slot> {
        let output = self.ports.output(port).map(|(index, _)| Slot::Output(index));
        output.or_else(|| self.ports.input(port).map(|(index, _)| Slot::Input(index)))
    }

    pub fn port(&self, slot: Slot) -> &Port {
        match slot {
            Slot::Input(index) => &self.ports.inputs[index],
            Slot::Output(index) => &self.ports.outputs[index],
        }
    }

    /// Whether the port's value stays true until it changes. A measured one is true only when it is taken.
    pub fn holds(&self, slot: Slot) -> bool {
        let port = self.port(slot);
        let is_measured = find(&self.config.block)
            .is_some_and(|block| block.settings(&self.config.with).cadence(port).is_some());
        !port.event && !is_measured && !matches!(self.device, ExternalIo::Subscriber { .. })
    }

    pub fn awaits_first_scan(&self) -> bool {
        (self.settling || !self.io.running)
            && find(&self.config.block)
                .is_some_and(|it| it.settings(&self.config.with).bool(shared::PLC.name))
    }

    fn position(&self, slot: Slot) -> usize {
        match slot {
            Slot::Input(index) => index,
            Slot::Output(index) => self.ports.inputs.len() + index,
        }
    }

    pub fn tally(&mut self, slot: Slot) {
        let position = self.position(slot);
        self.tallies[position] = self.tallies[position].wrapping_add(1);
    }

    /// The port's value, or for an event port its tally.
    pub fn shown(&self, slot: Slot) -> Value {
        if self.port(slot).event {
            self.tallies[self.position(slot)].into()
        } else {
            slot.of(&self.io).clone()
        }
    }

    pub fn update_silence(&mut self) {
        let all_heard = self.heard.values().all(|(_, is_heard)| *is_heard);
        let longest = self.heard.iter().min_by_key(|(_, (since, _))| *since);
        self.silence = longest.map(|(node, (since, _))| Silence {
            node: node.clone(),
            since: *since,
            all_heard,
        });
    }

    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let own = match &self.device {
            ExternalIo::Failed { reason, .. } => Some((FaultKind::NotStarted, reason.clone())),
            ExternalIo::Subscriber { is_cut: true, .. } => Some((
                FaultKind::Value,
                format!("the last payload was cut to its first {MAX_TEXT_BYTES} bytes"),
            )),
            _ if self.loop_cut => {
                Some((FaultKind::Loop, "its loop does not settle and was cut".into()))
            }
            _ => self.io.fault.clone(),
        };
        let of_input = self.unreadable_input().map(|message| (FaultKind::Value, message));
        let all = own.into_iter().chain(of_input);
        all.map(|(kind, message)| Fault { app: Some(self.name.clone()), kind, message })
    }

    /// When the engine must next look at this app.
    pub fn deadline(&self) -> Option<Instant> {
        let retry = match self.device {
            ExternalIo::Failed { retry, .. } => Some(retry),
            _ => None,
        };
        let timers = [self.io.wake_at, self.first_reading_due, retry].into_iter().flatten();
        timers.chain(self.forces.iter().map(|force| force.until)).min()
    }
}

impl Slot {
    pub fn of(self, io: &AppIo) -> &Value {
        match self {
            Self::Input(index) => &io.inputs[index],
            Self::Output(index) => &io.outputs[index],
        }
    }
}
