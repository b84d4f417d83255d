//! A whole site in one process, on a virtual clock.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sitewright_manifest::Site;
use sitewright_planner::SitePlanner;
use sitewright_protocol::{
    BootId, Channel, Endpoint, Fault, Instant, Message, Name, Request, SiteId, Value,
};
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Node, Profile, Transmit};

use crate::history::History;
use crate::server::{Output, Server};
use crate::wire::Wire;
use crate::{Change, Faults, Path};

/// A chain of messages at one instant that is this much longer than the site has apps is a loop across nodes.
const SPARE_ROUNDS: usize = 500;
const STEPS_PER_RUN: u64 = 20_000_000;

/// A node whose hardware and storage are in memory.
pub type VirtualNode = Node<SimulatedHardware, MemoryStorage>;

struct Board {
    node: VirtualNode,
    /// The last will of its connection, if it has one.
    will: Option<Transmit>,
}

/// One site: the real planner and real runtimes, on a virtual clock and network.
///
/// Methods that change something take no time. [`World::try_run_for`] lets the effects spread.
pub struct World {
    id: SiteId,
    now: Instant,
    wire: Wire,
    server: Server,
    has_broker: bool,
    boards: BTreeMap<Name, Board>,
    /// The boards that have lost their credentials, as they were then.
    pub shut_out: Vec<VirtualNode>,
    boots: u64,
    history: Option<History>,
    /// The date at the world's beginning, in milliseconds since 1970, if its nodes know it.
    pub start_date: Option<i64>,
    /// What sensors report as soon as they are set up.
    pub readings: BTreeMap<Endpoint, Value>,
    /// A node that crashes on every batch, as one does that runs out of memory.
    pub fragile: Option<Name>,
    /// All that the planner has sent, and to whom.
    pub requests: Vec<(Name, Request)>,
    /// When to stop, on the real clock.
    pub deadline: Option<std::time::Instant>,
}

impl World {
    /// A world with no site yet and a perfect network. `seed` decides which messages any later faults strike.
    pub fn new(seed: u64) -> Self {
        Self {
            id: SiteId::new("virtual", "site"),
            now: Instant::ORIGIN,
            wire: Wire::new(seed),
            server: Server::default(),
            has_broker: true,
            boards: BTreeMap::new(),
            shut_out: Vec::new(),
            boots: 0,
            history: None,
            start_date: None,
            readings: BTreeMap::new(),
            fragile: None,
            requests: Vec::new(),
            deadline: None,
        }
    }

    /// Sets how the network misbehaves from now on.
    pub fn set_faults(&mut self, faults: Faults) {
        self.wire.faults = faults;
    }

    /// The paths on which every message is lost.
    pub fn cut_paths(&mut self) -> &mut BTreeSet<Path> {
        &mut self.wire.cut
    }

    /// Delays what a node sends faster than the embedded broker takes it.
    pub fn limit_rates(&mut self) {
        self.wire.limits_rates = true;
    }

    /// Declares the site, and switches on a blank board for each node that has none.
    pub fn apply(&mut self, site: &Site, variables: &BTreeMap<Name, Value>) {
        self.server.apply(site.compile(variables), self.now);
        for (name, spec) in &site.nodes {
            if !self.boards.contains_key(name) {
                self.install(
                    Profile::new(self.id.node(name.clone()), spec.platform),
                    Default::default(),
                );
            }
        }
    }

    /// Deletes the site, so that the server tells all of its nodes to stop.
    pub fn delete_site(&mut self) {
        self.server.delete_site(self.now);
    }

    /// The removed nodes that have not confirmed yet that they have stopped.
    pub fn removed(&self) -> impl Iterator<Item = &Name> {
        self.server.removed()
    }

    /// Stops the replica that has the site. The broker lives, and other replicas still store changes.
    pub fn stop_replica(&mut self) {
        self.server.stop();
    }

    /// Stops the server and its broker. No node can connect until [`World::start_server`].
    pub fn stop_server(&mut self) {
        self.server.stop();
        for name in Vec::from_iter(self.boards.keys().cloned()) {
            self.set_online(&name, false);
        }
        self.wire.clear();
        self.has_broker = false;
    }

    /// Starts the server after either kind of stop. It connects no node.
    pub fn start_server(&mut self) {
        self.has_broker = true;
        self.server.start(self.now);
    }

    /// Restarts the server, which forgets all that is not in its database. The nodes stay connected.
    pub fn restart_server(&mut self) {
        self.stop_replica();
        self.start_server();
    }

    /// Restarts the server with its generation at 0, as after restoring a backup from before any deployment.
    pub fn rewind_generation(&mut self) {
        self.server.rewind_generation();
        self.restart_server();
    }

