//! The real planner and gateway, with boards that only keep books, on a virtual clock.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use sitewright_blocks::template_class;
use sitewright_manifest::{Manifest, Site};
use sitewright_planner::{Action, Boots, SitePlanner};
use sitewright_protocol::{Instant, Name, Peer};

use crate::brace::{parse, texts};
use crate::message::Envelope;
use crate::{Contact, Gateway, Output};

#[derive(Debug, Default, PartialEq)]
pub struct Holdings {
    pub templates: BTreeMap<String, String>,
    pub apps: BTreeMap<String, Vec<String>>,
    /// A list, so that a route that was added twice shows.
    pub routes: Vec<String>,
}

#[derive(Default)]
pub struct FakeBoard {
    pub holds: Holdings,
    pub booted: Instant,
    pub is_deaf: bool,
}

impl FakeBoard {
    fn obey(
        &mut self,
        name: &str,
        envelope: &Envelope<'_>,
        now: Instant,
    ) -> Result<String, &'static str> {
        let Holdings { templates, apps, routes } = &mut self.holds;
        let words = envelope.body.and_then(|body| body.texts()).unwrap_or_default();
        match envelope.head[1] {
            "status" => {
                let (installed, running) = (texts(templates.keys()), texts(apps.keys()));
                return Ok(format!(
                    r#"{{{{"node_name","{name}"}},{{"installed",{installed}}},{{"running",{running}}}}}"#
                ));
            }
            "runningtime" => return Ok(texts([now.since(self.booted).as_secs().to_string()])),
            "restart" => *self = Self { booted: now, ..Self::default() },
            "load" if words[0].contains("syntax error") => return Err("invalid syntax"),
            "load" if templates.contains_key(template_class(words[0]).unwrap()) => {
                return Err("Redefinition");
            }
            "load" => {
                _ = templates.insert(template_class(words[0]).unwrap().into(), words[0].into())
            }
            "unload" => _ = templates.remove(words[0]).ok_or("unknown")?,
            "activate" if apps.contains_key(words[1]) => return Err("Redefinition"),
            "activate" => {
                let source = templates.get(words[0]).ok_or("unknown")?.as_str();
                apps.insert(
                    words[1].into(),
                    [&[source], &words[2..]].concat().into_iter().map(Into::into).collect(),
                );
            }
            "deactivate" => _ = apps.remove(words[0]).ok_or("unknown")?,
            command => {
                let [from, targets] = envelope.body.unwrap().items()[0].items() else { panic!() };
                for to in targets.items() {
                    let route = [from, to].map(|end| end.texts().unwrap().join(".")).join(" > ");
                    match command {
                        "addroute" => routes.push(route),
                        _ => {
                            _ = routes
                                .remove(routes.iter().position(|it| *it == route).ok_or("unknown")?)
                        }
                    }
                }
                routes.sort();
            }
        }
        Ok(texts(["OK"]))
    }
}

pub struct Bench {
    pub now: Instant,
    pub planner: SitePlanner,
    pub gateway: Gateway,
    pub boards: BTreeMap<String, FakeBoard>,
    /// The share of messages that get lost, and of writes that fail.
    pub loss: f64,
    pub random: fastrand::Rng,
    /// `board command`, or `board app.port=payload`.
    pub sent: Vec<String>,
    pub to_native: Vec<Peer>,
    records: BTreeMap<Name, String>,
    site: Site,
    generation: u64,
    uplink: VecDeque<String>,
}

impl Bench {
    pub fn new(seed: u64, manifest: &str) -> Self {
        let boards = ["a", "b"].map(|name| (name.into(), FakeBoard::default())).into();
        let (now, planner, sent, to_native, records, site, uplink) = Default::default();
        let random = fastrand::Rng::with_seed(seed);
        let mut bench = Self {
            now,
            planner,
            gateway: Gateway::new(seed),
            boards,
            loss: 0.0,
            random,
            sent,
            to_native,
            records,
            site,
            generation: 0,
            uplink,
        };
        bench.apply(manifest);
        bench
    }

    pub fn apply(&mut self, manifest: &str) {
        self.site = Manifest::parse(manifest.as_bytes()).unwrap().site;
        self.generation += 1;
        self.load();
    }

