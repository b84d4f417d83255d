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

#[derive(Debug)]
pub enum Output {
    /// For the boards' topic.
    Down(String),
    /// What a native node would have written to `evt`.
    Event(Name, Event),
    /// The same for `data`.
    Data(Name, Data),
    /// For a native node's `in/`.
    Peer { to: Name, input: Option<Endpoint>, message: Peer },
    /// Keep this for [`Gateway::declare`], and then call [`Gateway::stored`].
    Store { node: Name, version: u64, record: String },
}
