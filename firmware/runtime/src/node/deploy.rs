//! Taking on a configuration, from a batch or from storage.

use alloc::format;
use alloc::string::{String, ToString};

use sitewright_blocks::check_config;
use sitewright_protocol::{Batch, ConfigHash, Event, Instant, NodeConfig, Refusal};

use super::Node;
use crate::engine::Change;
use crate::persist::Retained;
use crate::{Hardware, Record, Storage};

impl<H: Hardware, S: Storage> Node<H, S> {
    /// A node that cannot use its storage starts empty and says so; the control plane refills it.
    pub(super) fn restore(&mut self, now: Instant) {
        let retained = self.persistence.load_retained().unwrap_or_else(|reason| {
            self.set_storage_fault(Some(format!("retained values cannot be read: {reason}")));
            Retained::new()
        });
        if let Some(key) =
            self.persistence.load(Record::Key).unwrap_or(None).filter(|_| self.profile.lan)
        {
            self.lan.set_key(key, now);
        }
        let stored = self.persistence.load_config(Record::Config);
        let stored =
            stored.map(|(config, generation)| (self.admit_stored(config, generation), generation));
        match stored.and_then(|stored| self.check(&stored.0).map(|()| stored)) {
            Ok((config, generation)) => {
                self.generation = generation;
                self.hash = config.hash();
                self.run(config, retained, now);
            }
            Err(reason) => {
                self.set_storage_fault(Some(format!(
                    "the stored configuration cannot run: {reason}"
                )));
            }
        }
    }

    pub(super) fn handle_batch(&mut self, part: Batch, size: usize, now: Instant) {
        if part.ticket != self.ticket {
            // One report is enough to put the sender right.
            if part.part == 0 {
                self.send_report(Event::Status, now);
            }
            return;
        }
        let target = part.target;
        let outcome = match self.staging.add(part, size, self.profile.batch_limit, now) {
            Ok(None) => return,
            Ok(Some(batch)) => self.apply(batch, now),
            Err(reason) => Err(reason),
        };
        self.refusal = outcome.err().map(|reason| Refusal { target, reason });
        self.ticket.turn = self.ticket.turn.wrapping_add(1);
        self.send_report(Event::Reply, now);
    }

    /// All that can fail comes before the first change to what runs.
    fn apply(&mut self, batch: Batch, now: Instant) -> Result<(), String> {
        if batch.generation < self.generation {
            return Err(format!(
                "generation {} is older than {}",
                batch.generation, self.generation
            ));
        }
        let base = match batch.base {
            ConfigHash::EMPTY => NodeConfig::default(),
            hash if hash == self.hash => self.config.clone(),
            hash => return Err(format!("the batch starts from {hash}, not from {}", self.hash)),
        };
        let config = base.apply(batch.commands).map_err(|error| error.to_string())?;
        if config.hash() != batch.target {
            return Err(format!("the commands lead to {}, not to {}", config.hash(), batch.target));
        }
        if batch.target != self.hash {
            self.guard.ban(batch.target).map_or(Ok(()), Err)?;
            self.check(&config)?;
            self.persistence
                .save_config(Record::Config, &config, batch.generation)
                .map_err(|reason| format!("the configuration cannot be stored: {reason}"))?;
            self.set_storage_fault(None);
            self.hash = batch.target;
            self.run(config, Retained::new(), now);
        }
        self.generation = batch.generation;
        Ok(())
    }

    fn check(&self, config: &NodeConfig) -> Result<(), String> {
        check_config(config, &self.profile.id.node, self.profile.platform)
            .map_err(|error| error.to_string())?;
        config.apps.iter().try_for_each(|(name, app)| {
            self.hardware.check(app).map_err(|reason| format!("app `{name}`: {reason}"))
        })
    }

    fn run(&mut self, config: NodeConfig, retained: Retained, now: Instant) {
        let here = &self.profile.id.node;
        let change = Change { here, old: &self.config, new: &config, retained, now };
        self.engine.reconfigure(change, &mut self.hardware);
        self.outbox.make_room(config.apps.len() + config.routes.len() + config.points.len());
        self.config = config;
        self.lan.set_neighbours(self.neighbours(), now);
        self.replan_peers(now);
        self.await_proof(now);
    }
}
