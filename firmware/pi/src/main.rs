mod terminal;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;
use sitewright_link::{Broker, Trust};
use sitewright_node::{Credentials, Enrolment, Host, Pingers, StateDirectory, stop_on_signal};
use sitewright_runtime::simulated::SimulatedHardware;
use sitewright_runtime::{Node, Platform, Profile};
use tracing_subscriber::EnvFilter;

/// A Sitewright node. It runs its stored configuration at once, and connects when it can.
///
/// Its hardware is simulated: type `temp1.temp 19.5` or `warmer.pressed` to give a reading, and
/// watch relays and displays on standard output.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// The broker, as mqtt://HOST:PORT or mqtts://HOST:PORT [default: the one in the credentials]
    #[arg(long, env = "SITEWRIGHT_BROKER", value_name = "URL")]
    broker: Option<String>,
    /// A file with the answer of the API's credentials route
    #[arg(long, env = "SITEWRIGHT_CREDENTIALS", value_name = "FILE")]
    credentials: Option<PathBuf>,
    /// Fetch the credentials from the server with this one-time token
    #[arg(long, env = "SITEWRIGHT_ENROL_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    #[arg(requires = "url", conflicts_with = "credentials")]
    enrol_token: Option<String>,
    /// The server to enrol at
    #[arg(long, env = "SITEWRIGHT_URL")]
    url: Option<reqwest::Url>,
    /// What this board calls itself when it enrols [default: the host name]
    #[arg(long, env = "SITEWRIGHT_NAME")]
    name: Option<String>,
    /// Trust only the certificate authorities in this PEM file
    #[arg(long, env = "SITEWRIGHT_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,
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

async fn obtain_credentials(arguments: &Arguments, trust: &Trust) -> Result<Credentials> {
    let state = &arguments.state_dir;
    if let (Some(token), Some(server)) = (arguments.enrol_token.clone(), arguments.url.clone()) {
        let host_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        let name = arguments.name.clone().unwrap_or_else(host_name);
        return Enrolment { server, token, name, trust: trust.clone() }.run(state).await;
    }
    match &arguments.credentials {
        Some(file) => Credentials::load(file),
        None => Credentials::remembered(state)
            .context("give --credentials FILE, or --url and --enrol-token"),
    }
}

async fn run(arguments: Arguments) -> Result<()> {
    let (stop, trust) = (stop_on_signal()?, Trust::from_file(arguments.ca_file.as_deref())?);
    let mut hardware = SimulatedHardware::default();
    hardware.memory_probe = Some(available_memory);
    let mut board = (hardware, StateDirectory::open(&arguments.state_dir)?);
    tracing::warn!("the hardware is simulated: no real pin is read or switched");

    let (sensors, mut readings) = tokio::sync::mpsc::channel(16);
    terminal::forward_readings(sensors.clone());
    let mut pingers = Pingers::new(sensors);
    let mut run_as = async |credentials: Credentials, board, stop| {
        let broker = arguments.broker.as_ref().or(credentials.broker.as_ref());
        let broker: Broker =
            broker.context("the credentials name no broker, so give --broker")?.parse()?;
        let mut host = Host {
            profile: Profile::new(credentials.node()?, Platform::Linux),
            broker: broker.trusting(&trust),
            login: credentials.login(),
            readings: &mut readings,
            stop,
        };
        let observe = |node: &mut Node<SimulatedHardware, StateDirectory>| {
            pingers.follow(&node.hardware().devices);
            terminal::show_changes(node.hardware());
        };
        host.run(board, observe).await
    };

    // Enrolling can take days, and a board that had a node must go on controlling meanwhile.
    let obtained = stop.child_token();
    let obtaining = async {
        let _ends_the_wait = obtained.drop_guard_ref();
        stop.run_until_cancelled(obtain_credentials(&arguments, &trust)).await
    };
    let credentials = match Credentials::remembered(&arguments.state_dir)
        .filter(|_| arguments.enrol_token.is_some())
    {
        Some(earlier) => {
            let (credentials, ran) =
                tokio::join!(biased; obtaining, run_as(earlier, board, obtained.clone()));
            board = ran?;
            credentials
        }
        None => obtaining.await,
    };
    let Some(credentials) = credentials.transpose()? else { return Ok(()) };
    if let Err(error) = credentials.remember(&arguments.state_dir) {
        tracing::warn!("{error:#}");
    }
    run_as(credentials, board, stop.clone()).await.map(drop)
}

fn available_memory() -> Option<u64> {
    let report = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = report.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
}
