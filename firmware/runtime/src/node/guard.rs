//! A configuration that keeps crashing the board gives way to the last good one.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use sitewright_protocol::{ConfigHash, Instant, NodeConfig, Refusal, Value, ValueType};

use super::Node;
use crate::persist::Crashes;
use crate::{Hardware, Record, Start, Storage};

const MAX_CRASHES: u8 = 3;
/// How long a configuration must run to count as good.
const PROOF_TIME: Duration = Duration::from_secs(120);

/// What a node knows of its crashes, and when the running configuration will count as good.
#[derive(Default)]
pub struct CrashGuard {
    crashes: Option<Crashes>,
    /// The [`outline`] of the configuration that runs.
    running: Option<ConfigHash>,
    pub proof_due: Option<Instant>,
}

/// The hash of a configuration without its variables' values, which operators change all the time.
fn outline(config: &NodeConfig) -> ConfigHash {
    if config.variables.is_empty() {
        return config.hash();
    }
    let mut blank = config.clone();
    blank.variables.values_mut().for_each(|value| *value = false.into());
    blank.hash()
}

/// Whether the crashes were counted against this configuration. Earlier firmware stored its hash, not its outline.
fn is_blamed(config: &NodeConfig, crashes: &Crashes) -> bool {
    crashes.hash == outline(config) || crashes.hash == config.hash()
}

/// Gives `config` the variables' values from `latest`, except for those that have become another kind of value.
fn with_values_of(latest: &NodeConfig, mut config: NodeConfig) -> NodeConfig {
    let kind = |value: &Value| match value.value_type() {
        ValueType::Int => ValueType::Real,
        other => other,
    };
    for (name, value) in &mut config.variables {
        if let Some(latest) = latest.variables.get(name).filter(|it| kind(it) == kind(value)) {
            *value = latest.clone();
        }
    }
    config
}

impl CrashGuard {
    /// Why the node will not run this configuration, whatever its variables hold.
    pub fn ban(&self, config: &NodeConfig) -> Option<String> {
        let crashes = self.crashes.filter(|it| it.count >= MAX_CRASHES && is_blamed(config, it))?;
        Some(format!(
            "it crashed the board {} times running, so the last good configuration runs; a restart tries it again",
            crashes.count
        ))
    }
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// What to run after a boot. A crash is counted before anything can crash again.
    pub(super) fn admit_stored(&mut self, stored: NodeConfig, generation: u64) -> NodeConfig {
        if self.profile.start == Start::Unguarded {
            return stored;
        }
        self.guard.crashes = self.persistence.load(Record::Crashes).unwrap_or_default();
        if self.profile.start == Start::AfterCrash && stored != NodeConfig::default() {
            let earlier = self.guard.crashes.filter(|it| is_blamed(&stored, it));
            let count = earlier.map_or(0, |it| it.count).saturating_add(1);
            self.set_crashes(Some(Crashes { hash: outline(&stored), count }));
        }
        let Some(reason) = self.guard.ban(&stored) else { return stored };
        self.refusal = Some(Refusal { target: stored.hash(), reason });
        let fallback = self.persistence.load_config(Record::Fallback).map(|(config, _)| config);
        let fallback = fallback.ok().filter(|config| outline(config) != outline(&stored));
        let fallback = with_values_of(&stored, fallback.unwrap_or_default());
        // If this fails, the next boot comes to the same choice.
        _ = self.persistence.save_config(Record::Config, &fallback, generation);
        fallback
    }

    /// Starts the time after which the running configuration counts as good. A change of variables alone does not
    /// restart it.
    pub(super) fn await_proof(&mut self, now: Instant) {
        if self.profile.start != Start::Unguarded {
            let running = outline(&self.config);
            let is_same = self.guard.running.replace(running) == Some(running);
            let due = self.guard.proof_due.filter(|_| is_same);
            self.guard.proof_due = due.or(Some(now + PROOF_TIME));
        }
    }

    /// Stores the running configuration as the fallback and clears its crashes, once it has run long enough.
    pub(super) fn prove(&mut self, now: Instant) {
        if self.guard.proof_due.take_if(|due| *due <= now).is_none() {
            return;
        }
        if self
            .persistence
            .load_config(Record::Fallback)
            .is_ok_and(|(it, _)| it.hash() == self.hash)
            || self.persistence.save_config(Record::Fallback, &self.config, self.generation).is_ok()
        {
            self.set_crashes(self.guard.crashes.filter(|it| !is_blamed(&self.config, it)));
        }
    }

    /// Sets the count of crashes, and stores it if it has changed.
    pub(super) fn set_crashes(&mut self, crashes: Option<Crashes>) {
        if core::mem::replace(&mut self.guard.crashes, crashes) != crashes {
            _ = self.persistence.save(Record::Crashes, crashes);
        }
    }
}
