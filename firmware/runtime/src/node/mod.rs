//! The node's state machine.

mod deploy;
mod guard;
mod monitor;
mod peers;
mod readings;
mod saving;
#[cfg(test)]
mod tests;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem::take;
use core::time::Duration;

use sitewright_protocol::{
    BootId, Channel, ConfigHash, Endpoint, Event, Fault, FaultKind, Instant, InventoryPage,
    Message, NodeConfig, Peer, PortalMode, Refusal, Report, Request, Sample, Session, SiteKey,
    Ticket, Topic, Value, paginate,
};

use self::guard::CrashGuard;
use self::monitor::Monitor;
use self::peers::Peers;
use self::readings::Readings;
use self::saving::{Saving, Subject};
use crate::backlog::Backlog;
use crate::engine::{Effect, Engine};
use crate::lan::Lan;
use crate::outbox::{Outbox, Transmit};
use crate::persist::Persistence;
use crate::staging::Staging;
use crate::{Hardware, Platform, Profile, Reading, Record, Storage};

/// The shortest time between two reports that faults or forces cause.
const FAULT_REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// How often a node reports while it runs nothing. It may have been wiped without the server knowing.
const EMPTY_REPORT_INTERVAL: Duration = Duration::from_secs(15);

/// One boot of a node: a state machine that runs its apps and speaks the protocol.
///
/// It has no clock and no socket. It drives its [`Hardware`] and writes its [`Storage`] during the calls below.
///
/// # Calling contract
///
/// | When | Call |
/// |---|---|
/// | the board starts | [`Node::boot`], with a new [`BootId`] |
/// | an attempt to connect begins | [`Node::begin_connection`], and register the last will that it gives |
/// | the broker has granted the [filters](sitewright_protocol::NodeId::filters) | [`Node::handle_subscribed`] |
/// | the connection is lost | [`Node::handle_disconnected`] |
/// | a message comes | [`Node::handle_message`], or [`Node::handle_retained`] if the broker had retained it |
/// | a datagram comes | [`Node::handle_datagram`] |
/// | a reading comes other than through [`Hardware::poll`] | [`Node::handle_reading`] |
/// | the date becomes known or jumps | [`Node::set_date`] |
/// | the deadline has come, or a device has news | [`Node::handle_timeout`] |
/// | the board stops in good order | [`Node::shut_down`] |
///
/// After each call, drain [`Node::poll_transmit`], [`Node::poll_datagram`] and [`Node::poll_subscription`], and look
/// at [`Node::restart_requested`] and [`Node::take_portal_request`]. The queues are bounded, and drop what overflows.
///
/// Then ask [`Node::next_deadline`] again, since any call can move it. It is the time at which `handle_timeout` is
/// next needed, and may have passed already. An early call does no harm, and a late one makes timers and fail-safes
/// late.
///
/// Every `now` must come from one monotonic clock, and must not be earlier than the one before. The clock's origin
/// does not matter, and the date plays no part in it.
///
/// # Example
///
/// ```
/// use sitewright_protocol::{BootId, Event, Instant, Message, SiteId};
/// use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
/// use sitewright_runtime::{Node, Platform, Profile};
///
/// let profile = Profile::new(SiteId::new("acme", "house").node("cellar"), Platform::Linux);
/// let board = (SimulatedHardware::default(), MemoryStorage::default());
/// let mut node = Node::boot(profile, board, BootId(1), None, Instant::ORIGIN);
///
/// // Once subscribed, it announces itself.
/// let _will = node.begin_connection();
/// node.handle_subscribed(Instant::ORIGIN);
/// let sent = node.poll_transmit().unwrap();
/// assert_eq!(sent.topic.to_string(), "sw/acme/house/cellar/evt");
/// assert!(matches!(Event::decode(&sent.payload), Ok(Event::NewNode(_))));
/// assert!(node.poll_transmit().is_none());
///
/// // With nothing to run, its next deadline is for a report.
/// let due = node.next_deadline().unwrap();
/// node.handle_timeout(due);
/// let sent = node.poll_transmit().unwrap();
/// assert!(matches!(Event::decode(&sent.payload), Ok(Event::Status(_))));
/// assert!(node.next_deadline().unwrap() > due);
/// ```
pub struct Node<H, S> {
    profile: Profile,
    hardware: H,
    persistence: Persistence<S>,
    booted: Instant,
    ticket: Ticket,

    config: NodeConfig,
    hash: ConfigHash,
    generation: u64,
    engine: Engine,
    staging: Staging,
    refusal: Option<Refusal>,
    saving: Saving,

