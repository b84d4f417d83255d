//! What a node needs from the board that it runs on.

use alloc::string::String;
use alloc::vec::Vec;

use sitewright_blocks::Platform;
use sitewright_protocol::{AppConfig, Name, NodeId, Value};

/// What a node says about itself, and the limits that it keeps to.
#[derive(Clone, Debug)]
pub struct Profile {
    pub id: NodeId,
    pub platform: Platform,
    /// The largest payload that it can receive, in bytes.
    pub buffer: u32,
    /// The largest batch that it can hold while the parts arrive, in bytes.
    pub batch_limit: usize,
}

impl Profile {
    /// With the limits that suit the platform's memory.
    pub fn new(id: NodeId, platform: Platform) -> Self {
        let (buffer, batch_limit) = match platform {
            Platform::Linux | Platform::Pi => (64 << 10, 16 << 20),
            Platform::Esp32c6 | Platform::Esp32c3 | Platform::Mpos => (4 << 10, 32 << 10),
        };
        Self { id, platform, buffer, batch_limit }
    }
}

/// The devices behind hardware apps. Readings go the other way, through
/// [`Node::handle_reading`](crate::Node::handle_reading). No method may block.
pub trait Hardware {
    /// What to add to the node's capabilities.
    fn capabilities(&self) -> Vec<Name>;

    fn free_memory(&self) -> Option<u64>;

    /// Whether there is a driver for this app. An error refuses the whole batch.
    fn check(&self, app: &AppConfig) -> Result<(), String>;

    /// Sets the app's device up. A pin gets its level from `levels` before it becomes an output.
    fn attach(&mut self, name: &Name, app: &AppConfig, levels: &[Value]) -> Result<(), String>;

    fn write(&mut self, name: &Name, levels: &[Value]);

    /// Frees the app's pins for others, but leaves their levels until [`Hardware::release`].
    fn detach(&mut self, name: &Name);

    /// Switches off whatever was detached and not attached again.
    fn release(&mut self);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Record {
    Config,
    Retained,
}

/// What outlives a reboot.
pub trait Storage {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String>;

    /// Returns once the record is durable. A power cut leaves the old or the new one, whole.
    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String>;
}
