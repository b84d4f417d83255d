use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use sitewright_blocks::{AppIo, Block, Category, Descriptor, Ports, Silence};
use sitewright_protocol::{AppConfig, Endpoint, Instant, Name, Value};

use super::SETTLE_LIMIT;

pub struct App {
    pub name: Name,
    pub config: AppConfig,
    pub descriptor: &'static Descriptor,
    pub ports: Ports,
    pub block: Box<dyn Block>,
    pub io: AppIo,
    pub links: Links,
    pub device: Device,

    /// Until when a sensor's first reading is awaited.
    pub first_reading_due: Option<Instant>,
    /// Something upstream has not been heard yet.
    pub settling: bool,
    /// Each output as a bool, for finding rising edges; `None` while it is not to be trusted.
    pub levels: Vec<Option<bool>>,
    /// When each watched node was last heard.
    pub heard: BTreeMap<Name, Instant>,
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
    /// The state that the other node was last sent.
    pub sent: Option<Value>,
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

pub enum Device {
    /// The app is pure logic.
    None,
    Wanted,
    Attached {
        levels: Vec<Value>,
    },
    Failed {
        reason: String,
        retry: Instant,
    },
}

impl App {
    pub fn new(
        name: Name,
        config: AppConfig,
        descriptor: &'static Descriptor,
        now: Instant,
    ) -> Self {
        let settings = descriptor.settings(&config.with);
        let ports = settings.ports();
        let has_readings =
            descriptor.category == Category::Sensor && ports.outputs.iter().any(|port| !port.event);
        Self {
            block: (descriptor.build)(settings),
            io: AppIo::new(settings, &ports),
            links: Links::default(),
            device: if descriptor.category.is_hardware() { Device::Wanted } else { Device::None },
            first_reading_due: has_readings.then(|| now + SETTLE_LIMIT),
            settling: false,
            levels: vec![None; ports.outputs.len()],
            heard: BTreeMap::new(),
            silence: None,
            queued: false,
            visits: 0,
            loop_cut: false,
            name,
            config,
            descriptor,
            ports,
        }
    }

    /// Carries on from an app of the same block with other parameters, so that no level jumps.
    pub fn succeed(&mut self, old: Self) {
        for (index, port) in self.ports.inputs.iter().enumerate() {
            if let Some((old_index, _)) = old.ports.input(&port.name) {
                self.io.inputs[index] = old.io.inputs[old_index].convert(port.ty);
            }
        }
        if self.ports.outputs == old.ports.outputs {
            self.io.outputs = old.io.outputs;
            self.levels = old.levels;
            self.links = old.links;
        }
        self.io.retained = old.io.retained;
        self.io.running = old.io.running;
        self.first_reading_due = old.first_reading_due;
        self.heard = old.heard;
    }

    pub fn slot(&self, port: &str) -> Option<Slot> {
        let output = self.ports.output(port).map(|(index, _)| Slot::Output(index));
        output.or_else(|| self.ports.input(port).map(|(index, _)| Slot::Input(index)))
    }

    /// What the input holds while no route feeds it.
    pub fn idle_value(&self, input: usize) -> Value {
        self.descriptor.settings(&self.config.with).idle_value(&self.ports.inputs[input])
    }

    pub fn update_silence(&mut self) {
        let longest = self.heard.iter().min_by_key(|(_, since)| **since);
        self.silence = longest.map(|(node, since)| Silence { node: node.clone(), since: *since });
    }

    /// When the engine must next look at this app.
    pub fn deadline(&self) -> Option<Instant> {
        let retry = match self.device {
            Device::Failed { retry, .. } => Some(retry),
            _ => None,
        };
        [self.io.wake_at, self.first_reading_due, retry].into_iter().flatten().min()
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