    outbox: Outbox,
    readings: Readings,
    peers: Peers,
    lan: Lan,
    guard: CrashGuard,
    device_faults: Vec<Fault>,
    portal_request: Option<PortalMode>,
    monitor: Monitor,
    last_report: Instant,
    restart_requested: bool,
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Starts the stored configuration. No network is needed for that.
    ///
    /// `date` is as for [`Node::set_date`]. It is given here so that no schedule starts on its fallback.
    pub fn boot(
        profile: Profile,
        (hardware, mut storage): (H, S),
        boot: BootId,
        date: Option<i64>,
        now: Instant,
    ) -> Self {
        let mut node = Self {
            readings: Readings::new(Backlog::restore(boot, profile.backlog, &mut storage), now),
            lan: Lan::new(profile.id.node.clone(), boot),
            guard: CrashGuard::default(),
            device_faults: Vec::new(),
            portal_request: None,
            profile,
            hardware,
            persistence: Persistence::new(storage),
            booted: now,
            ticket: Ticket { session: Session { boot, connection: 0 }, turn: 0 },
            config: NodeConfig::default(),
            hash: ConfigHash::EMPTY,
            generation: 0,
            engine: Engine::default(),
            staging: Staging::default(),
            refusal: None,
            saving: Saving::default(),
            outbox: Outbox::default(),
            peers: Peers::default(),
            monitor: Monitor::default(),
            last_report: now,
            restart_requested: false,
        };
        node.take_date(date, now);
        node.restore(now);
        node.advance(now);
        node
    }

    /// Saves what is retained and gives the board back, with its outputs as they are.
    pub fn shut_down(mut self, now: Instant) -> (H, S) {
        self.engine.shut_down(&mut self.hardware, now);
        self.save_everything(now);
        (self.hardware, self.persistence.storage)
    }

    /// Starts a connection attempt, and gives the last will to register with it.
    pub fn begin_connection(&mut self) -> Transmit {
        self.handle_disconnected();
        let Session { boot, connection } = self.ticket.session;
        let session = Session { boot, connection: connection.wrapping_add(1) };
        self.ticket = Ticket { session, turn: 0 };
        self.monitor = Monitor::default();
        self.engine.await_retained();
        let topic = self.profile.id.topic(Channel::Events);
        Transmit { topic, payload: Event::Offline { session }.encode() }
    }

    /// Goes online and announces the node. Call this once the broker has granted the node's subscriptions, and no
    /// sooner: the answer to `new_node` would be lost.
    pub fn handle_subscribed(&mut self, now: Instant) {
        self.outbox.set_online(true);
        self.announce(now);
        self.greet_peers(now);
        self.engine.republish();
        self.advance(now);
    }

    /// Goes offline, and drops the messages that wait to be sent. The apps run on.
    pub fn handle_disconnected(&mut self) {
        self.outbox.set_online(false);
    }

    /// Takes a message that the broker delivered live. One that is not for this node is ignored.
    pub fn handle_message(&mut self, topic: &str, payload: &[u8], now: Instant) {
        let id = &self.profile.id;
        let is_for_this_node =
            |topic: &Topic| topic.node == *id || topic.node == id.site.external();
        match Topic::parse(topic).filter(is_for_this_node).map(|topic| topic.channel) {
            Some(Channel::Commands | Channel::Acknowledgements) => {
                self.handle_request(payload, now)
            }
            Some(Channel::Input { app, port }) => {
                self.handle_peer(Some(Endpoint::local(app, port)), Peer::decode(payload).ok(), now)
            }
            Some(Channel::Peer) => self.handle_peer(None, Peer::decode(payload).ok(), now),
            Some(Channel::External(topic)) => {
                self.engine.read_external(&topic, &String::from_utf8_lossy(payload), false)
            }
            Some(Channel::Events | Channel::Data) | None => {}
        }
        self.advance(now);
    }

    /// Takes a message that the broker had retained. Only one under the site's `ext/` counts: a
    /// command's or a routed value's moment has passed.
    pub fn handle_retained(&mut self, topic: &str, payload: &[u8], now: Instant) {
        let external = self.profile.id.site.external();
        if let Some(Topic { node, channel: Channel::External(topic) }) = Topic::parse(topic)
            && node == external
        {
            self.engine.read_external(&topic, &String::from_utf8_lossy(payload), true);
            self.advance(now);
        }
    }

    /// A filter to subscribe to once more, so that the broker sends its retained messages to a new app.
    pub fn poll_subscription(&mut self) -> Option<String> {
        let is_wanted = self.is_online() && take(&mut self.engine.has_new_topics);
        is_wanted.then(|| self.profile.id.site.external().topic_prefix() + "#")
    }

