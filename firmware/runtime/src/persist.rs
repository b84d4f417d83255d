//! The stored form of a node's state. Every later release must read what this one writes.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use sitewright_protocol::{Command, ConfigHash, Name, NodeConfig, Value};

use crate::{Record, Storage};

const FORMAT: u32 = 1;
const CHECKSUM: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

/// The CRC-32 that guards a record or a page.
pub fn checksum(bytes: &[u8]) -> u32 {
    CHECKSUM.checksum(bytes)
}

/// The end of a record that begins with `head`: its checksum and the closing brace. Firmware that knows no checksum
/// passes over it.
fn ending(head: &[u8]) -> String {
    format!(",\"checksum\":\"{:08x}\"}}", checksum(head))
}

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
    /// The first release wrote none.
    #[serde(default, skip_serializing)]
    checksum: Option<IgnoredAny>,
}

#[derive(Default, Serialize, Deserialize)]
struct StoredConfig {
    generation: u64,
    commands: Vec<Command>,
}

/// The values that apps keep across a reboot, by app.
pub type Retained = BTreeMap<Name, RetainedValues>;

/// One app's retained values. The block is kept so that a value never reaches another kind of app of the same name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RetainedValues {
    pub block: Name,
    pub values: Vec<Value>,
}

/// A [`Storage`] whose records are JSON with a format number and a checksum.
pub struct Persistence<S> {
    pub storage: S,
}

impl<S: Storage> Persistence<S> {
    pub fn new(storage: S) -> Self {
        Self { storage }
    }

    /// The stored configuration and its generation.
    pub fn load_config(&mut self, record: Record) -> Result<(NodeConfig, u64), String> {
        let StoredConfig { generation, commands } = self.load(record)?;
        let config = NodeConfig::default().apply(commands).map_err(|error| error.to_string())?;
        Ok((config, generation))
    }

    /// Stores a configuration, as the commands that build it, with its generation.
    pub fn save_config(
        &mut self,
        record: Record,
        config: &NodeConfig,
        generation: u64,
    ) -> Result<(), String> {
        self.save(record, StoredConfig { generation, commands: config.to_commands() })
    }

    /// Reads a record, or gives the default if it was never stored. It fails for one that is damaged or of a newer
    /// format.
    pub fn load<T: DeserializeOwned + Default>(&mut self, record: Record) -> Result<T, String> {
        let Some(bytes) = self.storage.load(record)? else { return Ok(T::default()) };
        let (head, end) = bytes.split_at(bytes.len().saturating_sub(ending(&[]).len()));
        match serde_json::from_slice(&bytes).map_err(|error| error.to_string())? {
            Stored { checksum: Some(_), .. } if end != ending(head).as_bytes() => {
                Err("it is damaged: its checksum does not match".into())
            }
            Stored { format: FORMAT, content, .. } => Ok(content),
            Stored { format, .. } => Err(format!("format {format} is from a newer firmware")),
        }
    }

    /// Writes a record with its format and checksum.
    pub fn save(&mut self, record: Record, content: impl Serialize) -> Result<(), String> {
        let stored = Stored { format: FORMAT, content, checksum: None };
        let mut bytes = serde_json::to_vec(&stored).map_err(|error| error.to_string())?;
        // The checksum takes the place of the closing brace.
        bytes.pop();
        bytes.extend(ending(&bytes).bytes());
        self.storage.save(record, &bytes)
    }
}
