//! `sitewright-node`: the program that runs a node on Linux.

mod control;
mod driven;
mod ending;
mod identity;
mod outputs;
mod phase;
mod systemd;
mod terminal;

use std::io::IsTerminal;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum};
use sitewright_drivers::Devices;
use sitewright_node::{
    Lan, LinuxBoard, LinuxHardware, Senses, StateDirectory, is_raspberry_pi, serve_status,
};
use sitewright_runtime::simulated::SimulatedHardware;
use sitewright_runtime::{Platform, Record, Start, stored_config};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use crate::control::Control;
use crate::driven::Driven;
use crate::ending::{Ending, Endings};
use crate::outputs::Outputs;
use crate::phase::{Phase, PhaseFile};
use crate::systemd::ServiceResult;

/// A Sitewright node. It runs its stored configuration at once, and connects when it can.
///
/// With simulated pins, type `temp1.temp 19.5` or `warmer.pressed` to give a reading, and
/// watch relays and displays on standard output.
///
/// SIGTERM and Ctrl-C put the pin outputs at their safe level. SIGUSR1 ends the program and leaves
/// them as they are, for a restart.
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
    /// Put the pin outputs of a node that is not running at their safe level, and exit
    #[arg(long)]
    safe_outputs: bool,
    /// For systemd's ExecStopPost=: note a crash, and make the outputs safe after a failed start or stop
    #[arg(long, conflicts_with = "safe_outputs")]
    after_exit: bool,
}

impl Arguments {
    /// Parses the arguments. A bad variable in the environment fails a start, but not `--safe-outputs` or
    /// `--after-exit`, which clean up after it.
    fn read() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            let flags = Self::command().mut_args(|flag| flag.env(None)).try_get_matches();
            let flags = flags.and_then(|flags| Self::from_arg_matches(&flags)).ok();
            flags.filter(|it| it.safe_outputs || it.after_exit).unwrap_or_else(|| error.exit())
        })
    }

    /// The GPIO device to use, or `None` for simulated pins.
    fn real_chip(&self) -> Option<PathBuf> {
        let has_pins = self.pins.map_or_else(is_raspberry_pi, |pins| pins == Pins::Real);
        has_pins.then(|| self.gpio_chip.clone())
    }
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
    let arguments = Arguments::read();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(&arguments.log))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .init();
    let outcome = match arguments.safe_outputs || arguments.after_exit {
        true => clean_up(&arguments),
        false => run(&arguments).await,
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Opens the node's inputs besides its broker. One that cannot be opened is left out, since the apps must run all the
/// same.
async fn open_senses(arguments: &Arguments) -> Senses {
    let has_pins = arguments.real_chip().is_some();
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
    senses
}

/// Sets up the hardware with the outputs that may be on. Without a record, they are taken to be those of the stored
/// configuration.
fn open_outputs(
    arguments: &Arguments,
    state: &StateDirectory,
    record: Option<Driven>,
    alarm: Arc<Notify>,
) -> Outputs<LinuxHardware> {
    let driven = record.unwrap_or_else(|| {
        let config = stored_config(state.clone(), Record::Config).unwrap_or_default();
        Driven::by(&config, arguments.real_chip())
    });
    let gpio_chip = driven.gpio_chip.as_ref().unwrap_or(&arguments.gpio_chip).clone();
    let hardware = LinuxHardware {
        devices: Devices::new(LinuxBoard { gpio_chip, alarm }),
        simulated: driven.gpio_chip.is_none().then(SimulatedHardware::default),
    };
    Outputs::new(hardware, state.clone(), driven)
}

fn make_safe(mut outputs: Outputs<LinuxHardware>) -> Result<()> {
    let outcome = outputs.make_all_safe();
    outputs.hardware.simulated.iter_mut().for_each(terminal::show_changes);
    outcome
}

/// Does `--safe-outputs` or `--after-exit`.
fn clean_up(arguments: &Arguments) -> Result<()> {
    let state = StateDirectory::open_existing(&arguments.state_dir)?;
    if arguments.after_exit {
        let ((phase, last_run), result) =
            (PhaseFile::open(&state), ServiceResult::from_environment());
        let has_crashed = last_run.has_crashed || result.is_crash();
        phase.enter(if has_crashed { Phase::Crashed } else { Phase::Stopped });
        if result.leaves_outputs(last_run) {
            return Ok(());
        }
    }
    make_safe(open_outputs(arguments, &state, Driven::load(&state), Arc::default()))
}

async fn run(arguments: &Arguments) -> Result<()> {
    let mut endings = Endings::listen()?;
    let state = StateDirectory::open_even_read_only(&arguments.state_dir)?;
    let (phase, last_run) = PhaseFile::open(&state);
    if let Err(error) = phase.note_aborts() {
        tracing::warn!("aborts cannot be counted: {error}");
    }
    if last_run.has_crashed {
        tracing::warn!("the last run ended in a crash");
    }
    let senses = open_senses(arguments).await;
    // The same numbers on another chip are other pins.
    let record = Driven::load(&state).filter(|it| it.gpio_chip == arguments.real_chip());
    let outputs = Some(open_outputs(arguments, &state, record, senses.alarm.clone()));
    let start = if last_run.has_crashed { Start::AfterCrash } else { Start::Clean };
    let mut control = Control { arguments, state, phase: &phase, start, senses, outputs };
    systemd::keep_informed();

    let (stop, mut is_final) = (CancellationToken::new(), false);
    let listening = async {
        loop {
            is_final |= endings.next().await == Ending::Final;
            // From here on, a crash is a stop that failed.
            phase.enter(Phase::Stopped);
            stop.cancel();
        }
    };
    let outcome = tokio::select! {
        biased;
        never = listening => never,
        outcome = control.run(&stop) => outcome,
    };
    phase.enter(Phase::Stopped);
    let outputs = control.outputs.take().filter(|_| is_final || outcome.is_err());
    match (outcome, outputs.map_or(Ok(()), make_safe)) {
        (Err(error), Err(also)) => Err(anyhow::anyhow!("{error:#}; {also}")),
        (outcome, made_safe) => outcome.and(made_safe),
    }
}
