//! Taking on a configuration, from a batch or from storage.

use alloc::format;
use alloc::string::{String, ToString};

use sitewright_blocks::check_config;
use sitewright_protocol::{Batch, ConfigHash, Event, Instant, NodeConfig, Refusal};

use super::Node;
use super::saving::Subject;
use crate::engine::Change;
use crate::persist::Retained;
use crate::{Hardware, Record, Storage};

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Starts what storage holds. A node that cannot use its storage starts empty and says so; the control plane
    /// refills it.
    pub(super) fn restore(&mut self, now: Instant) {
        let retained = self.persistence.load(Record::Retained).unwrap_or_else(|reason| {
            self.note_storage(Subject::Retained, "retained values cannot be read", Err(reason));
            Retained::new()
        });
        self.saving.retained.saved = retained.clone();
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
                self.run(config, Some(retained), now);
            }
            Err(reason) => self.note_storage(
                Subject::Config,
                "the stored configuration cannot run",
                Err(reason),
            ),
        }
    }

    /// Takes one part of a batch. Once the batch is whole, applies or refuses it, and replies.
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

    /// Takes on the configuration that a whole batch leads to. All that can fail comes before the first change to what
    /// runs.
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
            self.guard.ban(&config).map_or(Ok(()), Err)?;
            self.check(&config)?;
            // It runs even if this fails: a full disk must not keep a boiler from being switched off.
            let saved = self.persistence.save_config(Record::Config, &config, batch.generation);
            self.note_config_saved(saved, now);
            self.hash = batch.target;
            self.run(config, None, now);
        }
        self.generation = batch.generation;
        // Storage may hold something else that could not be read.
        if self.hash == ConfigHash::EMPTY && self.saving.has_fault(Subject::Config) {
            self.save_config(now);
        }
        Ok(())
    }

    fn check(&self, config: &NodeConfig) -> Result<(), String> {
        check_config(config, &self.profile.id.node, self.profile.platform)
            .map_err(|error| error.to_string())?;
        config.apps.iter().try_for_each(|(name, app)| {
            self.hardware.check(app).map_err(|reason| format!("app `{name}`: {reason}"))
        })
    }

    /// Moves the engine to a checked configuration. `restored` is what the apps retained, if this is a boot.
    fn run(&mut self, config: NodeConfig, restored: Option<Retained>, now: Instant) {
        let change = Change {
            here: &self.profile.id.node,
            old: &self.config,
            new: &config,
            is_boot: restored.is_some(),
            retained: restored.unwrap_or_default(),
            now,
        };
        self.engine.reconfigure(change, &mut self.hardware);
        self.outbox.make_room(config.apps.len() + config.routes.len() + config.points.len());
        self.config = config;
        self.lan.set_neighbours(self.neighbours(), now);
        self.replan_peers(now);
        self.await_proof(now);
    }
}
