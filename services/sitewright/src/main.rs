//! Arguments and wiring.

mod arguments;
mod client;
mod commands;
mod files;
mod logging;
mod output;
mod telemetry;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::{Arguments, Command, Files};
use crate::commands::{Verdict, demo, deploy, operate, serve, sim, test, validate};

#[tokio::main]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(Verdict::Passed) => ExitCode::SUCCESS,
        Ok(Verdict::Failed) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(Arguments { command, client }: Arguments) -> anyhow::Result<Verdict> {
    match command {
        Command::Serve(arguments) => serve::run(*arguments, client.trust()?).await,
        Command::RecoverToken(data) => serve::recover_token(&data).await,
        Command::Demo(arguments) => demo::run(arguments).await,
        Command::Validate(Files { files, library }) => {
            Ok(validate::run(&files, &files::library(&library)?, client.json))
        }
        Command::Test { files: Files { files, library }, junit } => {
            test::run(&files, &files::library(&library)?, junit.as_deref(), client.json)
        }
        Command::Plan { file } => deploy::plan(&client, &file).await,
        Command::Apply { file, wait } => deploy::apply(&client, &file, &wait).await,
        Command::Rollback { site, revision, wait } => {
            deploy::rollback(&client, &site, revision, &wait).await
        }
        Command::Status { site: Some(site) } => operate::site_status(&client, &site).await,
        Command::Status { site: None } => operate::fleet_status(&client).await,
        Command::Set { site, variable, value } => {
            operate::set(&client, &site, &variable, &value).await
        }
        Command::Credentials { site, node } => operate::credentials(&client, &site, &node).await,
        Command::Enrol { site, node } => operate::enrol(&client, site, node).await,
        Command::Sim(arguments) => sim::run(&client, arguments).await,
        Command::Schema => {
            output::json(&sitewright_manifest::json_schema());
            Ok(Verdict::Passed)
        }
    }
}
