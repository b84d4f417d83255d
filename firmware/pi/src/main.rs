mod terminal;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;
use sitewright_node::{Credentials, Host, StateDirectory, stop_on_signal};
use sitewright_runtime::simulated::SimulatedHardware;
use sitewright_runtime::{Platform, Profile};
use tracing_subscriber::EnvFilter;

/// A Sitewright node. It runs its stored configuration at once, and connects when it can.
///
/// Its hardware is simulated: type `temp1.temp 19.5` or `warmer.pressed` to give a reading, and
/// watch relays and displays on standard output.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The broker, as mqtt://HOST:PORT [default: the one in the credentials]
    #[arg(long, env = "SITEWRIGHT_BROKER", value_name = "URL")]
    broker: Option<String>,
    /// A file with the answer of the API's credentials route
    #[arg(long, env = "SITEWRIGHT_CREDENTIALS", value_name = "FILE")]
    credentials: PathBuf,
    /// Where the configuration and retained values are kept
    #[arg(long, env = "SITEWRIGHT_STATE_DIR", value_name = "DIR")]
    state_dir: PathBuf,
    /// What to log: error, warn, info or debug
    #[arg(long, env = "SITEWRIGHT_LOG", default_value = "info", value_name = "LEVEL")]
    log: String,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let arguments = Arguments::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(&arguments.log))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .init();
    match run(arguments).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(arguments: Arguments) -> Result<()> {
    let credentials = Credentials::load(&arguments.credentials)?;
    let broker = arguments.broker.as_ref().or(credentials.broker.as_ref());
    let broker = broker.context("the credentials name no broker, so give --broker")?.parse()?;
    let storage = StateDirectory::open(&arguments.state_dir)?;
    let mut hardware = SimulatedHardware::default();
    hardware.memory_probe = Some(available_memory);
    tracing::warn!("the hardware is simulated: no real pin is read or switched");

    let host = Host {
        profile: Profile::new(credentials.node()?, Platform::Linux),
        broker,
        login: credentials.login(),
        readings: terminal::readings(),
        stop: stop_on_signal()?,
    };
    host.run((hardware, storage), |node| terminal::show_changes(node.hardware())).await
}

fn available_memory() -> Option<u64> {
    let report = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = report.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
}