    /// Takes a sensor's reading. For an event port the value does not matter. It fails if no running app has such a
    /// sensor output.
    pub fn handle_reading(
        &mut self,
        app: &str,
        port: &str,
        value: &Value,
        now: Instant,
    ) -> Result<(), String> {
        self.engine.read(app, port, value)?;
        self.advance(now);
        Ok(())
    }

    /// Sets the date, in milliseconds since 1970, or `None` while the board does not know it. Schedules use it, and so
    /// do readings that outlast this boot.
    pub fn set_date(&mut self, date: Option<i64>, now: Instant) {
        self.take_date(date, now);
        self.advance(now);
    }

    fn take_date(&mut self, date: Option<i64>, now: Instant) {
        self.engine.set_date(date, now);
        if let Some(date) = date {
            self.readings
                .backlog
                .set_booted_at(date.saturating_sub_unsigned(now.millis_since(self.booted)));
        }
    }

    /// Polls the hardware and does all that is due by `now`. Also call this when a device has news before its deadline.
    pub fn handle_timeout(&mut self, now: Instant) {
        for Reading { app, port, value } in self.hardware.poll(now) {
            // Each is a change of its own, so that two presses count twice.
            _ = self.handle_reading(&app, &port, &value, now);
        }
        let faults = self.hardware.faults();
        self.engine.status_changed |= faults != self.device_faults;
        self.device_faults = faults;
        self.prove(now);
        self.engine.expire(now);
        self.staging.expire(now);
        self.advance(now);
    }

