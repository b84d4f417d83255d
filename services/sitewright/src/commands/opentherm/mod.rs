//! `opentherm decode` and `opentherm simulate`.

mod decode;
mod log;

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use sitewright_host::stop_on_signal;
use sitewright_opentherm::model::{Rig, Sender, Thermostat};
use sitewright_opentherm::{Frame, MILLISECOND, Micros, Settings};
use sitewright_protocol::HumanDuration;
use sitewright_simulator::VirtualPort;

use super::Verdict;
use crate::output;

#[derive(Subcommand)]
pub enum OpenThermCommand {
    /// Read a log on standard input, and print a line of JSON for each frame in it
    Decode,
    /// Run the gateway, with a model boiler and thermostat, behind a virtual serial port
    Simulate(Simulate),
}

#[derive(Args)]
pub struct Simulate {
    /// Where the serial port appears
    #[arg(long, env = "SITEWRIGHT_PTY", value_name = "PATH")]
    pty: PathBuf,
    /// How long the boiler takes to answer, from 20ms to 800ms, or `never`
    #[arg(long, env = "SITEWRIGHT_ANSWER_TIME", default_value = "40ms", value_name = "DURATION", value_parser = answer_time)]
    answer_time: AnswerTime,
    /// Leave the thermostat out
    #[arg(long, env = "SITEWRIGHT_NO_THERMOSTAT", value_parser = BoolishValueParser::new())]
    no_thermostat: bool,
    /// Print every frame, as a log that `decode` reads
    #[arg(long, env = "SITEWRIGHT_FRAMES", value_parser = BoolishValueParser::new())]
    frames: bool,
}

#[derive(Clone)]
struct AnswerTime(Option<Micros>);

fn answer_time(text: &str) -> Result<AnswerTime, &'static str> {
    match text.parse::<HumanDuration>().map(|time| time.0.as_millis()) {
        _ if text == "never" => Ok(AnswerTime(None)),
        Ok(millis @ 20..=800) => Ok(AnswerTime(Some(millis as Micros * MILLISECOND))),
        _ => Err("expected a duration from 20ms to 800ms, or `never`"),
    }
}

pub async fn run(command: OpenThermCommand) -> Result<Verdict> {
    match command {
        OpenThermCommand::Decode => decode::run(),
        OpenThermCommand::Simulate(arguments) => simulate(arguments).await,
    }
}

async fn simulate(
    Simulate { pty, answer_time, no_thermostat, frames }: Simulate,
) -> Result<Verdict> {
    let (stop, port) = (stop_on_signal()?, VirtualPort::open(&pty)?);
    let mut rig = Rig::new(Settings::default(), (!no_thermostat).then(Thermostat::default));
    rig.boiler.answer_time = answer_time.0;
    output::line(format!(
        "# The gateway is at {} in sniffer mode: Modbus address 1, 19200 baud, even parity. Ctrl-C ends it.",
        pty.display()
    ));
    let show = move |sender: Sender, frame: Frame, at: Micros| {
        if frames {
            output::line(format!("{:.3} {}{frame:?}", at as f64 / 1e6, sender.letter()));
        }
    };
    tokio::task::spawn_blocking(move || port.serve(rig, &stop, show)).await??;
    Ok(Verdict::Passed)
}
