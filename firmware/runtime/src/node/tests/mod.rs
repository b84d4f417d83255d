//! One node, driven by hand on a virtual clock. The simulator's tests join several.

mod batches;
mod crashes;
mod evaluation;
mod lan;
mod operators;
mod readings;
mod restarts;

use core::time::Duration;

use sitewright_protocol::*;

use crate::simulated::{MemoryStorage, SimulatedHardware};
use crate::{Node, Platform, Profile};

const NEVER: [bool; 0] = [];

/// Reads `app name block key=json…`, `route from to [event]`, `var name json`, `point name port` and `watch source app`,
/// separated by semicolons.
fn config(text: &str) -> NodeConfig {
    let commands =
        text.split(';').map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["app", app, block, ref with @ ..] => {
                let param = |pair: &&str| {
                    let (key, json) = pair.split_once('=').unwrap();
                    (key.into(), serde_json::from_str(json).unwrap())
                };
                Command::Activate {
                    app: app.into(),
                    block: block.into(),
                    with: with.iter().map(param).collect(),
                }
            }
            ["route", from, to, ref event @ ..] => Command::AddRoute(Route {
                from: from.parse().unwrap(),
                to: to.parse().unwrap(),
                event: !event.is_empty(),
            }),
            ["var", name, json] => {
                Command::AddVar { name: name.into(), value: serde_json::from_str(json).unwrap() }
            }
            ["point", name, port] => {
                Command::AddPoint { name: name.into(), port: port.parse().unwrap() }
            }
            ["watch", source, app] => Command::AddWatch(Watch {
                source: source.into(),
                watcher: "here".into(),
                app: app.into(),
                every_ms: 1000,
            }),
            _ => panic!("cannot read `{line}`"),
        });
    NodeConfig::default().apply(commands).unwrap()
}

struct Rig {
    node: Node<SimulatedHardware, MemoryStorage>,
    now: Instant,
    seq: u64,
}

impl Rig {
    fn profile() -> Profile {
        Profile {
            batch_limit: 4096,
            ..Profile::new(SiteId::new("t", "s").node("here"), Platform::Linux)
        }
    }

    fn with(profile: Profile) -> Self {
        let boot = BootId(profile.id.node.len() as u64 * 1_000_000);
        let node = Node::boot(profile, Default::default(), boot, None, Instant::ORIGIN);
        let mut rig = Self { node, now: Instant::ORIGIN, seq: 0 };
        rig.connect();
        rig
    }

    fn running(text: &str) -> Self {
        let mut rig = Self::with(Self::profile());
        rig.deploy(text);
        rig
    }

    fn connect(&mut self) {
        self.node.begin_connection();
        self.node.handle_subscribed(self.now);
    }

    /// Cuts the power: nothing is flushed, and the network is not there afterwards.
    fn reboot(&mut self) {
        self.reboot_as(self.node.profile().clone());
    }

    fn reboot_as(&mut self, profile: Profile) {
        let boot = BootId(self.report().ticket.session.boot.0 + 10_000);
        let (hardware, storage) =
            (std::mem::take(self.node.hardware()), self.node.storage().clone());
        self.node = Node::boot(profile, (hardware, storage), boot, None, self.now);
    }

    fn report(&self) -> Report {
        self.node.report(self.now)
    }

    fn batch(&self, target: &NodeConfig) -> Batch {
        let Report { ticket, generation, hash: base, .. } = self.report();
        let commands = self.node.config().diff(target);
        Batch {
            ticket,
            generation: generation + 1,
            base,
            target: target.hash(),
            part: 0,
            parts: 1,
            commands,
        }
    }

    fn send(&mut self, tail: &str, message: &impl Message) {
        self.node.handle_message(
            &format!("{}{tail}", self.node.profile().id.topic_prefix()),
            &message.encode(),
            self.now,
        );
    }

    #[track_caller]
    fn deploy(&mut self, text: &str) {
        self.send("cmd", &Request::Batch(self.batch(&config(text))));
        assert_eq!(self.report().refusal, None);
    }

    fn routed(&mut self, from: &str, value: impl Into<Value>) -> Peer {
        self.seq += 1;
        let (from, value) = (from.parse().unwrap(), value.into());
        Peer::Value(Routed::new(from, BootId(9), self.seq, value))
    }

    fn hear(&mut self, from: &str, to: &str, value: impl Into<Value>) {
        let message = self.routed(from, value);
        self.send(&format!("in/{}", to.replace('.', "/")), &message);
    }

    fn read(&mut self, port: &str, value: impl Into<Value>) {
        let (app, port) = port.split_once('.').unwrap();
        self.node.handle_reading(app, port, &value.into(), self.now).unwrap();
    }

    fn wait(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while let Some(due) = self.node.next_deadline().filter(|due| *due <= end) {
            self.now = self.now.max(due);
            self.node.handle_timeout(self.now);
        }
        self.now = end;
    }

    fn value(&self, port: &str) -> Value {
        let (app, port) = port.split_once('.').unwrap();
        self.node.value(app, port).unwrap()
    }

    /// The levels that relays were switched to since the last call.
    fn switched(&mut self) -> Vec<bool> {
        let changes = std::iter::from_fn(|| self.node.hardware().next_change());
        changes.map(|(_, levels)| levels.first().is_some_and(Value::to_bool)).collect()
    }

    /// The values that were routed to other nodes since the last call.
    fn exported(&mut self) -> Vec<Value> {
        let value = |sent: crate::Transmit| match Peer::decode(&sent.payload) {
            Ok(Peer::Value(routed)) => Some(routed.value),
            _ => None,
        };
        std::iter::from_fn(|| self.node.poll_transmit()).filter_map(value).collect()
    }
}
