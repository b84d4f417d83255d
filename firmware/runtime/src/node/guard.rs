//! A configuration that keeps crashing the board gives way to the last good one.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use sitewright_protocol::{ConfigHash, Instant, NodeConfig, Refusal};

use super::Node;
use crate::persist::Crashes;
use crate::{Hardware, Record, Start, Storage};

const MAX_CRASHES: u8 = 3;
/// A configuration that has run this long is a good one.
const PROOF_TIME: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct CrashGuard {
    crashes: Option<Crashes>,
    pub proof_due: Option<Instant>,
}

impl CrashGuard {
    /// Why the node will not run this configuration.
    pub fn ban(&self, target: ConfigHash) -> Option<String> {
        let crashes = self.crashes.filter(|it| it.hash == target && it.count >= MAX_CRASHES)?;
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
        let hash = stored.hash();
        self.guard.crashes = self.persistence.load(Record::Crashes).unwrap_or_default();
        let earlier = self.guard.crashes.filter(|it| it.hash == hash).map_or(0, |it| it.count);
        if self.profile.start == Start::AfterCrash && hash != ConfigHash::EMPTY {
            self.set_crashes(Some(Crashes { hash, count: earlier.saturating_add(1) }));
        }
        let Some(reason) = self.guard.ban(hash) else { return stored };
        self.refusal = Some(Refusal { target: hash, reason });
        let fallback = self.persistence.load_config(Record::Fallback).map(|(config, _)| config);
        let fallback = fallback.ok().filter(|config| config.hash() != hash).unwrap_or_default();
        // If this fails, the next boot comes to the same choice.
        _ = self.persistence.save_config(Record::Config, &fallback, generation);
        fallback
    }

    pub(super) fn await_proof(&mut self, now: Instant) {
        self.guard.proof_due = (self.profile.start != Start::Unguarded).then_some(now + PROOF_TIME);
    }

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
            self.set_crashes(self.guard.crashes.filter(|it| it.hash != self.hash));
        }
    }

    pub(super) fn set_crashes(&mut self, crashes: Option<Crashes>) {
        if core::mem::replace(&mut self.guard.crashes, crashes) != crashes {
            _ = self.persistence.save(Record::Crashes, crashes);
        }
    }
}
