//! The gateway between a thermostat, a controller and a boiler. Whatever they do, it goes on talking to
//! the boiler, since some take a silent master for a call for full heat.

mod boiler;
mod cache;
mod registers;
mod schedule;
mod thermostat;

use heapless::Vec;

use self::boiler::{BoilerLine, Origin};
use self::cache::Cache;
pub use self::registers::register;
use self::schedule::{Schedule, Turn};
use self::thermostat::ThermostatLine;
use crate::data::{CONTROL_SETPOINT, STATUS, is_write_only, status};
use crate::modbus::Exception;
use crate::{Frame, Kind, Micros, Mode, Received, Settings};

const MAX_PENDING: usize = 8;

/// One of the gateway's two OpenTherm lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Boiler = 0,
    Thermostat = 1,
}

/// Whose demand the boiler gets. The numbers are those in the register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DemandSource {
    Controller = 0,
    Thermostat = 1,
    SafeDemand = 2,
}

/// What the boiler is asked for: the master's status flags (ID 0) and the control setpoint (ID 1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Demand {
    pub flags: u16,
    pub setpoint: u16,
}

impl Demand {
    pub(crate) fn follow(&mut self, request: Frame) {
        match (request.id(), request.kind()) {
            (STATUS, _) => self.flags = request.value() & status::MASTER,
            (CONTROL_SETPOINT, Kind::WriteData) => self.setpoint = request.value(),
            _ => {}
        }
    }

    pub(crate) fn request(self, id: u8) -> Frame {
        match id {
            STATUS => Frame::new(Kind::ReadData, STATUS, self.flags),
            _ => Frame::new(Kind::WriteData, CONTROL_SETPOINT, self.setpoint),
        }
    }
}

/// A read or a write of one data ID that the controller wants sent to the boiler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControllerRequest {
    pub id: u8,
    /// The value to write, or `None` for a read.
    pub write: Option<u16>,
}

/// A 16-bit counter that wraps, as Modbus counters do.
#[derive(Clone, Copy, Default)]
pub struct Counter(pub u16);

impl Counter {
    pub fn count(&mut self) {
        self.0 = self.0.wrapping_add(1);
    }
}

/// The state machine that is the boiler's master and the thermostat's slave.
///
/// # Calling contract
///
/// | When | Call |
/// |---|---|
/// | the board has booted and loaded its settings | [`restore`](Self::restore) |
/// | a frame or noise has ended on a line | [`handle`](Self::handle) |
/// | the controller sets a value | [`write`](Self::write) |
/// | the settings change | [`configure`](Self::configure) |
///
/// After each of these, and at the deadline, call [`poll`](Self::poll) until it gives `None`. Start to
/// send each frame at once, since the wait for its answer runs from that call. Then read
/// [`deadline`](Self::deadline), the time of the next request or time-out. There always is one, because
/// the boiler must hear a request at least every 1.15 s. To poll early does no harm.
///
/// Every `now` counts microseconds from the gateway's start, on one clock that never goes back or wraps.
///
/// ```
/// use sitewright_opentherm::data::{self, to_fixed};
/// use sitewright_opentherm::{Gateway, Kind, MILLISECOND, Mode, Settings, Side};
///
/// let mut gateway = Gateway::new(Settings::FACTORY.with_mode(Mode::Controller));
/// gateway.write(data::CONTROL_SETPOINT, to_fixed(45.0), 0).unwrap();
/// assert_eq!(gateway.poll(0), None);
///
/// // At the deadline, the gateway asks for the boiler's status.
/// let now = gateway.deadline(0);
/// let (side, request) = gateway.poll(now).unwrap();
/// assert_eq!((side, request.id()), (Side::Boiler, data::STATUS));
/// assert_eq!(gateway.poll(now), None);
///
/// let now = now + 100 * MILLISECOND;
/// gateway.handle(Side::Boiler, Ok(request.answer(Kind::ReadAck, 0)), now);
/// assert_eq!(gateway.poll(now), None);
/// assert!(gateway.is_boiler_online());
///
/// // After a pause, it sends the setpoint.
/// let (_, request) = gateway.poll(gateway.deadline(now)).unwrap();
/// assert_eq!((request.id(), request.value()), (data::CONTROL_SETPOINT, to_fixed(45.0)));
/// ```
pub struct Gateway {
    settings: Settings,
    cache: Cache,
    boiler: BoilerLine,
    thermostat: ThermostatLine,
    schedule: Schedule,
    /// The present demand. It carries over from the thermostat to the controller, so that the burner is
    /// not interrupted.
    demand: Demand,
    last_write: Option<Micros>,
    pending: Vec<ControllerRequest, MAX_PENDING>,
    outcome: Option<(ControllerRequest, Option<Frame>)>,
}