    fn load(&mut self) {
        let contact = |handle| Contact { handle, is_name_first: false };
        let nodes = self
            .site
            .nodes
            .iter()
            .map(|(name, spec)| (name.clone(), spec.handle(name).map(contact)))
            .collect();
        self.planner.set_desired(
            self.generation,
            self.site.compile(&BTreeMap::new()),
            |_| Boots::default(),
            self.now,
        );
        self.gateway.declare(&nodes, |node| self.records.get(node).map(String::as_str), self.now);
    }

    pub fn restart_server(&mut self) {
        (self.planner, self.gateway) = (SitePlanner::default(), Gateway::new(self.random.u64(..)));
        self.uplink.clear();
        self.load();
    }

    pub fn reboot(&mut self, board: &str, is_announced: bool) {
        self.boards.insert(board.into(), FakeBoard { booted: self.now, ..FakeBoard::default() });
        if is_announced {
            self.say(format!(r#"{{"*",{{"ip-{board}","new_node"}},{{{{"node_name","{board}"}},{{"running time","0"}}}}}}"#));
        }
    }

    pub fn say(&mut self, message: String) {
        if self.random.f64() >= self.loss {
            self.uplink.push_back(message);
        }
    }

    fn deliver(&mut self, message: &str) {
        let terms = parse(message).unwrap();
        let envelope = Envelope::open(&terms[0]).unwrap();
        let (name, is_lost) = (envelope.head[0], self.random.f64() < self.loss);
        if let [_, app, port] = envelope.head[..] {
            return self
                .sent
                .push(format!("{name} {app}.{port}={}", envelope.body.unwrap().text().unwrap()));
        }
        self.sent.push(format!("{name} {}", envelope.head[1]));
        let hears =
            |it: &&mut FakeBoard| !is_lost && (!it.is_deaf || envelope.head[1] == "restart");
        if let Some(board) = self.boards.get_mut(name).filter(hears) {
            let body = board
                .obey(name, &envelope, self.now)
                .unwrap_or_else(|cause| texts(["Error", cause]));
            self.say(format!(r#"{{"*",{{"ip-{name}","{}"}},{body}}}"#, envelope.head[1]));
        }
    }

    fn exchange(&mut self) {
        loop {
            while let Some(action) = self.planner.poll_action() {
                match action {
                    Action::Send { node, request } => {
                        self.gateway.handle_request(&node, request, self.now)
                    }
                    Action::Release { node } => self.gateway.release(&node, self.now),
                    _ => {}
                }
            }
            let outputs = self.gateway.take_outputs();
            if outputs.is_empty() {
                return;
            }
            for output in outputs {
                match output {
                    Output::Down(message) => self.deliver(&message),
                    Output::Event(node, event) => self.planner.handle_event(&node, event, self.now),
                    Output::Peer { message, .. } => self.to_native.push(message),
                    Output::Store { node, version, record } if self.random.f64() >= self.loss => {
                        self.gateway.stored(&node, version, self.now);
                        self.records.insert(node, record);
                    }
                    Output::Store { .. } | Output::Data(..) => {}
                }
            }
        }
    }

    /// Each message from a board takes 100 ms.
    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.now < end {
            self.exchange();
            let due = self
                .planner
                .next_deadline()
                .unwrap_or(end)
                .min(self.gateway.next_deadline())
                .min(end);
            assert!(
                due > self.now || self.gateway.next_deadline() == Instant::ORIGIN,
                "a deadline stays in the past"
            );
            self.now = if self.uplink.is_empty() {
                due.max(self.now)
            } else {
                self.now + Duration::from_millis(100)
            };
            for message in std::mem::take(&mut self.uplink) {
                self.gateway.handle_message(message.as_bytes(), self.now);
            }
            self.planner.handle_timeout(self.now);
            self.gateway.handle_timeout(self.now);
        }
        self.exchange();
    }

    pub fn trouble(&self, node: &str) -> String {
        self.planner.node(node).unwrap().reason.map(ToString::to_string).unwrap_or_default()
    }

    /// What has been sent since the last call, without the polls.
    pub fn changes(&mut self) -> Vec<String> {
        let is_poll = |it: &String| {
            ["status", "runningtime", "discover"].iter().any(|poll| it.ends_with(poll))
        };
        std::mem::take(&mut self.sent).into_iter().filter(|it| !is_poll(it)).collect()
    }
}
