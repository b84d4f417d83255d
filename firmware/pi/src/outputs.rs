//! Hardware that knows which pins it drives, so that none is left on with nothing to control it.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use anyhow::{Result, ensure};
use sitewright_node::StateDirectory;
use sitewright_protocol::{AppConfig, Fault, Instant, Name, Value};
use sitewright_runtime::{Hardware, Reading};

use crate::driven::{Driven, outputs_of, pins_of};

/// A wrapper around [`Hardware`] that records which pins are driven, and can put them at their safe level.
pub struct Outputs<H> {
    pub hardware: H,
    state: StateDirectory,
    driven: Driven,
    /// What the state directory holds.
    saved: Option<Driven>,
    /// The apps that the running node has attached, each with its outputs' safe levels.
    attached: BTreeMap<Name, Vec<Value>>,
    /// The apps of an earlier boot in this process, which still hold their devices.
    stale: BTreeSet<Name>,
    /// Driven pins that the running node has not asked for.
    unowned: BTreeSet<i32>,
    /// Pins whose app has gone, and that the next release switches off.
    detached: BTreeSet<i32>,
    /// Unowned pins that are held at their safe level, each under a name of its own.
    held: BTreeMap<i32, Name>,
}

impl<H: Hardware> Outputs<H> {
    /// Wraps the hardware. `driven` is what an earlier process may have left on.
    pub fn new(hardware: H, state: StateDirectory, driven: Driven) -> Self {
        Self {
            hardware,
            saved: Driven::load(&state),
            state,
            unowned: driven.pins.keys().copied().collect(),
            driven,
            attached: BTreeMap::new(),
            stale: BTreeSet::new(),
            detached: BTreeSet::new(),
            held: BTreeMap::new(),
        }
    }

    /// Marks every driven pin as owned by no app. Call this before a node boots, which may be with another
    /// configuration than the last.
    pub fn disown(&mut self) {
        self.stale.extend(take(&mut self.attached).into_keys());
        self.unowned = self.driven.pins.keys().copied().collect();
    }

    /// Puts the outputs that no app owns at their safe level, and holds them there.
    pub fn make_unowned_safe(&mut self) -> Result<()> {
        for name in take(&mut self.stale) {
            self.hardware.detach(&name);
        }
        let mut problems = Vec::new();
        for pin in take(&mut self.unowned) {
            let Some(output) = self.driven.pins.get(&pin) else { continue };
            let is_taken = self.attached.contains_key(&output.app)
                || self.held.values().any(|name| *name == output.app);
            let name = match is_taken {
                true => format!("{} (pin {pin})", output.app).into(),
                false => output.app.clone(),
            };
            match self.hardware.attach(&name, &output.as_relay(pin), &[output.safe.into()]) {
                Ok(()) => {
                    tracing::info!(app = %output.app, pin, "put an output at its safe level");
                    self.driven.pins.remove(&pin);
                    self.held.insert(pin, name);
                }
                Err(reason) => {
                    problems.push(format!("`{}` cannot be made safe: {reason}", output.app));
                    self.unowned.insert(pin);
                }
            }
        }
        ensure!(problems.is_empty(), problems.join("; "));
        Ok(())
    }

    /// Puts every output at its safe level. The apps are not told, so what they retain is unchanged.
    pub fn make_all_safe(&mut self) -> Result<()> {
        for (name, levels) in self.attached.iter().filter(|(_, levels)| !levels.is_empty()) {
            self.hardware.write(name, levels);
        }
        let unowned = self.make_unowned_safe();
        let has_outputs = |app: &Name| self.attached.get(app).is_some_and(|it| !it.is_empty());
        for Fault { app, message, .. } in self.hardware.faults() {
            if let Some(app) = app.filter(has_outputs) {
                tracing::error!("`{app}` may not be at its safe level: {message}");
            }
        }
        unowned
    }

    fn save(&mut self) {
        if self.saved.as_ref() != Some(&self.driven) {
            match self.driven.save(&self.state) {
                Ok(()) => self.saved = Some(self.driven.clone()),
                Err(error) => tracing::warn!("the list of outputs cannot be stored: {error}"),
            }
        }
    }
}

impl<H: Hardware> Hardware for Outputs<H> {
    fn capabilities(&self) -> Vec<Name> {
        self.hardware.capabilities()
    }

    fn free_memory(&self) -> Option<u64> {
        self.hardware.free_memory()
    }

    fn check(&self, app: &AppConfig) -> Result<(), String> {
        self.hardware.check(app)
    }

    fn attach(&mut self, name: &Name, app: &AppConfig, levels: &[Value]) -> Result<(), String> {
        let (pins, outputs) = (pins_of(app), outputs_of(name, app));
        // Detaching a pin's earlier holder after this would take the pin from its new one.
        let held = self.held.extract_if(.., |pin, holder| pins.contains(pin) || holder == name);
        for holder in held.map(|(_, holder)| holder).chain(take(&mut self.stale)) {
            self.hardware.detach(&holder);
        }
        let mut fresh: Vec<i32> = outputs.iter().map(|(pin, _)| *pin).collect();
        fresh.retain(|pin| !self.driven.pins.contains_key(pin));
        for pin in &pins {
            self.unowned.remove(pin);
            self.detached.remove(pin);
            self.driven.pins.remove(pin);
        }
        let safe_levels = outputs.iter().map(|(_, output)| output.safe.into()).collect();
        if !outputs.is_empty() {
            // The record comes first, since the process may die as soon as the pin is driven.
            self.driven.pins.extend(outputs);
            self.save();
        }
        if let Err(reason) = self.hardware.attach(name, app, levels) {
            // A relay that never got its pin must not fail every later stop. A script may have some.
            if let [pin] = fresh[..]
                && pins.len() == 1
            {
                self.driven.pins.remove(&pin);
            }
            return Err(reason);
        }
        self.attached.insert(name.clone(), safe_levels);
        Ok(())
    }

    fn write(&mut self, name: &Name, levels: &[Value]) {
        self.hardware.write(name, levels);
    }

    fn detach(&mut self, name: &Name) {
        self.attached.remove(name);
        let pins = self.driven.pins.iter().filter(|(_, output)| output.app == *name);
        self.detached.extend(pins.map(|(pin, _)| *pin));
        self.hardware.detach(name);
    }

    fn release(&mut self) {
        // Releasing would switch off a pin whose safe level is on.
        if let Err(error) = self.make_unowned_safe() {
            tracing::error!("{error}");
        }
        self.hardware.release();
        let released = take(&mut self.detached);
        self.driven.pins.retain(|pin, _| !released.contains(pin));
        self.save();
    }

    fn poll(&mut self, now: Instant) -> Vec<Reading> {
        self.hardware.poll(now)
    }

    fn deadline(&self) -> Option<Instant> {
        self.hardware.deadline()
    }

    fn faults(&self) -> Vec<Fault> {
        self.hardware.faults()
    }
}

#[cfg(test)]
mod tests;
