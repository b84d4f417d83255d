//! Runs a node's runtime in a process: its clock, its broker connection and its state directory.
//!
//! It knows no hardware, so the simulator and the server can use it as `sitewright-node` does.

mod credentials;
mod host;
mod lan;
mod network;
mod signal;
mod status;
mod storage;

pub use credentials::Credentials;
pub use host::{Host, Senses};
pub use lan::Lan;
pub use signal::stop_on_signal;
pub use status::serve_status;
pub use storage::{StateDirectory, write_durably};
