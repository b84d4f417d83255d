//! A look at a node's storage while no node runs on it.

use alloc::string::String;

use sitewright_protocol::NodeConfig;

use crate::persist::Persistence;
use crate::{Record, Storage};

/// Reads [`Record::Config`] or [`Record::Fallback`]. One that was never stored is empty.
pub fn stored_config(storage: impl Storage, record: Record) -> Result<NodeConfig, String> {
    Persistence::new(storage).load_config(record).map(|(config, _)| config)
}
