//! MPOS boards, behind the node protocol. No I/O.
//!
//! A site's [`Gateway`] stands in for each of its boards. To the planner and to native nodes it is a
//! node like any other. To the board it is a loader that sends one command at a time.

mod board;
pub mod brace;
mod gateway;
mod ledger;
pub mod message;
mod plan;
mod ports;
#[cfg(test)]
mod tests;

use sitewright_protocol::{Data, Endpoint, Event, Name, Peer};

pub use crate::gateway::Gateway;
pub use crate::message::Identity;

/// The node name that the control plane answers to among the boards.
pub const CONTROL: &str = "sitewright";

/// How to speak to a board.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contact {
    /// Its address or its name.
    pub handle: Name,
    pub is_name_first: bool,
}

/// Something that the gateway's caller must send, pass on or store.
#[derive(Debug)]
pub enum Output {
    /// A payload to publish on the boards' topic.
    Down(String),
    /// What a native node would have written to `evt`.
    Event(Name, Event),
    /// What a native node would have written to `data`.
    Data(Name, Data),
    /// A message to publish under a native node's `in/`.
    Peer { to: Name, input: Option<Endpoint>, message: Peer },
    /// A record to store for [`Gateway::declare`]. Call [`Gateway::stored`] once it is durable.
    Store { node: Name, version: u64, record: String },
}
