//! A node on a Raspberry Pi or any Linux: its devices and its enrolment. The rest comes from `sitewright-host`.

mod board;
mod enrol;
mod hardware;

pub use board::{LinuxBoard, is_raspberry_pi};
pub use enrol::Enrolment;
pub use hardware::LinuxHardware;
pub use sitewright_host::{
    Credentials, Host, Lan, Senses, StateDirectory, serve_status, stop_on_signal, write_durably,
};
pub use sitewright_runtime::Reading;
