//! The stored form of a node's state. Every later release must read what this one writes.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sitewright_protocol::{Command, ConfigHash, Instant, Name, NodeConfig, Value};

use crate::{Record, Storage};

const FORMAT: u32 = 1;
/// The shortest time between two writes of retained values.
const RETAIN_INTERVAL: Duration = Duration::from_secs(5);

/// A value that never rests gets one write in this time, once a burst of them is used up.
const SUSTAINED_INTERVAL: Duration = Duration::from_secs(300);
const BURST: u32 = 60;

/// How often running a configuration has crashed the board.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Crashes {
    pub hash: ConfigHash,
    pub count: u8,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    content: T,
}

#[derive(Default, Serialize, Deserialize)]
struct StoredConfig {
    generation: u64,
    commands: Vec<Command>,
}

/// By app. The block is kept so that a value never reaches another kind of app of the same name.
pub type Retained = BTreeMap<Name, RetainedValues>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RetainedValues {
    pub block: Name,
    pub values: Vec<Value>,
}

pub struct Persistence<S> {
    pub storage: S,
    saved: Retained,
    next_write: Instant,
    /// When the writes so far would have been made at the sustained rate.
    paid_off: Instant,
    due: Option<Instant>,
}

impl<S: Storage> Persistence<S> {
    pub fn new(storage: S) -> Self {
        Self {
            storage,
            saved: Retained::new(),
            next_write: Instant::ORIGIN,
            paid_off: Instant::ORIGIN,
            due: None,
        }
    }

    /// The stored configuration and its generation.
    pub fn load_config(&mut self, record: Record) -> Result<(NodeConfig, u64), String> {
        let StoredConfig { generation, commands } = self.load(record)?;
        let config = NodeConfig::default().apply(commands).map_err(|error| error.to_string())?;
        Ok((config, generation))
    }

    pub fn save_config(
        &mut self,
        record: Record,
        config: &NodeConfig,
        generation: u64,
    ) -> Result<(), String> {
        self.save(record, StoredConfig { generation, commands: config.to_commands() })
    }

    pub fn load_retained(&mut self) -> Result<Retained, String> {
        self.saved = self.load(Record::Retained)?;
        Ok(self.saved.clone())
    }

    /// Notes that retained values may have changed.
    pub fn schedule_retained(&mut self, now: Instant) {
        self.due = Some(self.next_write.max(now));
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.due
    }

    /// Writes only what differs from the last write. A failed write is due again later.
    pub fn save_retained(&mut self, retained: Retained, now: Instant) -> Result<(), String> {
        self.due = None;
        if retained != self.saved {
            self.paid_off = self.paid_off.max(now) + SUSTAINED_INTERVAL;
            self.next_write = now
                + self
                    .paid_off
                    .since(now)
                    .saturating_sub(SUSTAINED_INTERVAL * BURST)
                    .max(RETAIN_INTERVAL);
            self.save(Record::Retained, &retained).inspect_err(|_| self.schedule_retained(now))?;
            self.saved = retained;
        }
        Ok(())
    }

    pub fn load<T: DeserializeOwned + Default>(&mut self, record: Record) -> Result<T, String> {
        let Some(bytes) = self.storage.load(record)? else { return Ok(T::default()) };
        match serde_json::from_slice(&bytes).map_err(|error| error.to_string())? {
            Stored { format: FORMAT, content } => Ok(content),
            Stored { format, .. } => Err(format!("format {format} is from a newer firmware")),
        }
    }

    pub fn save(&mut self, record: Record, content: impl Serialize) -> Result<(), String> {
        let bytes = serde_json::to_vec(&Stored { format: FORMAT, content });
        self.storage.save(record, &bytes.map_err(|error| error.to_string())?)
    }
}
