//! Finds the configuration that a node runs, from the hash that it reports.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_protocol::{
    Command, ConfigHash, Event, Instant, InventoryPage, Message, NodeConfig,
};

use crate::HashedConfig;

const INVENTORY_WAIT: Duration = Duration::from_secs(5);
const INVENTORY_ASKS: u32 = 3;
/// A larger inventory is not worth the memory: the node gets its whole configuration instead.
const MAX_INVENTORY_BYTES: usize = 2 << 20;

/// What the planner knows of the configuration that a node runs.
pub enum Running {
    Known(HashedConfig),
    /// The hash is none that this planner knows, so the node is asked to list what it runs.
    Asking(Inventory),
    /// Nothing is known, or the listing was of no use. A batch then starts from the empty
    /// configuration, and the node itself works out which apps it can leave alone.
    Unknown(Option<ConfigHash>),
}

/// The pages so far of a node's listing of its configuration.
pub struct Inventory {
    hash: ConfigHash,
    pages: BTreeMap<u32, Vec<Command>>,
    bytes: usize,
    asks: u32,
    next_ask: Instant,
}

impl Running {
    pub fn config(&self) -> Option<&HashedConfig> {
        match self {
            Self::Known(config) => Some(config),
            _ => None,
        }
    }

    fn hash(&self) -> Option<ConfigHash> {
        match self {
            Self::Known(config) => Some(config.hash),
            Self::Asking(inventory) => Some(inventory.hash),
            Self::Unknown(hash) => *hash,
        }
    }

    /// Takes a reported hash, which is likely that of one of the `candidates`.
    pub fn recognise<'a>(
        &mut self,
        hash: ConfigHash,
        candidates: impl IntoIterator<Item = &'a HashedConfig>,
        now: Instant,
    ) {
        if let Some(config) = candidates.into_iter().find(|config| config.hash == hash) {
            *self = Self::Known(config.clone());
        } else if self.hash() != Some(hash) {
            *self = match hash {
                ConfigHash::EMPTY => Self::Known(HashedConfig::default()),
                _ => Self::Asking(Inventory {
                    hash,
                    pages: BTreeMap::new(),
                    bytes: 0,
                    asks: 0,
                    next_ask: now,
                }),
            };
        }
    }

    pub fn add_page(&mut self, page: InventoryPage) {
        let Self::Asking(inventory) = self else { return };
        if page.hash != inventory.hash || inventory.pages.contains_key(&page.part) {
            return;
        }
        inventory.bytes += Event::Inventory(page.clone()).encode().len();
        inventory.pages.insert(page.part, page.commands);
        if inventory.bytes > MAX_INVENTORY_BYTES {
            *self = Self::Unknown(Some(page.hash));
        } else if inventory.pages.len() >= page.parts as usize {
            let commands = std::mem::take(&mut inventory.pages).into_values().flatten();
            *self = match NodeConfig::default().apply(commands).map(HashedConfig::new) {
                Ok(config) if config.hash == page.hash => Self::Known(config),
                _ => Self::Unknown(Some(page.hash)),
            };
        }
    }

    /// Repeats the request for the inventory at once. A node that has reconnected will not answer the
    /// earlier one.
    pub fn ask_again(&mut self, now: Instant) {
        if let Self::Asking(inventory) = self {
            inventory.next_ask = now;
        }
    }

    /// Returns true if the node should be asked for its inventory now.
    pub fn wants_inventory(&mut self, now: Instant) -> bool {
        match self {
            Self::Asking(inventory) if inventory.next_ask > now => false,
            Self::Asking(inventory) if inventory.asks < INVENTORY_ASKS => {
                inventory.asks += 1;
                inventory.next_ask = now + INVENTORY_WAIT;
                true
            }
            Self::Asking(inventory) => {
                *self = Self::Unknown(Some(inventory.hash));
                false
            }
            _ => false,
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Asking(inventory) => Some(inventory.next_ask),
            _ => None,
        }
    }
}
