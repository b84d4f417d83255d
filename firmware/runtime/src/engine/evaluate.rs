//! Running one change to completion.

use alloc::vec;
use core::cmp::Reverse;
use core::mem::{replace, take};
use core::time::Duration;

use sitewright_blocks::{Doubt, Moment, Role};
use sitewright_protocol::{Endpoint, Instant, Value};

use super::app::{App, ExternalIo, Input, Slot, Wire};
use super::{Effect, Engine, State};
use crate::Hardware;

/// How often an app may run during one change before its loop is cut.
const MAX_PASSES: u8 = 64;
const ATTACH_RETRY: Duration = Duration::from_secs(10);

/// What a route carries.
pub enum Signal<'a> {
    State { value: &'a Value, rising: bool, is_news: bool },
    Event,
}

/// Whether a node that was told of one doubt need not be told of the other. A later date alone is no
/// news, since the date moves each time that a doubt goes round a loop of nodes.
fn covers(sent: Option<&Doubt>, now: Option<&Doubt>) -> bool {
    match (sent, now) {
        (Some(sent), Some(now)) => {
            (sent.kind, &sent.source, sent.hops) == (now.kind, &now.source, now.hops)
                && sent.since <= now.since
        }
        (sent, now) => sent.is_none() && now.is_none(),
    }
}

impl Engine {
    /// Queues an app for evaluation, unless it is queued already.
    pub(super) fn mark(&mut self, index: usize) {
        if !replace(&mut self.apps[index].queued, true) {
            self.marked.push(Reverse(index));
        }
    }

    /// Evaluates all that is marked and all downstream of it, and only then writes the hardware.
    pub fn settle(&mut self, hardware: &mut impl Hardware, now: Instant) {
        loop {
            self.evaluate_marked(now);
            // Other nodes get both halves of a pulse, so that an edge there still counts.
            for position in 0..self.visited.len() {
                self.export_states(self.visited[position].0);
            }
            if self.pulses.is_empty() {
                break;
            }
            for input in take(&mut self.pulses) {
                self.set_input(input, &Value::Bool(false));
            }
        }

        self.ports_changed |= !self.visited.is_empty();
        let mut visited = take(&mut self.visited);
        for (index, deadline_before) in visited.drain(..) {
            let app = &mut self.apps[index];
            let loop_cut = take(&mut app.visits) > MAX_PASSES;
            if replace(&mut app.loop_cut, loop_cut) != loop_cut {
                self.note_fault(index);
            }
            self.drive(index, hardware, now);
            self.sample_states(index);
            self.reschedule(index, deadline_before);
        }
        self.visited = visited;
    }

    fn evaluate_marked(&mut self, now: Instant) {
        loop {
            if take(&mut self.doubts_changed) {
                self.review_doubts();
            }
            // Apps that must see no edge run once as if they were settling, and then again.
            let has_hidden_edges = !self.without_edges.is_empty();
            if replace(&mut self.settling_changed, has_hidden_edges) || has_hidden_edges {
                self.update_settling();
            }
            while let Some(Reverse(index)) = self.marked.pop() {
                self.evaluate(index, now);
            }
            if !self.doubts_changed && !self.settling_changed {
                return;
            }
        }
    }

    fn evaluate(&mut self, index: usize, now: Instant) {
        let moment = self.moment(now);
        let app = &mut self.apps[index];
        app.queued = false;
        if app.visits == 0 {
            self.visited.push((index, app.deadline()));
        }
        app.visits = app.visits.saturating_add(1);
        if app.visits > MAX_PASSES {
            app.io.fired.fill(0);
            return;
        }

        let had_thrown = app.has_thrown();
        let fault = app.io.fault.take();
        let mut has_doubts = app.doubts.is_some();
        if has_doubts {
            app.gather_doubts();
        }
        let doubts = app.doubts.as_ref().and_then(|doubts| doubts.of_inputs.as_ref());
        app.io.evaluate(
            app.block.as_mut(),
            Moment { settling: app.settling, silence: app.silence.as_ref(), doubts, ..moment },
        );
        self.retained_changed |= take(&mut app.io.retained_changed);
        let mut emitted = take(&mut app.io.emitted);
        if take(&mut app.has_started_afresh) {
            let outputs = &app.ports.outputs;
            emitted.retain(|output| outputs[*output].event);
            emitted.splice(..0, (0..outputs.len()).filter(|output| !outputs[*output].event));
        }
        if app.io.fault != fault {
            let is_turn = app.has_thrown() != had_thrown;
            self.doubts_changed |= is_turn;
            has_doubts |= is_turn;
            self.note_fault(index);
        }
        if has_doubts {
            self.apps[index].note_if_misled();
            self.pass_doubt_on(index, |_| {});
        }

        for output in emitted.drain(..) {
            self.pass_on(index, output);
        }
        let app = &mut self.apps[index];
        app.io.emitted = emitted;
        for (level, value) in app.levels.iter_mut().zip(&app.io.outputs) {
            *level = (!app.settling).then(|| value.to_bool());
        }
    }

