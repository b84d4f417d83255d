//! A node without its I/O: events and the time go in, messages and the next deadline come out.
//!
//! The same [`Node`] runs on a board, in the simulator and in tests.

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod backlog;
mod backoff;
mod board;
mod engine;
mod lan;
mod node;
mod outbox;
pub mod page;
mod persist;
pub mod simulated;
mod staging;
mod stored;
mod wear;
mod window;

pub use backoff::Backoff;
pub use board::{Hardware, Profile, Reading, Record, SCRIPT_PINS, Start, Storage};
pub use engine::SETTLE_LIMIT;
pub use node::Node;
pub use outbox::Transmit;
pub use sitewright_blocks::Platform;
pub use stored::stored_config;