    /// Takes the next message to publish. There is none while the node is offline.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.outbox.pop()
    }

    /// When to call [`Node::handle_timeout`] next, or `None` if nothing is scheduled.
    pub fn next_deadline(&self) -> Option<Instant> {
        let server = [Some(self.report_due()), self.monitor_deadline()];
        let local = [
            self.engine.deadline(),
            self.hardware.deadline(),
            self.staging.deadline(),
            self.saving.deadline(),
            self.readings_deadline(),
            self.guard.proof_due,
            self.lan.deadline(),
            self.peers.deadline(self.reaches_peers()),
        ];
        server.into_iter().filter(|_| self.outbox.is_online()).chain(local).flatten().min()
    }

    /// Whether the node is connected to its broker and subscribed.
    pub fn is_online(&self) -> bool {
        self.outbox.is_online()
    }

    /// Where the control plane has asked for the set-up portal since the last call.
    pub fn take_portal_request(&mut self) -> Option<PortalMode> {
        self.portal_request.take()
    }

    /// Whether the control plane has asked for a reboot, which is the board's job.
    pub fn restart_requested(&self) -> bool {
        self.restart_requested
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn config(&self) -> &NodeConfig {
        &self.config
    }

    /// What a port holds. For an event port, how often it has fired.
    pub fn value(&self, app: &str, port: &str) -> Option<Value> {
        self.engine.value(app, port)
    }

    /// The outputs' changes since the last call. The first call starts the recording.
    pub fn take_trace(&mut self) -> Vec<(Endpoint, Value)> {
        self.engine.trace.replace(Vec::new()).unwrap_or_default()
    }

    /// The faults that apps have had since the last call, however briefly. The first call starts the recording.
    pub fn take_fault_trace(&mut self) -> Vec<Fault> {
        self.engine.fault_trace.replace(Vec::new()).unwrap_or_else(|| self.engine.faults())
    }

    pub fn hardware(&mut self) -> &mut H {
        &mut self.hardware
    }

    pub fn storage(&mut self) -> &mut S {
        &mut self.persistence.storage
    }

    /// The node's state as it would report it now. Nothing is sent.
    pub fn report(&self, now: Instant) -> Report {
        let overload = self.peers.is_overloaded().then(|| Fault {
            app: None,
            kind: FaultKind::Overload,
            message: "it has more to send than a broker takes, so only the latest of each state goes out; slow down what changes fastest".into(),
        });
        let Profile { platform, lan, portal, .. } = self.profile;
        let own = [
            (Platform::SCRIPTED.contains(&platform), "scripts"),
            (lan, Report::LAN),
            (portal, Report::PORTAL),
            (true, Report::CHECKED_INPUTS),
        ];
        let own = own.into_iter().filter(|(has, _)| *has).map(|(_, capability)| capability.into());
        Report {
            name: self.profile.id.node.clone(),
            platform: self.profile.platform.name().into(),
            firmware: env!("CARGO_PKG_VERSION").into(),
            capabilities: self.hardware.capabilities().into_iter().chain(own).collect(),
            buffer: self.profile.buffer,
            free_memory: self.hardware.free_memory(),
            uptime_ms: now.millis_since(self.booted),
            ticket: self.ticket,
            hash: self.hash,
            generation: self.generation,
            refusal: self.refusal.clone(),
            faults: (self.saving.faults().chain(overload))
                .chain(self.engine.faults())
                .chain(self.device_faults.iter().cloned())
                .take(Report::MAX_LISTED)
                .collect(),
            unheard: self.engine.unheard().take(Report::MAX_LISTED).cloned().collect(),
            forced: self.engine.forced().take(Report::MAX_LISTED).collect(),
            key: self.lan.key().map(SiteKey::id),
            dropped: self.outbox.dropped,
            lost_readings: self.readings.backlog.lost,
            catching_up: false,
            unstored: self.saving.config_due.is_some(),
        }
    }

    fn handle_request(&mut self, payload: &[u8], now: Instant) {
        match Request::decode(payload) {
            Ok(Request::Batch(batch)) => self.handle_batch(batch, payload.len(), now),
            Ok(Request::Status { inventory: true }) => {
                self.send_report(Event::Status, now);
                self.send_inventory();
            }
            Ok(Request::Status { .. } | Request::RunningTime) => {
                self.send_report(Event::Status, now)
            }
            Ok(Request::Discover) => self.announce(now),
            Ok(
                Request::Restart { session }
                | Request::Key { session, .. }
                | Request::WifiApMode { session }
                | Request::SettingsWeb { session },
            ) if session != self.ticket.session => {
                self.log("refused a command meant for another connection".into())
            }
            Ok(Request::Restart { .. }) => {
                self.set_crashes(None);
                self.restart_requested = true;
            }
            Ok(Request::Key { key, .. }) => self.take_key(key, now),
            Ok(Request::WifiApMode { .. }) => self.portal_request = Some(PortalMode::AccessPoint),
            Ok(Request::SettingsWeb { .. }) => self.portal_request = Some(PortalMode::Lan),
            Ok(Request::Monitor { for_ms }) => self.watch(for_ms, now),
            Ok(Request::Intervene { session, id, port, action }) => {
                self.intervene(session, id, &port, action, now)
            }
            Ok(Request::Stored { boot, next }) => self.handle_stored(boot, next, now),
            Err(error) => self.log(format!("ignored a command: {error}")),
        }
    }

    fn take_key(&mut self, key: SiteKey, now: Instant) {
        if self.profile.lan && self.lan.key() != Some(&key) {
            let saved = self.persistence.save(Record::Key, &key);
            self.note_storage(Subject::Key, "the site's key cannot be stored", saved);
            self.lan.set_key(key, now);
            self.send_report(Event::Status, now);
        }
    }

    fn announce(&mut self, now: Instant) {
        self.send_report(Event::NewNode, now);
        self.engine.repeat_points();
        self.readings.ask_soon(now);
    }

    fn send_event(&mut self, event: &Event) {
        self.outbox.send(self.profile.id.topic(Channel::Events), event);
    }

    fn log(&mut self, message: String) {
        self.send_event(&Event::Log { message });
    }

    fn send_report(&mut self, kind: fn(Report) -> Event, now: Instant) {
        self.send_event(&kind(self.report(now)));
        self.last_report = now;
        self.engine.status_changed = false;
    }

    fn report_due(&self) -> Instant {
        let interval = match self.hash {
            _ if self.engine.status_changed => FAULT_REPORT_INTERVAL,
            ConfigHash::EMPTY => EMPTY_REPORT_INTERVAL,
            _ => Report::HEARTBEAT,
        };
        self.last_report + interval
    }

    fn send_inventory(&mut self) {
        let pages = paginate(self.config.to_commands(), self.profile.buffer as usize);
        let (hash, parts) = (self.hash, pages.len() as u32);
        for (commands, part) in pages.into_iter().zip(0..) {
            self.send_event(&Event::Inventory(InventoryPage { hash, part, parts, commands }));
        }
    }

    /// Does all that the last event, or the passing of time, has made due.
    fn advance(&mut self, now: Instant) {
        self.check_sources(now);
        self.engine.settle(&mut self.hardware, now);
        self.restate_points(now);
        self.send_effects(now);
        self.tend_readings(now);
        self.tend_storage(now);
        self.lan.tend(now);
        self.tend_peers(now);
        if self.outbox.is_online() {
            self.tend_monitor(now);
            if self.report_due() <= now {
                self.send_report(Event::Status, now);
            }
        }
    }

    fn send_effects(&mut self, now: Instant) {
        for effect in take(&mut self.engine.effects) {
            match effect {
                Effect::State(state) => self.route_state(state, now),
                Effect::Event { from, to } => self.route_event(from, to, now),
                Effect::Publish { topic, value } => self.publish(topic, value, now),
                Effect::Sample { point, value, repeat } => self.record(
                    Sample { point, value, at_ms: now.millis_since(self.booted) },
                    repeat,
                    now,
                ),
            }
        }
    }
}