    fn pass_on(&mut self, index: usize, output: usize) {
        let app = &mut self.apps[index];
        let (port, value) = (&app.ports.outputs[output], app.io.outputs[output].clone());
        if let Some(trace) = &mut self.trace {
            let shown = if port.event { true.into() } else { value.clone() };
            trace.push((Endpoint::local(app.name.clone(), port.name.clone()), shown));
        }
        let signal = if port.event {
            app.tally(Slot::Output(output));
            self.announce_event(index, output);
            Signal::Event
        } else {
            app.links
                .exports
                .iter_mut()
                .for_each(|export| export.has_news |= export.output == output);
            let rising = app.levels[output] == Some(false) && !app.settling && value.to_bool();
            Signal::State { value: &value, rising, is_news: true }
        };
        for position in 0..self.apps[index].links.wires.len() {
            let wire = self.apps[index].links.wires[position];
            if wire.output == output {
                self.deliver(wire.to, &signal);
            }
        }
    }

    /// Gives an input what a route carries. A rising state fires an event input, and an event pulses a state input.
    pub(super) fn deliver(&mut self, to: Input, signal: &Signal<'_>) {
        let app = &mut self.apps[to.app];
        let port = &app.ports.inputs[to.port];
        let fires = match (signal, port.event) {
            (Signal::State { rising, .. }, true) => *rising,
            (Signal::Event, true) => true,
            (Signal::State { value, is_news, .. }, false) => {
                let wants_news = port.role == Role::News;
                let changed = self.set_input(to, value);
                wants_news && (changed || *is_news)
            }
            (Signal::Event, false) => {
                let wants_news = port.role == Role::News;
                self.set_input(to, &Value::Bool(true));
                self.pulses.push(to);
                wants_news
            }
        };
        if fires {
            let app = &mut self.apps[to.app];
            app.io.fired[to.port] = app.io.fired[to.port].saturating_add(1);
            app.tally(Slot::Input(to.port));
            self.mark(to.app);
        }
    }

    /// Gives an input a value, and notes if that is text that it cannot read. Returns true if the app sees a change.
    pub(super) fn set_input(&mut self, to: Input, value: &Value) -> bool {
        let app = &mut self.apps[to.app];
        if (matches!(value, Value::Text(_)) || app.doubts.is_some())
            && app.check_readable(to.port, value)
        {
            self.doubts_changed = true;
            self.note_fault(to.app);
            self.mark(to.app);
        }
        self.hold_input(to, value)
    }

    /// As [`Engine::set_input`], for a value that no route has brought just now.
    pub(super) fn hold_input(&mut self, to: Input, value: &Value) -> bool {
        let app = &mut self.apps[to.app];
        let value = value.convert(app.ports.inputs[to.port].ty);
        if let Some(force) = app.forces.iter_mut().find(|force| force.input == to.port) {
            force.routed = value;
            return false;
        }
        let changed = app.io.inputs[to.port] != value;
        if changed {
            app.io.inputs[to.port] = value;
            self.mark(to.app);
        }
        changed
    }

    fn announce_event(&mut self, index: usize, output: usize) {
        let app = &self.apps[index];
        for export in app.links.exports.iter().filter(|export| export.output == output) {
            let from = Endpoint::local(app.name.clone(), app.ports.outputs[output].name.clone());
            self.effects.push(Effect::Event { from, to: export.to.clone() });
        }
        for point in app.links.points.iter().filter(|point| point.slot == Slot::Output(output)) {
            self.effects.push(Effect::Sample {
                point: point.name.clone(),
                value: true.into(),
                repeat: false,
            });
        }
    }