    /// Cuts the node's power and restores it.
    pub fn reboot(&mut self, name: &str) {
        let Some(node) = self.node(name) else { return };
        let board = (std::mem::take(node.hardware()), std::mem::take(node.storage()));
        let (profile, was_online) = (node.profile().clone(), self.is_online(name));
        self.boot(profile, board);
        self.set_online(name, was_online);
    }

    /// Reboots the node in good order, so that it saves what it retains.
    pub fn restart(&mut self, name: &str) {
        let was_online = self.is_online(name);
        self.set_online(name, false);
        let Some(Board { node, .. }) = self.boards.remove(name) else { return };
        self.boot(node.profile().clone(), node.shut_down(self.now));
        self.set_online(name, was_online);
    }

    /// Reboots the node without its flash.
    pub fn wipe(&mut self, name: &str) {
        if let Some(node) = self.node(name) {
            node.storage().records.clear();
        }
        self.reboot(name);
    }

    /// Boots a board in place of the one that its node has, and connects it.
    pub fn install(&mut self, profile: Profile, board: (SimulatedHardware, MemoryStorage)) {
        let name = profile.id.node.clone();
        self.boot(profile, board);
        self.set_online(&name, true);
    }

    /// Boots a board as [`World::install`] does, but leaves it offline.
    pub fn boot(&mut self, profile: Profile, board: (SimulatedHardware, MemoryStorage)) {
        let name = profile.id.node.clone();
        self.set_online(&name, false);
        self.boots += 1;
        let date = self
            .start_date
            .map(|start| start.saturating_add_unsigned(self.now.millis_since(Instant::ORIGIN)));
        let node = Node::boot(profile, board, BootId(self.boots), date, self.now);
        self.boards.insert(name, Board { node, will: None });
    }

    /// Whether the node is connected to the broker.
    pub fn is_online(&self, name: &str) -> bool {
        self.boards.get(name).is_some_and(|board| board.will.is_some())
    }

    /// Connects a node if the broker runs, or disconnects it and sends its last will.
    pub fn set_online(&mut self, name: &str, online: bool) {
        let online = online && self.has_broker;
        let Some(board) = self.boards.get_mut(name).filter(|board| board.will.is_some() != online)
        else {
            return;
        };
        match board.will.take() {
            Some(will) => {
                board.node.handle_disconnected();
                self.wire.send(will, self.now);
            }
            None => {
                board.will = Some(board.node.begin_connection());
                board.node.handle_subscribed(self.now);
            }
        }
    }

    /// Gives a reading to every copy of a sensor app.
    pub fn emit(&mut self, app: &str, port: &str, value: &Value) -> Result<(), String> {
        let hosts =
            self.boards.values_mut().filter(|board| board.node.config().apps.contains_key(app));
        let outcomes = hosts.map(|board| board.node.handle_reading(app, port, value, self.now));
        outcomes.reduce(Result::and).unwrap_or_else(|| Err(format!("no node runs `{app}`")))
    }

    /// What a port holds on the node where its app belongs.
    pub fn value(&self, app: &str, port: &str) -> Option<Value> {
        let (home, _) =
            self.server.configs.iter().find(|(_, config)| config.apps.contains_key(app))?;
        self.boards.get(home)?.node.value(app, port)
    }

    pub fn node(&mut self, name: &str) -> Option<&mut VirtualNode> {
        self.boards.get_mut(name).map(|board| &mut board.node)
    }

    pub fn planner(&self) -> &SitePlanner {
        &self.server.planner
    }

    /// What each node finds wrong, whether or not it can tell the server.
    pub fn faults(&self) -> impl Iterator<Item = (&Name, Fault)> {
        self.boards.iter().flat_map(|(name, board)| {
            board.node.report(self.now).faults.into_iter().map(move |it| (name, it))
        })
    }

    /// Starts to record changes and faults, for [`World::last_changes`] and [`World::take_faults`].
    pub fn keep_history(&mut self) {
        self.history = Some(History::default());
    }

    /// The faults that apps have had since the last call, however briefly. It needs [`World::keep_history`].
    pub fn take_faults(&mut self) -> Vec<Fault> {
        self.history.as_mut().map(History::take_faults).unwrap_or_default()
    }

    /// The last changes of these apps' outputs, the oldest first. It needs [`World::keep_history`].
    pub fn last_changes(&self, apps: &BTreeSet<Name>) -> Vec<Change> {
        self.history.iter().flat_map(|history| history.last_of(apps)).collect()
    }

    /// The virtual time since the world began.
    pub fn elapsed(&self) -> Duration {
        self.now.since(Instant::ORIGIN)
    }

