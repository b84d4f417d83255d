//! The apps of one node and the routes between them.

mod app;
mod doubts;
mod evaluate;
mod feeds;
mod operator;
mod order;
mod reconfigure;

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, BTreeSet, BinaryHeap};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::mem::{replace, take};
use core::time::Duration;

use sitewright_blocks::{Doubt, Moment, Role};
use sitewright_protocol::{Endpoint, Fault, Instant, MAX_TEXT_BYTES, Name, Value};

use self::app::{App, ExternalIo, Input, Slot};
use self::feeds::Feed;
pub use self::reconfigure::Change;
use crate::persist::{Retained, RetainedValues};

/// How long outputs wait for a first value from a sensor or another node.
pub const SETTLE_LIMIT: Duration = Duration::from_secs(5);

/// Something that must leave the node.
pub enum Effect {
    State(State),
    Event { from: Endpoint, to: Endpoint },
    Publish { topic: Name, value: Value },
    Sample { point: Name, value: Value, repeat: bool },
}

/// What a route to another node carries now.
pub struct State {
    pub from: Endpoint,
    pub to: Endpoint,
    pub value: Value,
    pub doubt: Option<Doubt>,
    /// It is a change or a reading.
    pub is_news: bool,
}

/// The running apps of a node, and the routes between them. Methods that take in a change only mark apps;
/// [`Engine::settle`] does the work.
#[derive(Default)]
pub struct Engine {
    /// In evaluation order, so that the lowest marked index is always the next to run.
    apps: Vec<App>,
    index: BTreeMap<Name, usize>,
    /// Routes from other nodes, by target and source.
    feeds: BTreeMap<(Endpoint, Endpoint), Box<Feed>>,
    /// Until when the feeds that are still awaited will be waited for, at the earliest.
    feeds_due: Option<Instant>,
    /// The nodes that have not confirmed their states lately, with when they last did.
    silent_sources: BTreeMap<Name, Instant>,
    /// The apps that read each external topic.
    subscribers: BTreeMap<Name, Vec<usize>>,
    timers: BTreeSet<(Instant, usize)>,

    marked: BinaryHeap<Reverse<usize>>,
    /// Apps that ran during the current change, each with the deadline that it had before.
    visited: Vec<(usize, Option<Instant>)>,
    /// State inputs that an event has set and that must fall again.
    pulses: Vec<Input>,
    /// Apps whose change is no edge, to them or to anything downstream.
    without_edges: Vec<usize>,
    settling_changed: bool,
    doubts_changed: bool,

    /// The date at the monotonic clock's origin, in milliseconds since 1970.
    origin_date: Option<i64>,

    pub effects: Vec<Effect>,
    /// Every change of an output, while this is `Some`.
    pub trace: Option<Vec<(Endpoint, Value)>>,
    /// Every fault of an app as it appears, while this is `Some`.
    pub fault_trace: Option<Vec<Fault>>,
    /// An app has started that needs its topic's retained message.
    pub has_new_topics: bool,
    pub ports_changed: bool,
    pub status_changed: bool,
    pub retained_changed: bool,
}

impl Engine {
    /// Takes a value for an output whose values come from outside.
    pub fn read(&mut self, name: &str, port: &str, value: &Value) -> Result<(), String> {
        let index = *self.index.get(name).ok_or_else(|| format!("no app `{name}` runs here"))?;
        let output =
            self.apps[index].ports.output(port).filter(|(_, port)| port.role == Role::Reading);
        let (output, _) =
            output.ok_or_else(|| format!("`{name}.{port}` is not a sensor's output"))?;
        self.take_reading(index, output, value);
        Ok(())
    }

    /// Takes a payload from under the site's `ext/`. A retained one says what holds, and not that
    /// something has happened: it is no edge, and no news unless it differs.
    pub fn read_external(&mut self, topic: &str, payload: &str, is_retained: bool) {
        let value = Value::from_plain_text(payload);
        let is_too_long = payload.len() > MAX_TEXT_BYTES && matches!(value, Value::Text(_));
        for position in 0..self.subscribers.get(topic).map_or(0, Vec::len) {
            let index = self.subscribers[topic][position];
            let app = &mut self.apps[index];
            let is_known = !app.is_unread && app.io.outputs[0] == value;
            let ExternalIo::Subscriber { is_cut, takes_retained, .. } = &mut app.device else {
                continue;
            };
            if !take(takes_retained) && is_retained {
                continue;
            }
            if replace(is_cut, is_too_long) != is_too_long {
                self.note_fault(index);
            }
            if !(is_retained && is_known) {
                self.without_edges.extend(is_retained.then_some(index));
                self.take_reading(index, 0, &value);
            }
        }
    }

    /// Lets every subscriber take a retained message again. Call it for a new connection, on which the broker sends
    /// them all.
    pub fn await_retained(&mut self) {
        self.has_new_topics = false;
        for &index in self.subscribers.values().flatten() {
            if let ExternalIo::Subscriber { takes_retained, .. } = &mut self.apps[index].device {
                *takes_retained = true;
            }
        }
    }

    /// Sets a sensor's output. An unchanged reading is passed on too: it tells `fresh`, and the cloud, that the sensor
    /// lives.
    fn take_reading(&mut self, index: usize, output: usize, value: &Value) {
        let app = &mut self.apps[index];
        let port = &app.ports.outputs[output];
        if !port.event {
            app.io.outputs[output] = value.convert(port.ty);
            let points =
                app.links.points.iter_mut().filter(|point| point.slot == Slot::Output(output));
            points.for_each(|point| point.reported = None);
        }
        app.io.emitted.push(output);
        self.doubts_changed |= take(&mut app.is_unread);
        self.stop_awaiting_reading(index);
        self.mark(index);
    }