    /// Emits the app's new states for other nodes and for its topic, unless it is settling.
    pub(super) fn export_states(&mut self, index: usize) {
        let app = &mut self.apps[index];
        if app.settling {
            return;
        }
        let doubt = app.doubts.as_ref().and_then(|doubts| doubts.of_outputs.as_ref());
        for export in &mut app.links.exports {
            let (port, value) = (&app.ports.outputs[export.output], &app.io.outputs[export.output]);
            let is_sent = |(sent, sent_doubt): &(Value, Option<Doubt>)| {
                sent == value && covers(sent_doubt.as_ref(), doubt)
            };
            if !port.event && (export.has_news || !export.sent.as_ref().is_some_and(is_sent)) {
                export.sent = Some((value.clone(), doubt.cloned()));
                self.effects.push(Effect::State(State {
                    from: Endpoint::local(app.name.clone(), port.name.clone()),
                    to: export.to.clone(),
                    value: value.clone(),
                    doubt: doubt.cloned(),
                    is_news: take(&mut export.has_news),
                }));
            }
        }
        if let ExternalIo::Publisher { topic, sent } = &mut app.device
            && sent.as_ref() != Some(&app.io.inputs[0])
        {
            self.effects.push(Effect::Publish {
                topic: topic.clone(),
                value: sent.insert(app.io.inputs[0].clone()).clone(),
            });
        }
    }

    /// Emits a sample for each of the app's points that differs from what was last reported.
    pub(super) fn sample_states(&mut self, index: usize) {
        let app = &mut self.apps[index];
        // An actuator's output is what the hardware really shows, settled or not.
        let is_real = |slot| !app.io.drive.is_empty() && matches!(slot, Slot::Output(_));
        for point in
            app.links.points.iter_mut().filter(|point| !app.settling || is_real(point.slot))
        {
            let value = point.slot.of(&app.io);
            if point.reported.as_ref() != Some(value) {
                point.reported = Some(value.clone());
                // An event that has not happened is no reading.
                let repeat =
                    matches!(point.slot, Slot::Output(output) if app.ports.outputs[output].event);
                self.effects.push(Effect::Sample {
                    point: point.name.clone(),
                    value: value.clone(),
                    repeat,
                });
            }
        }
    }

    fn drive(&mut self, index: usize, hardware: &mut impl Hardware, now: Instant) {
        let app = &mut self.apps[index];
        match &mut app.device {
            ExternalIo::None | ExternalIo::Subscriber { .. } | ExternalIo::Publisher { .. } => {}
            ExternalIo::Failed { retry, .. } if now < *retry => {}
            ExternalIo::Attached { levels } => {
                if *levels != app.io.drive {
                    levels.clone_from(&app.io.drive);
                    hardware.write(&app.name, levels);
                }
            }
            ExternalIo::Wanted | ExternalIo::Failed { .. } => {
                let had_failed = matches!(app.device, ExternalIo::Failed { .. });
                let attached = hardware.attach(
                    &app.name,
                    app.pins.as_ref().unwrap_or(&app.config),
                    &app.io.drive,
                );
                self.status_changed |= attached.is_err() != had_failed;
                app.device = match attached {
                    Ok(()) => ExternalIo::Attached { levels: app.io.drive.clone() },
                    Err(reason) => ExternalIo::Failed { reason, retry: now + ATTACH_RETRY },
                };
            }
        }
    }

    /// Moves the app's timer from `before` to its present deadline.
    pub(super) fn reschedule(&mut self, index: usize, before: Option<Instant>) {
        let after = self.apps[index].deadline();
        if before != after {
            if let Some(at) = before {
                self.timers.remove(&(at, index));
            }
            self.timers.extend(after.map(|at| (at, index)));
        }
    }

    /// Finds anew which apps lie downstream of something that is still awaited.
    fn update_settling(&mut self) {
        let mut frontier = take(&mut self.without_edges);
        let is_awaited = |app: &App| app.holds_outputs && app.first_reading_due.is_some();
        let sensors = (0..self.apps.len()).filter(|&i| is_awaited(&self.apps[i]));
        let fed = self.feeds.values().filter(|feed| feed.holds_outputs()).map(|feed| feed.to.app);
        // A PLC reads all of its inputs before its first scan.
        let is_reading = sensors.clone().next().is_some();
        let scanned =
            (0..self.apps.len()).filter(|&i| is_reading && self.apps[i].awaits_first_scan());
        frontier.extend(sensors.chain(fed).chain(scanned));
        let mut settling = vec![false; self.apps.len()];
        while let Some(index) = frontier.pop() {
            if !replace(&mut settling[index], true) {
                let wires = self.apps[index].links.wires.iter();
                frontier
                    .extend(wires.filter(|wire| self.carries_state(index, wire)).map(|w| w.to.app));
            }
        }
        for (index, settling) in settling.into_iter().enumerate() {
            if replace(&mut self.apps[index].settling, settling) != settling {
                self.mark(index);
            }
        }
    }

    /// Whether a wire joins a state output to a state input.
    pub(super) fn carries_state(&self, from: usize, wire: &Wire) -> bool {
        !self.apps[from].ports.outputs[wire.output].event
            && !self.apps[wire.to.app].ports.inputs[wire.to.port].event
    }
}
