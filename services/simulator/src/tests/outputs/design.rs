//! A random site. Its logic stays the same for a whole run, while its nodes come and go.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value as Json, json};
use sitewright_manifest::{Manifest, Site};
use sitewright_protocol::{Name, Value};

pub const NODES: [&str; 4] = ["n0", "n1", "n2", "n3"];
pub const VARIABLES: usize = 2;
/// The variables and the contacts. They are the first signals, and the gates follow.
pub const INPUTS: usize = 5;
const GATES: usize = 5;

#[derive(Clone, Copy, Debug)]
pub enum Signal {
    Variable,
    Contact,
    Not(usize),
    And(usize, usize),
    Or(usize, usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Failsafe {
    pub level: bool,
    pub after: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct Relay {
    pub node: usize,
    pub source: usize,
    pub failsafe: Option<Failsafe>,
    /// `None` restores the level from before.
    pub on_boot: Option<bool>,
}

#[derive(Debug)]
pub struct Design {
    /// Whether the manifest has each node. The first is always there, and takes the others' logic.
    pub declared: Vec<bool>,
    /// Each with its node.
    pub signals: Vec<(Signal, usize)>,
    pub relays: Vec<Relay>,
    pub inputs: [bool; INPUTS],
    /// Every node has a lamp that toggles every 5 s.
    pub has_lamps: bool,
    /// `Some` if the first contact's node has a 20 ms oscillator with four inputs on each other node.
    pub is_flooding: Option<bool>,
}

pub fn signal_name(signal: usize) -> String {
    format!("s{signal}")
}

impl Design {
    pub fn random(rng: &mut Rng) -> Self {
        let nodes = rng.usize(2..=NODES.len());
        let signals = (0..INPUTS + GATES).map(|index| {
            let signal = match (index, rng.u8(..4)) {
                (..VARIABLES, _) => Signal::Variable,
                (..INPUTS, _) => Signal::Contact,
                (_, 0) => Signal::And(rng.usize(..index), rng.usize(..index)),
                (_, 1) => Signal::Or(rng.usize(..index), rng.usize(..index)),
                _ => Signal::Not(rng.usize(..index)),
            };
            (signal, rng.usize(..nodes))
        });
        let signals = signals.collect();
        let relays = (0..nodes + 1).map(|index| {
            let after = Duration::from_secs(rng.choice([5, 20, 20, 60]).unwrap());
            Relay {
                node: index % nodes,
                source: rng.usize(..INPUTS + GATES),
                failsafe: (rng.f64() < 0.8).then(|| Failsafe { level: rng.f64() < 0.3, after }),
                on_boot: rng.choice([None, None, Some(false), Some(true)]).unwrap(),
            }
        });
        Self {
            declared: vec![true; nodes],
            signals,
            relays: relays.collect(),
            inputs: [(); INPUTS].map(|()| rng.bool()),
            has_lamps: rng.f64() < 0.05,
            is_flooding: (rng.f64() < 0.05).then_some(false),
        }
    }

    /// Works a signal out without the runtime.
    pub fn level(&self, signal: usize) -> bool {
        match self.signals[signal].0 {
            Signal::Variable | Signal::Contact => self.inputs[signal],
            Signal::Not(a) => !self.level(a),
            Signal::And(a, b) => self.level(a) && self.level(b),
            Signal::Or(a, b) => self.level(a) || self.level(b),
        }
    }

    /// The most gates that lie between an input and this signal.
    pub fn depth(&self, signal: usize) -> u32 {
        match self.signals[signal].0 {
            Signal::Variable | Signal::Contact => 0,
            Signal::Not(a) => 1 + self.depth(a),
            Signal::And(a, b) | Signal::Or(a, b) => 1 + self.depth(a).max(self.depth(b)),
        }
    }

    pub fn home(&self, signal: usize) -> &'static str {
        let node = self.signals[signal].1;
        NODES[if self.declared[node] { node } else { 0 }]
    }

    pub fn declared_nodes(&self) -> impl Iterator<Item = &'static str> {
        NODES.into_iter().zip(&self.declared).filter(|(_, is_in)| **is_in).map(|(node, _)| node)
    }

    pub fn variables(&self) -> BTreeMap<Name, Value> {
        let logic = (0..VARIABLES).map(|it| (signal_name(it).into(), self.inputs[it].into()));
        logic.chain(self.is_flooding.map(|level| ("flooding".into(), level.into()))).collect()
    }

    pub fn site(&self) -> Site {
        let mut site = Draft(json!({
            "apiVersion": "sitewright/v1", "kind": "Site", "name": "outputs", "routes": [],
        }));
        for name in self.variables().keys() {
            site.0["variables"][name.as_str()] = json!({"default": false});
        }
        self.add_logic(&mut site);
        self.add_relays(&mut site);
        for node in self.declared_nodes() {
            site.0["nodes"][node] = json!({"platform": "linux"});
            self.add_neighbours(&mut site, node);
        }
        Manifest::parse(site.0.to_string().as_bytes()).unwrap().site
    }

    fn add_logic(&self, site: &mut Draft) {
        for (index, (signal, _)) in self.signals.iter().enumerate() {
            let (block, with, inputs) = match *signal {
                Signal::Variable => continue,
                Signal::Contact => ("digital_in", json!({"pin": index}), vec![]),
                Signal::Not(a) => ("not", Json::Null, vec![(a, "in")]),
                Signal::And(a, b) => ("and", Json::Null, vec![(a, "in1"), (b, "in2")]),
                Signal::Or(a, b) => ("or", Json::Null, vec![(a, "in1"), (b, "in2")]),
            };
            let name = signal_name(index);
            site.app(&name, self.home(index), block, with);
            for (source, input) in inputs {
                site.route(&port_of(source), &format!("{name}.{input}"));
            }
        }
    }

    fn add_relays(&self, site: &mut Draft) {
        for (index, relay) in
            self.relays.iter().enumerate().filter(|(_, it)| self.declared[it.node])
        {
            let on_boot = relay.on_boot.map_or("restore", |level| if level { "on" } else { "off" });
            let mut with = json!({"pin": 100 + index, "on_boot": on_boot});
            if let Some(Failsafe { level, after }) = relay.failsafe {
                with["failsafe"] = level.into();
                with["failsafe_after"] = format!("{}s", after.as_secs()).into();
            }
            site.app(&format!("r{index}"), NODES[relay.node], "relay", with);
            site.route(&port_of(relay.source), &format!("r{index}.state"));
        }
    }

    /// Adds the apps that compete with the relays for a node's storage and its connection.
    fn add_neighbours(&self, site: &mut Draft, node: &str) {
        site.app(&format!("{node}_key"), node, "button", json!({"pin": 200}));
        site.app(&format!("{node}_target"), node, "setpoint", Json::Null);
        site.route(&format!("{node}_key.pressed"), &format!("{node}_target.minus"));
        if self.has_lamps {
            site.app(&format!("{node}_pace"), node, "oscillator", json!({"period": "10s"}));
            site.app(&format!("{node}_lamp"), node, "relay", json!({"pin": 201}));
            site.route(&format!("{node}_pace.out"), &format!("{node}_lamp.state"));
        }
        match self.is_flooding {
            None => {}
            Some(_) if node == self.home(VARIABLES) => {
                site.app("flood", node, "oscillator", json!({"period": "20ms"}));
                site.route("flooding", "flood.enable");
            }
            Some(_) => {
                site.app(&format!("{node}_sink"), node, "or", json!({"inputs": 4}));
                (1..=4)
                    .for_each(|input| site.route("flood.out", &format!("{node}_sink.in{input}")));
            }
        }
    }
}

fn port_of(signal: usize) -> String {
    format!("{}{}", signal_name(signal), if signal < VARIABLES { "" } else { ".out" })
}

struct Draft(Json);

impl Draft {
    fn app(&mut self, name: &str, node: &str, block: &str, with: Json) {
        self.0["apps"][name] = json!({"node": node, "block": block, "with": with});
    }

    fn route(&mut self, from: &str, to: &str) {
        self.0["routes"].as_array_mut().unwrap().push(json!({"from": from, "to": to}));
    }
}
