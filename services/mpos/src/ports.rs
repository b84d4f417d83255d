//! The values of one board that pass through the control plane: to and from native nodes, from
//! variables and constants, and to points.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sitewright_protocol::{
    BootId, Data, Declaration, Declared, Endpoint, Event, Instant, Name, NodeConfig, Param, Peer,
    Route, Routed, Sample, Value, ValueType,
};

use crate::plan::Directory;
use crate::{Output, message};

/// As between native nodes, so that a lost message costs only time.
const REFRESH: Duration = Duration::from_secs(30);
const LONGEST_WATCH: Duration = Duration::from_secs(60);
const WITHHELD_RETRY: Duration = Duration::from_secs(1);

fn declared<'a>(
    config: &'a NodeConfig,
    port: &Endpoint,
    is_input: bool,
) -> Option<&'a Declaration> {
    let interface = &config.scripts.get(&config.apps.get(&port.app)?.block)?.interface;
    if is_input { &interface.inputs } else { &interface.outputs }
        .iter()
        .find(|it| it.name == port.port)
}

pub fn output<'a>(config: &'a NodeConfig, port: &Endpoint) -> Option<&'a Declaration> {
    declared(config, port, false)
}

fn typed(value: &Value, port: &Declaration) -> Value {
    value.convert(match port.ty {
        Declared::Event => return true.into(),
        Declared::Bool => ValueType::Bool,
        Declared::Integer => ValueType::Int,
        Declared::Real => ValueType::Real,
        Declared::Text => ValueType::Text,
        _ => ValueType::Any,
    })
}

pub struct Ports {
    /// Stands for a boot in what is numbered, since the numbers start again with the server.
    run: BootId,
    seq: u64,
    /// The latest state that the board has sent from each output.
    outputs: BTreeMap<Endpoint, Value>,
    /// The latest that came by each route from a native node.
    feeds: BTreeMap<Route, Routed>,
    /// For the monitor, and for points: each port's state, or how often it has fired.
    shown: BTreeMap<Endpoint, Value>,
    watched_until: Instant,
    refresh_due: Instant,
    sign_due: Option<Instant>,
}

/// [`Ports`] with all that they need for a moment.
pub struct Exchange<'a> {
    pub ports: &'a mut Ports,
    pub node: &'a Name,
    pub handle: &'a str,
    pub config: &'a NodeConfig,
    pub directory: &'a Directory,
    pub now: Instant,
    pub out: &'a mut Vec<Output>,
}

impl Ports {
    pub fn new(run: BootId, now: Instant) -> Self {
        let (outputs, feeds, shown) = Default::default();
        Self {
            run,
            seq: 0,
            outputs,
            feeds,
            shown,
            watched_until: now,
            refresh_due: now,
            sign_due: Some(now),
        }
    }

    /// What these apps have sent says nothing any more.
    pub fn forget(&mut self, is_gone: impl Fn(&Name) -> bool) {
        self.outputs.retain(|port, _| !is_gone(&port.app));
        self.shown.retain(|port, _| !is_gone(&port.app));
    }

    pub fn refresh_now(&mut self, now: Instant) {
        (self.refresh_due, self.sign_due) = (now, Some(now));
    }

    pub fn deadline(&self) -> Instant {
        self.sign_due.map_or(self.refresh_due, |due| due.min(self.refresh_due))
    }
}

impl<'a> Exchange<'a> {
    fn routes(&self) -> impl Iterator<Item = &'a Route> + use<'a> {
        self.config.routes.iter()
    }

    fn is_native(&self, end: &Endpoint) -> bool {
        end.node.as_ref().is_some_and(|node| !self.directory.contains_key(node))
    }