    /// Sets the date, and marks the apps that read it if it has jumped.
    pub fn set_date(&mut self, date: Option<i64>, now: Instant) {
        /// The two clocks are read one after the other, and never agree exactly.
        const JITTER_MS: u64 = 250;
        let origin =
            date.map(|date| date.saturating_sub_unsigned(now.millis_since(Instant::ORIGIN)));
        if origin
            .zip(self.origin_date)
            .map_or(origin != self.origin_date, |(new, old)| new.abs_diff(old) > JITTER_MS)
        {
            self.origin_date = origin;
            (0..self.apps.len()).for_each(|index| {
                if self.apps[index].io.reads_date {
                    self.mark(index)
                }
            });
        }
    }

    fn moment(&self, now: Instant) -> Moment<'static> {
        let date = self
            .origin_date
            .map(|origin| origin.saturating_add_unsigned(now.millis_since(Instant::ORIGIN)));
        Moment { now, date, ..Moment::default() }
    }

    fn stop_awaiting_reading(&mut self, index: usize) {
        let app = &mut self.apps[index];
        let before = app.deadline();
        if app.first_reading_due.take().is_some() {
            self.reschedule(index, before);
            self.settling_changed = true;
            self.doubts_changed = true;
        }
    }

    /// Takes a sign of life, with which a watched node vouches for its states as they were at `as_of`.
    pub fn alive(
        &mut self,
        node: &str,
        watching: impl Iterator<Item = impl AsRef<str>>,
        as_of: Instant,
    ) {
        for name in watching {
            let Some(&index) = self.index.get(name.as_ref()) else { continue };
            if let Some((since, is_heard)) = self.apps[index].heard.get_mut(node) {
                *since = if replace(is_heard, true) { as_of.max(*since) } else { as_of };
                self.apps[index].update_silence();
                self.mark(index);
            }
        }
    }

    /// When to call [`Engine::expire`] next.
    pub fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(at, _)| *at).into_iter().chain(self.feeds_due).min()
    }

    /// Ends the waits and forces that have run out, and marks the apps whose timers are due.
    pub fn expire(&mut self, now: Instant) {
        self.expire_feeds(now);
        let due: Vec<usize> =
            self.timers.range(..=(now, usize::MAX)).map(|(_, app)| *app).collect();
        for index in due {
            if self.apps[index].first_reading_due.is_some_and(|due| due <= now) {
                self.stop_awaiting_reading(index);
            }
            let deadline_before = self.apps[index].deadline();
            self.release(index, |force| force.until <= now);
            self.reschedule(index, deadline_before);
            self.mark(index);
        }
    }

    /// Publishes every `mqtt_out` once more.
    pub fn republish(&mut self) {
        for index in 0..self.apps.len() {
            if let ExternalIo::Publisher { sent, .. } = &mut self.apps[index].device {
                *sent = None;
                self.export_states(index);
            }
        }
    }

    /// Tells each point's last value again, for a server that may have missed it.
    pub fn repeat_points(&mut self) {
        for point in self.apps.iter().flat_map(|app| &app.links.points) {
            self.effects.extend(point.reported.clone().map(|value| Effect::Sample {
                point: point.name.clone(),
                value,
                repeat: true,
            }));
        }
    }

    /// Samples the points that only change, to show that they still hold.
    pub fn restate(&mut self) {
        for index in 0..self.apps.len() {
            let app = &mut self.apps[index];
            for position in 0..app.links.points.len() {
                if app.holds(app.links.points[position].slot) {
                    app.links.points[position].reported = None;
                }
            }
            self.sample_states(index);
        }
    }

    /// Whether a state for another node is being held back.
    pub fn is_withholding(&self) -> bool {
        self.apps.iter().any(|app| app.settling && !app.links.exports.is_empty())
    }

    /// The apps that wait for a first value, directly or through others.
    pub fn unheard(&self) -> impl Iterator<Item = &Name> {
        let fed: BTreeSet<usize> = self.unheard_feeds().map(|(_, feed)| feed.to.app).collect();
        let waiting = self.apps.iter().enumerate().filter(move |(index, app)| {
            app.settling || app.first_reading_due.is_some() || fed.contains(index)
        });
        waiting.map(|(_, app)| &app.name)
    }

    /// The values that the apps keep across a reboot.
    pub fn retained(&self) -> Retained {
        let entry = |app: &App| {
            let (block, values) = (app.config.block.clone(), app.io.retained.clone());
            (app.name.clone(), RetainedValues { block, values })
        };
        self.apps.iter().filter(|app| !app.io.retained.is_empty()).map(entry).collect()
    }

    /// The apps' faults, the gravest first.
    pub fn faults(&self) -> Vec<Fault> {
        let mut faults: Vec<_> = self.apps.iter().flat_map(App::faults).collect();
        faults.sort_by_key(|fault| fault.kind);
        faults
    }

    /// Asks for a report and traces the app's faults. Call it when they have changed.
    fn note_fault(&mut self, index: usize) {
        self.status_changed = true;
        if let Some(trace) = &mut self.fault_trace {
            trace.extend(self.apps[index].faults());
        }
    }
}
