//! The apps of one node and the routes between them.

mod app;
mod evaluate;
mod feeds;
mod operator;
mod order;
mod reconfigure;

use alloc::collections::{BTreeMap, BTreeSet, BinaryHeap};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::time::Duration;

use sitewright_blocks::{Moment, Role};
use sitewright_protocol::{Endpoint, Fault, FaultKind, Instant, Name, Value};

use self::app::{App, Device, Input, Slot};
use self::feeds::Feed;
pub use self::reconfigure::Change;
use crate::persist::{Retained, RetainedValues};

/// How long outputs wait for a first value from a sensor or another node.
pub const SETTLE_LIMIT: Duration = Duration::from_secs(5);

/// Something that must leave the node.
pub enum Effect {
    Export { from: Endpoint, to: Endpoint, value: Value, repeat: bool },
    Publish { topic: Name, value: Value },
    Sample { point: Name, value: Value, repeat: bool },
}

/// Methods that take in a change only mark apps; [`Engine::settle`] does the work.
#[derive(Default)]
pub struct Engine {
    /// In evaluation order, so that the lowest marked index is always the next to run.
    apps: Vec<App>,
    index: BTreeMap<Name, usize>,
    /// Routes from other nodes, by target and source.
    feeds: BTreeMap<(Endpoint, Endpoint), Feed>,
    /// Until when the feeds that are still awaited will be waited for, at the earliest.
    feeds_due: Option<Instant>,
    /// The apps that read each external topic.
    subscribers: BTreeMap<Name, Vec<usize>>,
    timers: BTreeSet<(Instant, usize)>,

    marked: BinaryHeap<Reverse<usize>>,
    /// Apps that ran during the current change, each with the deadline that it had before.
    visited: Vec<(usize, Option<Instant>)>,
    /// State inputs that an event has set and that must fall again.
    pulses: Vec<Input>,

    /// The date at the monotonic clock's origin, in milliseconds since 1970.
    origin_date: Option<i64>,

    pub effects: Vec<Effect>,
    /// Every change of an output, while this is `Some`.
    pub trace: Option<Vec<(Endpoint, Value)>>,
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

    /// Takes a payload from under the site's `ext/`.
    pub fn read_external(&mut self, topic: &str, value: &Value) {
        for position in 0..self.subscribers.get(topic).map_or(0, Vec::len) {
            self.take_reading(self.subscribers[topic][position], 0, value);
        }
    }

    /// An unchanged reading is passed on too: it tells `fresh`, and the cloud, that the sensor lives.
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
        self.stop_awaiting_reading(index);
        self.mark(index);
    }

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
            self.update_settling();
        }
    }

    /// Takes a sign of life from a watched node.
    pub fn alive(
        &mut self,
        node: &str,
        watching: impl Iterator<Item = impl AsRef<str>>,
        now: Instant,
    ) {
        for name in watching {
            let Some(&index) = self.index.get(name.as_ref()) else { continue };
            if let Some(heard) = self.apps[index].heard.get_mut(node) {
                *heard = (now, true);
                self.apps[index].update_silence();
                self.mark(index);
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.timers.first().map(|(at, _)| *at).into_iter().chain(self.feeds_due).min()
    }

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

    /// Sends every state that is routed to `node`, or with `None` to any node, once more.
    pub fn resend(&mut self, node: Option<&str>) {
        for index in 0..self.apps.len() {
            for export in &mut self.apps[index].links.exports {
                if node.is_none() || export.to.node.as_deref() == node {
                    export.sent = None;
                }
            }
            self.export_states(index);
        }
    }

    /// Publishes every `mqtt_out` once more.
    pub fn republish(&mut self) {
        for index in 0..self.apps.len() {
            if let Device::Publisher { sent, .. } = &mut self.apps[index].device {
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
        let waiting =
            self.apps.iter().enumerate().filter(move |(i, app)| app.settling || fed.contains(i));
        waiting.map(|(_, app)| &app.name)
    }

    pub fn retained(&self) -> Retained {
        let entry = |app: &App| {
            let (block, values) = (app.config.block.clone(), app.io.retained.clone());
            (app.name.clone(), RetainedValues { block, values })
        };
        self.apps.iter().filter(|app| !app.io.retained.is_empty()).map(entry).collect()
    }

    /// The gravest first.
    pub fn faults(&self) -> Vec<Fault> {
        let fault = |app: &App| {
            let (kind, message) = match &app.device {
                Device::Failed { reason, .. } => (FaultKind::NotStarted, reason.clone()),
                _ if app.loop_cut => {
                    (FaultKind::Loop, "its loop does not settle and was cut".into())
                }
                _ => app.io.fault.clone()?,
            };
            Some(Fault { app: Some(app.name.clone()), kind, message })
        };
        let mut faults: Vec<_> = self.apps.iter().filter_map(fault).collect();
        faults.sort_by_key(|fault| fault.kind);
        faults
    }
}
