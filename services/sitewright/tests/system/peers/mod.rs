//! Against programs that others wrote. `.ci/run` installs them.

mod cluster;
mod contract;
mod deployment;
mod disk;
mod faults;
mod frames;
mod git;
mod home_assistant;
mod images;
mod isolation;
mod lan;
mod mail;
mod modbus;
mod mosquitto;
mod mpos;
mod outputs;
mod outside;
mod postgres;
mod proxy;
mod released;
mod replicas;
mod reports;

/// For a program that cannot take port 0 and say what it got.
fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A file of the specifications' folder.
fn shared(file: &str) -> std::path::PathBuf {
    let folder = std::env::var("SITEWRIGHT_SHARED").unwrap_or_else(|_| "../shared".into());
    crate::harness::in_repository(&folder).join(file)
}

/// Runs a script below tests/.
fn python(script: &str) -> std::process::Command {
    let mut python = std::process::Command::new("python3");
    python
        .env("PYTHONUTF8", "1")
        .arg(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(script));
    python
}