    /// The board has sent `value` from one of its outputs.
    pub fn emitted(&mut self, port: &Endpoint, value: &Value) {
        let Some(declaration) = output(self.config, port) else { return };
        let (value, is_event) = (typed(value, declaration), declaration.ty == Declared::Event);
        if !is_event {
            self.ports.outputs.insert(port.clone(), value.clone());
        }
        self.show(port, &value, is_event);
        for route in self.routes().filter(|route| route.from == *port) {
            if route.to.is_local() {
                self.received(&route.to, &value);
            } else if self.is_native(&route.to) {
                self.export(route, value.clone(), false);
            }
        }
    }

    /// One of the board's inputs has been sent `value`.
    pub fn received(&mut self, port: &Endpoint, value: &Value) {
        // Of two ports with one name, the output is shown.
        if let Some(input) =
            declared(self.config, port, true).filter(|_| output(self.config, port).is_none())
        {
            self.show(port, &typed(value, input), input.ty == Declared::Event);
        }
    }

    fn show(&mut self, port: &Endpoint, value: &Value, is_event: bool) {
        let tally = || self.ports.shown.get(port).map_or(0, Value::to_int).wrapping_add(1).into();
        let shown = if is_event { tally() } else { value.clone() };
        self.ports.shown.insert(port.clone(), shown.clone());
        if self.now < self.ports.watched_until {
            self.out.push(Output::Event(
                self.node.clone(),
                Event::Ports { values: [(port.clone(), shown)].into() },
            ));
        }
        self.sample(|it| (it == port).then(|| value.clone()));
    }

    fn sample(&mut self, value_of: impl Fn(&Endpoint) -> Option<Value>) {
        let at_ms = self.now.millis_since(Instant::ORIGIN);
        let sample = |(point, port): (&Name, _)| {
            Some(Sample { point: point.clone(), value: value_of(port)?, at_ms })
        };
        let samples: Vec<_> = self.config.points.iter().filter_map(sample).collect();
        if !samples.is_empty() {
            self.ports.seq += 1;
            let data = Data {
                boot: self.ports.run,
                seq: self.ports.seq,
                uptime_ms: at_ms,
                samples,
                numbering: None,
                repeat: false,
            };
            self.out.push(Output::Data(self.node.clone(), data));
        }
    }

    pub fn watch(&mut self, time: Duration) {
        self.ports.watched_until = self.now + time.min(LONGEST_WATCH);
        self.out.push(Output::Event(
            self.node.clone(),
            Event::Ports { values: self.ports.shown.clone() },
        ));
    }

    fn export(&mut self, Route { from, to, .. }: &Route, value: Value, repeat: bool) {
        let Some(node) = to.node.clone() else { return };
        self.ports.seq += 1;
        let from = from.at(Some(self.node));
        let routed = Routed { repeat, ..Routed::new(from, self.ports.run, self.ports.seq, value) };
        self.out.push(Output::Peer {
            to: node,
            input: Some(to.at(None)),
            message: Peer::Value(routed),
        });
    }

    /// To one native node, or with `None` to all.
    pub fn export_states(&mut self, node: Option<&Name>) {
        for route in self.routes().filter(|route| node.is_none() || route.to.node.as_ref() == node)
        {
            if let Some(value) =
                self.ports.outputs.get(&route.from).filter(|_| self.is_native(&route.to))
            {
                self.export(route, value.clone(), true);
            }
        }
    }

    /// A native node has sent a value for one of the board's inputs.
    pub fn import(&mut self, to: &Endpoint, routed: Routed) {
        let Some(route) = self.routes().find(|route| route.to == *to && route.from == routed.from)
        else {
            return;
        };
        let before = self.ports.feeds.get(route);
        if before.is_some_and(|it| it.boot == routed.boot && it.seq >= routed.seq) {
            return;
        }
        let has_risen = before.is_some_and(|it| !it.value.to_bool()) && routed.value.to_bool();
        match (route.event, self.takes_events(to)) {
            (false, false) => self.send(to, &routed.value),
            (true, false) => {
                [true, false].into_iter().for_each(|level| self.send(to, &level.into()))
            }
            (is_event, true) if is_event || has_risen => self.send(to, &true.into()),
            _ => {}
        }
        self.ports.feeds.insert(route.clone(), routed);
    }

