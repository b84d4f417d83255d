//! Keeping storage up to date, and saying so when it cannot be. A node runs on either way.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use core::mem::take;
use core::time::Duration;

use sitewright_protocol::{Fault, FaultKind, Instant};

use super::Node;
use crate::wear::WritePlan;
use crate::{Hardware, Record, Storage};

const CONFIG_RETRY: Duration = Duration::from_secs(10);

/// What a storage fault is about.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Config,
    Retained,
    Key,
    Readings,
}

/// The writes that are due, and the storage faults that stand.
#[derive(Default)]
pub struct Saving {
    pub retained: WritePlan,
    /// When to try again to store the configuration that runs.
    pub config_due: Option<Instant>,
    faults: BTreeMap<Subject, String>,
}

impl Saving {
    /// When a write may next be due.
    pub fn deadline(&self) -> Option<Instant> {
        self.config_due.into_iter().chain(self.retained.deadline()).min()
    }

    pub fn has_fault(&self, subject: Subject) -> bool {
        self.faults.contains_key(&subject)
    }

    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let messages = self.faults.values().cloned();
        messages.map(|message| Fault { app: None, kind: FaultKind::Storage, message })
    }
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Shows a failure as a fault, which the next success with the same subject ends.
    pub(super) fn note_storage(
        &mut self,
        subject: Subject,
        problem: &str,
        outcome: Result<(), String>,
    ) {
        let fault = outcome.err().map(|reason| format!("{problem}: {reason}"));
        let before = match fault.clone() {
            Some(fault) => self.saving.faults.insert(subject, fault),
            None => self.saving.faults.remove(&subject),
        };
        self.engine.status_changed |= before != fault;
    }

    /// Notes how storing the configuration went. A failure is a fault, and is tried again later.
    pub(super) fn note_config_saved(&mut self, saved: Result<(), String>, now: Instant) {
        self.saving.config_due = saved.is_err().then_some(now + CONFIG_RETRY);
        let problem =
            "the configuration runs, but a power cut would undo it, since it cannot be stored";
        self.note_storage(Subject::Config, problem, saved);
    }

    /// Stores the running configuration, and notes how that went.
    pub(super) fn save_config(&mut self, now: Instant) {
        let saved = self.persistence.save_config(Record::Config, &self.config, self.generation);
        self.note_config_saved(saved, now);
    }

    /// Writes the configuration and the retained values, each if it is due.
    pub(super) fn tend_storage(&mut self, now: Instant) {
        if self.saving.config_due.is_some_and(|due| due <= now) {
            self.save_config(now);
        }
        let plan = &mut self.saving.retained;
        if take(&mut self.engine.retained_changed) {
            plan.schedule(now);
        }
        if plan.deadline().is_none_or(|due| now < due) {
            return;
        }
        let retained = self.engine.retained();
        if plan.permits(&retained, now) {
            let saved = self.persistence.save(Record::Retained, &retained);
            plan.note_write(retained, saved.is_ok(), now);
            self.note_storage(Subject::Retained, "retained values cannot be saved", saved);
        }
    }

    /// Writes whatever has changed, regardless of its allowance. Failures are ignored, since the node is shutting down.
    pub(super) fn save_everything(&mut self, now: Instant) {
        if self.saving.config_due.is_some() {
            self.save_config(now);
        }
        let retained = self.engine.retained();
        if retained != self.saving.retained.saved {
            _ = self.persistence.save(Record::Retained, &retained);
        }
        _ = self.readings.backlog.save(&mut self.persistence.storage);
    }
}