impl Gateway {
    /// Makes a gateway whose clock starts at 0. It is `const`, since a board with 8 KiB has no room for
    /// a copy on its stack.
    pub const fn new(settings: Settings) -> Self {
        Self {
            settings,
            cache: Cache::new(),
            boiler: BoilerLine::new(),
            thermostat: ThermostatLine::new(),
            schedule: Schedule::new(),
            demand: settings.safe_demand(),
            last_write: None,
            pending: Vec::new(),
            outcome: None,
        }
    }

    /// Takes stored settings after a boot. The controller is in charge only once it has written.
    pub fn restore(&mut self, settings: Settings) {
        (self.settings, self.demand) = (settings, settings.safe_demand());
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the settings. A change to controller mode puts the controller in charge, as a write
    /// does.
    pub fn configure(&mut self, settings: Settings, now: Micros) {
        if settings.mode() != self.settings.mode() {
            self.last_write = (settings.mode() == Mode::Controller).then_some(now);
        }
        self.settings = settings;
    }

    /// Who is in charge of the boiler's demand at this time.
    pub fn charge(&self, now: Micros) -> DemandSource {
        if self.last_write.is_some_and(|at| now < at + self.settings.failsafe_after()) {
            DemandSource::Controller
        } else if self.thermostat.may_be_there(now) {
            DemandSource::Thermostat
        } else {
            DemandSource::SafeDemand
        }
    }

    pub fn is_boiler_online(&self) -> bool {
        self.boiler.is_online()
    }

    pub(crate) fn is_boiler_silent(&self) -> bool {
        self.boiler.is_silent()
    }

    /// Takes what was received on one line, at the time when it ended.
    pub fn handle(&mut self, side: Side, heard: Received, now: Micros) {
        match (side, heard) {
            (Side::Boiler, _) => {
                if let Some((request, answer, origin)) = self.boiler.hear(heard, now) {
                    self.cache.record_answer(request, answer, now);
                    self.conclude(origin, Some(answer));
                }
            }
            (Side::Thermostat, Ok(request)) if request.kind().is_request() => {
                self.thermostat.hear(request, self.charge(now) != DemandSource::Controller, now)
            }
            (Side::Thermostat, _) => self.thermostat.bad_frames.count(),
        }
    }

    fn conclude(&mut self, origin: Origin, answer: Option<Frame>) {
        match (origin, answer) {
            (Origin::Controller(ask), _) => self.outcome = Some((ask, answer)),
            (Origin::Thermostat(asked_at), Some(answer)) => {
                self.thermostat.pass_back(answer, asked_at)
            }
            _ => {}
        }
    }

    /// The next frame to send. Call it until there is none.
    pub fn poll(&mut self, now: Micros) -> Option<(Side, Frame)> {
        if let Some((_, origin)) = self.boiler.expire(now) {
            self.conclude(origin, None);
        }
        if self.stand_in_at().is_some_and(|at| at <= now) {
            self.thermostat.stand_in(&self.cache, now);
        }
        if let Some(answer) = self.thermostat.answer.take() {
            return Some((Side::Thermostat, answer));
        }
        if now < self.boiler.free_at(self.settings.pause()) {
            return None;
        }
        let (request, origin) = match self.charge(now) {
            DemandSource::Thermostat => self.relayed_request(now)?,
            charge => self.own_request(charge, now),
        };
        self.cache.record_request(request, now);
        self.schedule.note_sent(request.id(), now);
        self.boiler.begin(request, origin, now);
        Some((Side::Boiler, request))
    }

    /// When to poll again, unless an input comes sooner.
    pub fn deadline(&self, now: Micros) -> Micros {
        let times = [Some(self.boiler.free_at(self.settings.pause())), self.stand_in_at()];
        times
            .into_iter()
            .flatten()
            .filter(|at| *at > now)
            .fold(self.boiler.must_speak_at(), Micros::min)
    }

    /// When to answer the thermostat from the cache. A silent boiler is not covered for, so that the
    /// thermostat notices it.
    fn stand_in_at(&self) -> Option<Micros> {
        self.thermostat
            .stand_in_at()
            .filter(|_| self.settings.mode() != Mode::Passive && !self.boiler.is_silent())
    }

    fn relayed_request(&mut self, now: Micros) -> Option<(Frame, Origin)> {
        self.pending.clear();
        if let Some((request, at)) =
            self.thermostat.waiting.take().zip(self.thermostat.last_request)
        {
            self.demand.follow(request);
            return Some((request, Origin::Thermostat(at)));
        }
        let done_at = now + self.boiler.slowest() + self.settings.pause();
        let has_room = self.settings.mode() != Mode::Passive
            && self.thermostat.expected_at().is_some_and(|at| done_at < at);
        (has_room || self.boiler.must_speak_at() <= now)
            .then(|| (self.schedule.next_poll(&self.cache, now), Origin::Gateway))
    }

    fn own_request(&mut self, charge: DemandSource, now: Micros) -> (Frame, Origin) {
        self.thermostat.waiting = None;
        if charge == DemandSource::SafeDemand {
            self.demand = self.settings.safe_demand();
        }
        match self.schedule.next_turn(!self.pending.is_empty(), now) {
            Turn::Demand(id) => (self.demand.request(id), Origin::Gateway),
            Turn::Poll => (self.schedule.next_poll(&self.cache, now), Origin::Gateway),
            Turn::Controller => {
                let ask = self.pending.remove(0);
                let request = match ask {
                    ControllerRequest { id: STATUS | CONTROL_SETPOINT, .. } => {
                        self.demand.request(ask.id)
                    }
                    ControllerRequest { id, write: Some(value) } => {
                        Frame::new(Kind::WriteData, id, value)
                    }
                    ControllerRequest { id, write: None } => Frame::new(Kind::ReadData, id, 0),
                };
                (request, Origin::Controller(ask))
            }
        }
    }

    /// Sends a value to the boiler at the next turn, and keeps the controller in charge.
    pub fn write(&mut self, id: u8, value: u16, now: Micros) -> Result<(), Exception> {
        if self.settings.mode() != Mode::Controller {
            return Err(Exception::Busy);
        }
        let queued = self.queue(ControllerRequest { id, write: Some(value) });
        // The demand goes out often in any case.
        if id > CONTROL_SETPOINT {
            queued?;
        }
        self.demand.follow(Frame::new(Kind::WriteData, id, value));
        self.last_write = Some(now);
        Ok(())
    }

    /// Queues a read of an ID from the boiler. Gives false if the cached value must do.
    pub(crate) fn fetch(&mut self, id: u8, now: Micros) -> bool {
        let is_master = self.settings.mode() == Mode::Controller
            && self.charge(now) != DemandSource::Thermostat;
        is_master && !is_write_only(id) && self.queue(ControllerRequest { id, write: None }).is_ok()
    }

    /// Adds an ID to those that the gateway polls.
    pub fn want(&mut self, id: u8) {
        self.schedule.want(id);
    }

    fn queue(&mut self, ask: ControllerRequest) -> Result<(), Exception> {
        self.outcome = None;
        // Modbus has one request open at a time, so nobody waits for an earlier read.
        self.pending.retain(|earlier| earlier.write.is_some());
        match self.pending.iter_mut().find(|earlier| earlier.id == ask.id && ask.write.is_some()) {
            Some(earlier) => *earlier = ask,
            None => self.pending.push(ask).map_err(|_| Exception::Busy)?,
        }
        Ok(())
    }

    /// Takes the result of a finished exchange, which is the boiler's answer if it gave one.
    pub(crate) fn take_outcome(&mut self, ask: ControllerRequest) -> Option<Option<Frame>> {
        self.outcome.take_if(|(concluded, _)| *concluded == ask).map(|(_, answer)| answer)
    }
}
