//! Runs a node's runtime on Linux: a clock, a broker connection, a state directory and the devices.

mod board;
mod credentials;
mod enrol;
mod hardware;
mod host;
mod lan;
mod network;
mod signal;
mod status;
mod storage;

pub use board::{LinuxBoard, is_raspberry_pi};
pub use credentials::Credentials;
pub use enrol::Enrolment;
pub use hardware::LinuxHardware;
pub use host::{Host, Senses};
pub use lan::Lan;
pub use signal::stop_on_signal;
pub use sitewright_runtime::Reading;
pub use status::serve_status;
pub use storage::{StateDirectory, write_durably};
