//! Runs a node's runtime on Linux: a clock, a broker connection and a state directory.

mod credentials;
mod enrol;
mod host;
mod network;
mod ping;
mod signal;
mod storage;

pub use credentials::Credentials;
pub use enrol::Enrolment;
pub use host::{Host, Reading};
pub use ping::Pingers;
pub use signal::stop_on_signal;
pub use storage::{StateDirectory, write_durably};
