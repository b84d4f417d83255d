use std::io::IsTerminal;

use anyhow::{Context, Result};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Logs to standard error. Libraries only get to warn: below that they quote passwords.
pub fn start(level: &str) -> Result<()> {
    let level: LevelFilter = level.parse().context("--log")?;
    let filter =
        Targets::new().with_target("sitewright", level).with_default(level.min(LevelFilter::WARN));
    let format = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    tracing_subscriber::registry()
        .with(format.with_ansi(std::io::stderr().is_terminal()))
        .with(filter)
        .init();
    Ok(())
}
