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
use crate::commands::{
    Verdict, database, demo, deploy, import, opentherm, operate, plan, repository, rollout, serve,
    sim, test, validate,
};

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
        Command::Backup { file, data } => database::back_up(&data, &file).await,
        Command::Restore { file, data } => database::restore(&data, &file).await,
        Command::RecoverToken(data) => database::recover_token(&data).await,
        Command::Demo(arguments) => demo::run(arguments).await,
        Command::Validate { files: Files { files, report, library }, fail_on_warning } => {
            validate::run(
                &files,
                files::library(&library)?,
                report.format(&client),
                fail_on_warning,
            )
        }
        Command::Test { files: Files { files, report, library }, junit } => {
            test::run(&files, files::library(&library)?, junit.as_deref(), report.format(&client))
        }
        Command::Plan { path, report } => plan::run(&client, &path, report.format(&client)).await,
        Command::Apply { path, wait } => deploy::apply(&client, &path, &wait).await,
        Command::Repository(command) => repository::run(&client, command).await,
        Command::Rollout(command) => rollout::run(&client, command).await,
        Command::HomeAssistant { site, bridge } => {
            operate::home_assistant(&client, &site, bridge).await
        }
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
        Command::Import(command) => import::run(&client, command).await,
        Command::Bridge { site, topic } => operate::bridge(&client, &site, topic).await,
        Command::Sim(arguments) => sim::run(&client, arguments).await,
        Command::Opentherm(command) => opentherm::run(command).await,
        Command::Schema => {
            output::json(&sitewright_manifest::json_schema());
            Ok(Verdict::Passed)
        }
    }
}
