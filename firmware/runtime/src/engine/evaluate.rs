//! Running one change to completion.

use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::mem::{replace, take};
use core::time::Duration;

use sitewright_protocol::{Endpoint, Instant, Value};

use super::app::{Device, Input, Slot, Wire};
use super::{Effect, Engine};
use crate::Hardware;

/// How often an app may run during one change before its loop is cut.
const MAX_PASSES: u8 = 64;
const ATTACH_RETRY: Duration = Duration::from_secs(10);

/// What a route carries.
pub enum Signal<'a> {
    State { value: &'a Value, rising: bool },
    Event,
}

impl Engine {
    pub(super) fn mark(&mut self, index: usize) {
        if !replace(&mut self.apps[index].queued, true) {
            self.marked.push(Reverse(index));
        }
    }

    /// Evaluates all that is marked and all downstream of it, and only then writes the hardware.
    pub fn settle(&mut self, hardware: &mut impl Hardware, now: Instant) {
        loop {
            while let Some(Reverse(index)) = self.marked.pop() {
                self.evaluate(index, now);
            }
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

        let mut visited = take(&mut self.visited);
        for (index, deadline_before) in visited.drain(..) {
            let app = &mut self.apps[index];
            let loop_cut = take(&mut app.visits) > MAX_PASSES;
            self.faults_changed |= replace(&mut app.loop_cut, loop_cut) != loop_cut;
            self.drive(index, hardware, now);
            self.sample_states(index);
            self.reschedule(index, deadline_before);
        }
        self.visited = visited;
    }

    fn evaluate(&mut self, index: usize, now: Instant) {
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

        let fault = app.io.fault.take();
        app.io.evaluate(app.block.as_mut(), now, app.settling, app.silence.as_ref());
        self.faults_changed |= app.io.fault != fault;
        self.retained_changed |= take(&mut app.io.retained_changed);

        let mut emitted = take(&mut app.io.emitted);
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
        let app = &self.apps[index];
        let value = app.io.outputs[output].clone();
        let signal = if app.ports.outputs[output].event {
            self.announce_event(index, output);
            Signal::Event
        } else {
            let rising = app.levels[output] == Some(false) && !app.settling && value.to_bool();
            Signal::State { value: &value, rising }
        };
        for position in 0..self.apps[index].links.wires.len() {
            let wire = self.apps[index].links.wires[position];
            if wire.output == output {
                self.deliver(wire.to, &signal);
            }
        }
    }

    pub(super) fn deliver(&mut self, to: Input, signal: &Signal<'_>) {
        let app = &mut self.apps[to.app];
        match (signal, app.ports.inputs[to.port].event) {
            (Signal::State { value, .. }, false) => self.set_input(to, value),
            (Signal::State { rising: false, .. }, true) => {}
            (_, true) => {
                app.io.fired[to.port] = app.io.fired[to.port].saturating_add(1);
                self.mark(to.app);
            }
            (Signal::Event, false) => {
                self.set_input(to, &Value::Bool(true));
                self.pulses.push(to);
            }
        }
    }

    pub(super) fn set_input(&mut self, to: Input, value: &Value) {
        let app = &mut self.apps[to.app];
        let value = value.convert(app.ports.inputs[to.port].ty);
        if app.io.inputs[to.port] != value {
            app.io.inputs[to.port] = value;
            self.mark(to.app);
        }
    }

    fn announce_event(&mut self, index: usize, output: usize) {
        let app = &self.apps[index];
        for export in app.links.exports.iter().filter(|export| export.output == output) {
            let from = Endpoint::local(app.name.clone(), app.ports.outputs[output].name.clone());
            self.effects.push(Effect::Export { from, to: export.to.clone(), value: true.into() });
        }
        for point in app.links.points.iter().filter(|point| point.slot == Slot::Output(output)) {
            self.effects.push(Effect::Sample { point: point.name.clone(), value: true.into() });
        }
    }

    pub(super) fn export_states(&mut self, index: usize) {
        let app = &mut self.apps[index];
        for export in app.links.exports.iter_mut().filter(|_| !app.settling) {
            let (port, value) = (&app.ports.outputs[export.output], &app.io.outputs[export.output]);
            if !port.event && export.sent.as_ref() != Some(value) {
                export.sent = Some(value.clone());
                let from = Endpoint::local(app.name.clone(), port.name.clone());
                self.effects.push(Effect::Export {
                    from,
                    to: export.to.clone(),
                    value: value.clone(),
                });
            }
        }
    }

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
                self.effects
                    .push(Effect::Sample { point: point.name.clone(), value: value.clone() });
            }
        }
    }

    fn drive(&mut self, index: usize, hardware: &mut impl Hardware, now: Instant) {
        let app = &mut self.apps[index];
        match &mut app.device {
            Device::None => {}
            Device::Failed { retry, .. } if now < *retry => {}
            Device::Attached { levels } => {
                if *levels != app.io.drive {
                    levels.clone_from(&app.io.drive);
                    hardware.write(&app.name, levels);
                }
            }
            Device::Wanted | Device::Failed { .. } => {
                let had_failed = matches!(app.device, Device::Failed { .. });
                let attached = hardware.attach(&app.name, &app.config, &app.io.drive);
                self.faults_changed |= attached.is_err() != had_failed;
                app.device = match attached {
                    Ok(()) => Device::Attached { levels: app.io.drive.clone() },
                    Err(reason) => Device::Failed { reason, retry: now + ATTACH_RETRY },
                };
            }
        }
    }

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
    pub(super) fn update_settling(&mut self) {
        let sensors = (0..self.apps.len()).filter(|&i| self.apps[i].first_reading_due.is_some());
        let fed = self.feeds.values().filter(|feed| feed.holds_outputs()).map(|feed| feed.to.app);
        let mut frontier: Vec<usize> = sensors.chain(fed).collect();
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

    pub(super) fn carries_state(&self, from: usize, wire: &Wire) -> bool {
        !self.apps[from].ports.outputs[wire.output].event
            && !self.apps[wire.to.app].ports.inputs[wire.to.port].event
    }
}
