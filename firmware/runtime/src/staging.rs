//! Putting a batch together from its parts.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem::take;
use core::time::Duration;

use sitewright_protocol::{Batch, Command, Instant};

/// How long the parts of a batch are kept while others are missing.
const PATIENCE: Duration = Duration::from_secs(120);

/// The parts of a batch that have come so far, in any order.
#[derive(Default)]
pub struct Staging(Option<Partial>);

struct Partial {
    /// The batch without its commands, and with `part` zero.
    head: Batch,
    parts: BTreeMap<u32, Vec<Command>>,
    bytes: usize,
    expires: Instant,
}

impl Staging {
    /// Takes a part of `size` bytes, and gives the whole batch once none is missing.
    /// A part of another batch supersedes those gathered so far.
    pub fn add(
        &mut self,
        mut head: Batch,
        size: usize,
        limit: usize,
        now: Instant,
    ) -> Result<Option<Batch>, String> {
        let (part, commands) = (take(&mut head.part), take(&mut head.commands));
        let mut partial = match self.0.take() {
            Some(partial) if partial.head == head => partial,
            _ => Partial { head, parts: BTreeMap::new(), bytes: 0, expires: now + PATIENCE },
        };
        if part >= partial.head.parts {
            return Err(format!("there is no part {part} in a batch of {}", partial.head.parts));
        }
        if partial.parts.insert(part, commands).is_none() {
            partial.bytes += size;
        }
        if partial.bytes > limit {
            return Err(format!(
                "the batch is larger than the {limit} bytes that the node can hold"
            ));
        }
        if partial.parts.len() < partial.head.parts as usize {
            self.0 = Some(partial);
            return Ok(None);
        }
        Ok(Some(Batch {
            commands: partial.parts.into_values().flatten().collect(),
            ..partial.head
        }))
    }

    /// When the parts gathered so far expire.
    pub fn deadline(&self) -> Option<Instant> {
        self.0.as_ref().map(|partial| partial.expires)
    }

    /// Drops the parts gathered so far if their time is up.
    pub fn expire(&mut self, now: Instant) {
        self.0.take_if(|partial| partial.expires <= now);
    }
}
