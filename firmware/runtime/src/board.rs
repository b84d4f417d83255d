//! What a node needs from the board that it runs on.

use alloc::string::String;
use alloc::vec::Vec;

use sitewright_blocks::Platform;
use sitewright_protocol::{AppConfig, Fault, Instant, Name, NodeId, Value};

/// The block that [`Hardware::attach`] is given for a script. Its `with` has the record `inputs`, from
/// port to pin, and the list `outputs`, in the order of the levels.
pub const SCRIPT_PINS: &str = "$pins";

/// How the board came to boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// It cannot tell, so no configuration is ever blamed.
    Unguarded,
    Clean,
    AfterCrash,
}

/// What a sensor measured.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub app: Name,
    pub port: Name,
    pub value: Value,
}

/// What a node says about itself, and the limits that it keeps to.
#[derive(Clone, Debug)]
pub struct Profile {
    pub id: NodeId,
    pub platform: Platform,
    /// The largest payload that it can receive, in bytes.
    pub buffer: u32,
    /// The largest batch that it can hold while the parts arrive, in bytes.
    pub batch_limit: usize,
    /// How much it keeps of readings that the server has not confirmed, in bytes.
    pub backlog: usize,
    pub start: Start,
    /// Whether its datagrams are sent and received.
    pub lan: bool,
    pub portal: bool,
}

impl Profile {
    /// With the limits that suit the platform's memory.
    pub fn new(id: NodeId, platform: Platform) -> Self {
        let (buffer, batch_limit, backlog) = match platform {
            Platform::Linux | Platform::Pi => (64 << 10, 16 << 20, 16 << 20),
            Platform::Esp32c6 | Platform::Esp32c3 | Platform::Mpos => (4 << 10, 32 << 10, 16 << 10),
        };
        Self {
            id,
            platform,
            buffer,
            batch_limit,
            backlog,
            start: Start::Unguarded,
            lan: false,
            portal: false,
        }
    }
}

/// The devices behind hardware apps. No method may block.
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

    /// Lets the devices take a step. [`Node::handle_timeout`](crate::Node::handle_timeout) calls it.
    fn poll(&mut self, _now: Instant) -> Vec<Reading> {
        Vec::new()
    }

    fn deadline(&self) -> Option<Instant> {
        None
    }

    fn faults(&self) -> Vec<Fault> {
        Vec::new()
    }
}

/// The numbers are keys in flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Record {
    Config = 0,
    Retained = 1,
    /// The last configuration that ran well.
    Fallback = 2,
    Crashes = 3,
    Key = 4,
    /// What the set-up portal was told.
    Settings = 5,
}

/// What outlives a reboot.
pub trait Storage {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String>;

    /// Returns once the record is durable. A power cut leaves the old or the new one, whole.
    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String>;

    /// The backlog of readings, by number. Storage that would wear out keeps none.
    fn load_pages(&mut self) -> Vec<(u64, Vec<u8>)> {
        Vec::new()
    }

    fn save_page(&mut self, _number: u64, _bytes: &[u8]) -> Result<(), String> {
        Ok(())
    }

    /// One that comes back after a power cut does no harm.
    fn remove_page(&mut self, _number: u64) {}
}