    fn takes_events(&self, port: &Endpoint) -> bool {
        declared(self.config, port, true).is_some_and(|input| input.ty == Declared::Event)
    }

    pub fn send(&mut self, to: &Endpoint, value: &Value) {
        if let Some(input) = declared(self.config, to, true) {
            self.out.push(Output::Down(message::data(
                [self.handle, &to.app, &to.port],
                &typed(value, input),
            )));
            self.received(to, value);
        }
    }

    /// Sends the app every state that comes from a constant, a variable or a native node.
    pub fn feed(&mut self, app: &Name) {
        let constants = self.config.apps.get(app).into_iter().flat_map(|it| it.with.iter());
        let mut states: BTreeMap<_, _> = constants
            .filter_map(|(port, it)| {
                Some((Endpoint::local(app.clone(), port.clone()), Param::as_value(it)?.clone()))
            })
            .collect();
        for route in self
            .routes()
            .filter(|it| it.to.is_local() && it.to.app == *app && !self.takes_events(&it.to))
            .collect::<Vec<_>>()
        {
            let variable = route.from.app.strip_prefix('$').filter(|_| route.from.is_local());
            let routed = self.ports.feeds.get(route).filter(|_| !route.event).map(|it| &it.value);
            match variable.and_then(|name| self.config.variables.get(name)).or(routed) {
                Some(value) => states.insert(route.to.clone(), value.clone()),
                None => states.remove(&route.to),
            };
        }
        states.iter().for_each(|(port, value)| self.send(port, value));
    }

    /// Call it while the board answers. `running` are the apps that run as planned.
    pub fn tend(&mut self, running: &BTreeSet<&Name>) {
        if self.ports.refresh_due <= self.now {
            self.ports.refresh_due = self.now + REFRESH;
            self.ports.feeds.retain(|route, _| self.config.routes.contains(route));
            let unheard = self.routes().filter(|it| {
                self.is_native(&it.from) && !it.event && !self.ports.feeds.contains_key(it)
            });
            for to in unheard.filter_map(|route| route.from.node.clone()).collect::<BTreeSet<_>>() {
                self.out.push(Output::Peer {
                    to,
                    input: None,
                    message: Peer::Resend { from: self.node.clone(), have: None },
                });
            }
            self.export_states(None);
            let (shown, config) = (self.ports.shown.clone(), self.config);
            let is_state = |port: &Endpoint| {
                output(config, port)
                    .or(declared(config, port, true))
                    .is_some_and(|it| it.ty != Declared::Event)
            };
            self.sample(|port| shown.get(port).filter(|_| is_state(port)).cloned());
            running.iter().for_each(|app| self.feed(app));
        }
        if self.ports.sign_due.is_some_and(|due| due <= self.now) {
            self.give_signs_of_life(running.len() == self.config.apps.len());
        }
    }

    /// A sign of life ends a fail-safe. So there is none while a native node may hold an old value.
    fn give_signs_of_life(&mut self, runs_everything: bool) {
        let watches = || self.config.watches.iter().filter(|watch| watch.source == *self.node);
        let mut exports = self.routes().filter(|route| self.is_native(&route.to) && !route.event);
        let is_sound =
            runs_everything && exports.all(|route| self.ports.outputs.contains_key(&route.from));
        let every = watches().map(|watch| Duration::from_millis(watch.every_ms.into())).min();
        self.ports.sign_due =
            every.map(|every| self.now + if is_sound { every } else { every.min(WITHHELD_RETRY) });
        for to in watches()
            .filter(|_| is_sound)
            .map(|watch| watch.watcher.clone())
            .collect::<BTreeSet<_>>()
        {
            self.out.push(Output::Peer {
                to,
                input: None,
                message: Peer::Alive { from: self.node.clone(), progress: None },
            });
        }
    }
}