    /// Lets virtual time pass, with all of its messages and deadlines. It fails if the site never comes to rest, is too
    /// busy to be run for so long, or overruns [`World::deadline`].
    pub fn try_run_for(&mut self, duration: Duration) -> Result<(), String> {
        self.try_run_checking(duration, |_| Ok(()))
    }

    /// Runs as [`World::try_run_for`] does, and calls `check` after each message and each deadline.
    pub fn try_run_checking(
        &mut self,
        duration: Duration,
        mut check: impl FnMut(&mut Self) -> Result<(), String>,
    ) -> Result<(), String> {
        let end = self.now + duration;
        let apps: usize = self.server.configs.values().map(|config| config.apps.len()).sum();
        for _ in 0..STEPS_PER_RUN {
            if self.deadline.is_some_and(|deadline| deadline < std::time::Instant::now()) {
                return Err("the time allowed for scenarios is up".into());
            }
            self.collect();
            check(self)?;
            if !self.step(end) {
                self.now = end;
                return check(self);
            }
            if self.wire.rounds(self.now) > apps + SPARE_ROUNDS {
                return Err(
                    "the site does not settle: a loop of routes across nodes keeps changing".into(),
                );
            }
        }
        Err(format!(
            "this takes more than {STEPS_PER_RUN} timer events and messages; wait less at once"
        ))
    }

    /// Handles the next message or deadline. Returns false if there is none until `end`.
    fn step(&mut self, end: Instant) -> bool {
        if let Some(message) = self.wire.receive(self.now) {
            self.deliver(&message);
            return true;
        }
        let deadlines = self.boards.values().map(|board| board.node.next_deadline());
        let next = deadlines
            .chain([self.server.planner.next_deadline(), self.wire.next_arrival()])
            .flatten()
            .min();
        let Some(next) = next.filter(|next| *next <= end) else { return false };
        self.now = self.now.max(next);
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|at| at <= self.now);
        for board in self.boards.values_mut().filter(|board| is_due(board.node.next_deadline())) {
            board.node.handle_timeout(self.now);
        }
        if is_due(self.server.planner.next_deadline()) {
            self.server.planner.handle_timeout(self.now);
        }
        true
    }

    /// Takes a removed node's board out of the world. If the site has its name again, it reboots instead, as if with
    /// new credentials.
    fn shut_out(&mut self, name: &Name) {
        if self.server.configs.contains_key(name) {
            self.reboot(name);
        } else {
            self.shut_out.extend(self.boards.remove(name).map(|board| board.node));
        }
    }

    /// Puts on the wire what the planner and the nodes have to say.
    fn collect(&mut self) {
        while let Some(output) = self.server.poll(self.now) {
            match output {
                Output::Send(node, request) => {
                    let topic = self.id.node(node.clone()).topic(Channel::Commands);
                    self.wire.send(Transmit { topic, payload: request.encode() }, self.now);
                    self.requests.push((node, request));
                }
                Output::ShutOut(node) => self.shut_out(&node),
            }
        }
        let elapsed = self.elapsed();
        for (name, Board { node, .. }) in &mut self.boards {
            for app in std::mem::take(&mut node.hardware().attached) {
                for (port, value) in self.readings.iter().filter(|(port, _)| port.app == app) {
                    // The app may be an earlier revision's, with other ports.
                    _ = node.handle_reading(&app, &port.port, value, self.now);
                }
            }
            while let Some(message) = node.poll_transmit() {
                self.wire.send_from(name, message, self.now);
            }
            if let Some(history) = &mut self.history {
                node.take_trace()
                    .into_iter()
                    .for_each(|(port, value)| history.record(elapsed, port, value));
                node.take_fault_trace().into_iter().for_each(|fault| history.record_fault(fault));
            }
        }
    }

    fn deliver(&mut self, Transmit { topic, payload }: &Transmit) {
        let name = &topic.node.node;
        match (&topic.channel, self.boards.get_mut(name)) {
            (Channel::Events, _) => self.server.handle_event(name, payload, self.now),
            (Channel::Data, _) => {}
            (Channel::External(_), _) => {
                for board in self.boards.values_mut().filter(|board| board.will.is_some()) {
                    board.node.handle_message(&topic.to_string(), payload, self.now);
                }
            }
            _ if self.wire.is_cut(Path::To, name) => {}
            (Channel::Commands, _)
                if self.fragile.as_ref() == Some(name)
                    && matches!(Request::decode(payload), Ok(Request::Batch(_))) =>
            {
                self.reboot(name)
            }
            (_, Some(Board { node, will: Some(_) })) => {
                node.handle_message(&topic.to_string(), payload, self.now)
            }
            _ => {}
        }
    }
}
