//! How the program starts, crashes and stops, with simulated pins and no server.

#![allow(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

mod crashes;
mod damage;
mod machine;
mod package;
mod stops;
