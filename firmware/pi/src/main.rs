mod systemd;
mod terminal;

use std::io::IsTerminal;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use sitewright_drivers::Devices;
use sitewright_link::{Broker, Trust};
use sitewright_node::{
    Credentials, Enrolment, Host, Lan, LinuxBoard, LinuxHardware, Senses, StateDirectory,
    is_raspberry_pi, serve_status, stop_on_signal,
};
use sitewright_runtime::simulated::SimulatedHardware;
use sitewright_runtime::{Node, Platform, Profile};
use tracing_subscriber::EnvFilter;

/// A Sitewright node. It runs its stored configuration at once, and connects when it can.
///
/// With simulated pins, type `temp1.temp 19.5` or `warmer.pressed` to give a reading, and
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
    /// Whether to use the machine's pins [default: real on a Raspberry Pi, else simulated]
    #[arg(long, env = "SITEWRIGHT_PINS")]
    pins: Option<Pins>,
    /// The GPIO character device
    #[arg(
        long,
        env = "SITEWRIGHT_GPIO_CHIP",
        default_value = "/dev/gpiochip0",
        value_name = "FILE"
    )]
    gpio_chip: PathBuf,
    /// This machine's address in the site's network, `auto` or `off` [default: auto with real pins, else off]
    #[arg(long, env = "SITEWRIGHT_LAN", value_name = "ADDRESS", value_parser = lan)]
    lan: Option<Interface>,
    /// Serve a read-only status page here, such as 127.0.0.1:8387
    #[arg(long, env = "SITEWRIGHT_STATUS", value_name = "ADDRESS")]
    status: Option<SocketAddr>,
    /// What to log: error, warn, info or debug
    #[arg(long, env = "SITEWRIGHT_LOG", default_value = "info", value_name = "LEVEL")]
    log: String,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Pins {
    Real,
    Simulated,
}

/// `None` for no LAN routes.
#[derive(Clone, Copy)]
struct Interface(Option<Ipv4Addr>);

fn lan(text: &str) -> Result<Interface, &'static str> {
    Ok(Interface(match text {
        "off" => None,
        "auto" => Some(Ipv4Addr::UNSPECIFIED),
        address => Some(address.parse().map_err(|_| "expected an IPv4 address, `auto` or `off`")?),
    }))
}

fn platform() -> Platform {
    if is_raspberry_pi() { Platform::Pi } else { Platform::Linux }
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
        return Enrolment { server, token, name, platform: platform(), trust: trust.clone() }
            .run(state)
            .await;
    }
    match &arguments.credentials {
        Some(file) => Credentials::load(file),
        None => Credentials::remembered(state)
            .context("give --credentials FILE, or --url and --enrol-token"),
    }
}

/// What cannot be opened is done without: the apps must run all the same.
async fn equip(arguments: &Arguments) -> (LinuxHardware, Senses) {
    let has_pins = arguments.pins.map_or_else(is_raspberry_pi, |pins| pins == Pins::Real);
    let mut senses = Senses::default();
    if !has_pins {
        tracing::warn!("the hardware is simulated: no real pin is read or switched");
        senses.readings = Some(terminal::readings());
    }
    if let Some(interface) =
        arguments.lan.map_or(has_pins.then_some(Ipv4Addr::UNSPECIFIED), |lan| lan.0)
    {
        senses.lan = Lan::open(interface)
            .inspect_err(|error| tracing::warn!("there are no LAN routes: {error}"))
            .ok();
    }
    if let Some(address) = arguments.status {
        match tokio::net::TcpListener::bind(address).await {
            Ok(listener) => {
                tracing::info!(
                    "the status page is at http://{}",
                    listener.local_addr().unwrap_or(address)
                );
                senses.visitors = Some(serve_status(listener));
            }
            Err(error) => tracing::warn!("there is no status page at {address}: {error}"),
        }
    }
    let board = LinuxBoard { gpio_chip: arguments.gpio_chip.clone(), alarm: senses.alarm.clone() };
    (
        LinuxHardware {
            devices: Devices::new(board),
            simulated: (!has_pins).then(SimulatedHardware::default),
        },
        senses,
    )
}

async fn run(arguments: Arguments) -> Result<()> {
    let (stop, trust) = (stop_on_signal()?, Trust::from_file(arguments.ca_file.as_deref())?);
    let state = StateDirectory::open(&arguments.state_dir)?;
    let (hardware, mut senses) = equip(&arguments).await;
    let mut board = (hardware, state);
    systemd::keep_informed();

    let mut run_as = async |credentials: Credentials, board, stop| {
        let broker = arguments.broker.as_ref().or(credentials.broker.as_ref());
        let broker: Broker =
            broker.context("the credentials name no broker, so give --broker")?.parse()?;
        let mut host = Host {
            profile: Profile::new(credentials.node()?, platform()),
            broker: broker.trusting(&trust),
            login: credentials.login(),
            senses: &mut senses,
            stop,
        };
        let observe = |node: &mut Node<LinuxHardware, StateDirectory>| {
            node.hardware().simulated.iter_mut().for_each(terminal::show_changes)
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
