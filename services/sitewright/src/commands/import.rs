//! `import`: manifests and readings from the files of other tools.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, Subcommand};
use indicatif::ProgressBar;
use reqwest::Method;
use serde_json::json;
use sitewright_control::{LoadedReadings, LogColumns};
use sitewright_import::{Files, Options, Remark, Source, import};

use super::Verdict;
use crate::arguments::{ClientOptions, name};
use crate::client::Client;
use crate::files;
use crate::output::{self, count, printable};

#[derive(Subcommand)]
pub enum ImportCommand {
    /// Print a manifest for an MPOS loader's saves and templates
    Mpos {
        folder: PathBuf,
        #[command(flatten)]
        site: SiteFacts,
    },
    /// Print a manifest for a program in Structured Text, as OpenPLC Editor writes it
    St {
        file: PathBuf,
        #[command(flatten)]
        facts: NodeFacts,
        /// The built-in block for a class, as CLASS=BLOCK, or its port, as CLASS.PORT=PORT; can be given several times
        #[arg(long, env = "SITEWRIGHT_MAP", value_name = "MAPPING")]
        map: Vec<String>,
    },
    /// Print a manifest for a logger's sensorconf.json and graphconf.json
    Sensors {
        file: PathBuf,
        graphs: Option<PathBuf>,
        #[command(flatten)]
        facts: NodeFacts,
        /// The serial port [default: /dev/ttyUSB0]
        #[arg(long, env = "SITEWRIGHT_PORT", value_name = "DEVICE")]
        port: Option<String>,
    },
    /// Load a logger's CSV files into a site's history; harmless to repeat
    Readings {
        #[arg(value_parser = name)]
        site: String,
        /// Files, or folders with some, as in results/UNIT/YEAR/MONTH/DAY.csv
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
        /// The sensor's Modbus address or app [default: from each file's path]
        #[arg(long, env = "SITEWRIGHT_UNIT", conflicts_with = "points")]
        unit: Option<String>,
        /// The point of each column after the time, separated by commas
        #[arg(long, env = "SITEWRIGHT_POINTS")]
        points: Option<String>,
    },
}

#[derive(Args)]
pub struct SiteFacts {
    /// The site's name
    #[arg(long, env = "SITEWRIGHT_NAME", value_parser = name)]
    name: Option<String>,
    /// Its time zone, such as Europe/Prague [default: UTC]
    #[arg(long, env = "SITEWRIGHT_TIMEZONE", value_name = "ZONE")]
    timezone: Option<String>,
}

#[derive(Args)]
pub struct NodeFacts {
    #[command(flatten)]
    site: SiteFacts,
    /// The nodes' platform [default: pi]
    #[arg(long, env = "SITEWRIGHT_PLATFORM")]
    platform: Option<String>,
    /// A pin or another parameter, as APP.PARAMETER=VALUE; can be given several times
    #[arg(long, env = "SITEWRIGHT_WITH", value_name = "SETTING")]
    with: Vec<String>,
}

impl From<SiteFacts> for Options {
    fn from(SiteFacts { name, timezone }: SiteFacts) -> Self {
        Self { name, timezone, ..Self::default() }
    }
}

impl From<NodeFacts> for Options {
    fn from(NodeFacts { site, platform, with }: NodeFacts) -> Self {
        Self { platform, with, ..site.into() }
    }
}

pub async fn run(client: &ClientOptions, command: ImportCommand) -> Result<Verdict> {
    let (source, paths, options) = match command {
        ImportCommand::Mpos { folder, site } => {
            (Source::Mpos, below(&folder, &["save", "py"])?, site.into())
        }
        ImportCommand::St { file, facts, map } => {
            (Source::St, vec![file], Options { map, ..facts.into() })
        }
        ImportCommand::Sensors { file, graphs, facts, port } => (
            Source::Sensors,
            graphs.into_iter().chain([file]).collect(),
            Options { port, ..facts.into() },
        ),
        ImportCommand::Readings { site, paths, unit, points } => {
            return load_logs(client, &site, &paths, &LogColumns { unit, points }).await;
        }
    };
    let files = paths
        .iter()
        .map(|path| Ok((path.display().to_string(), read(path)?)))
        .collect::<Result<Files>>()?;
    let outcome = import(source, &files, &options);
    let tell = |label: &str, remarks: &[Remark]| {
        remarks.iter().for_each(|it| eprintln!("{label}: {}", printable(it)))
    };
    match &outcome {
        Ok(imported) if client.json => output::json(&json!({"imported": imported, "errors": []})),
        Err(errors) if client.json => output::json(&json!({"imported": null, "errors": errors})),
        Ok(imported) => {
            output::verbatim(&imported.manifest);
            tell("warning", &imported.warnings);
            tell("still to fill in", &imported.to_fill_in);
        }
        Err(errors) => tell("error", errors),
    }
    Ok(Verdict::of(outcome.is_ok()))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    files::read(path).map_err(|faults| anyhow!("{}: {}", path.display(), faults.0[0].message))
}

/// `path` itself if it is a file.
fn below(path: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let is_wanted = |file: &PathBuf| {
        file.extension().is_some_and(|own| extensions.iter().any(|it| own.eq_ignore_ascii_case(it)))
    };
    Ok(if path.is_dir() {
        files::walk(path)?.into_iter().filter(is_wanted).collect()
    } else {
        vec![path.into()]
    })
}

/// A file with a fault does not keep the others from loading.
async fn load_logs(
    options: &ClientOptions,
    site: &str,
    paths: &[PathBuf],
    columns: &LogColumns,
) -> Result<Verdict> {
    let (client, logs) = (
        Client::new(options)?,
        paths.iter().map(|path| below(path, &["csv"])).collect::<Result<Vec<_>>>()?.concat(),
    );
    ensure!(!logs.is_empty(), "there is no CSV file to load");
    client.get::<serde_json::Value>(&format!("sites/{site}")).await?;
    let (mut total, mut refused, progress) =
        (LoadedReadings::default(), 0, ProgressBar::new(logs.len() as u64));
    for log in progress.wrap_iter(logs.iter()) {
        match load_log(&client, site, log, columns).await {
            Ok(LoadedReadings { readings, added }) => {
                total = LoadedReadings {
                    readings: total.readings + readings,
                    added: total.added + added,
                }
            }
            Err(error) => {
                refused += 1;
                progress.suspend(|| {
                    eprintln!("error: {}", printable(format!("{}: {error:#}", log.display())))
                });
            }
        }
    }
    progress.finish_and_clear();
    if options.json {
        output::json(&total);
    } else {
        output::line(format!(
            "{} in {}, {} of them new",
            count(total.readings, "reading"),
            count(logs.len() - refused, "file"),
            total.added
        ));
    }
    Ok(Verdict::of(refused == 0))
}

async fn load_log(
    client: &Client<'_>,
    site: &str,
    log: &Path,
    LogColumns { unit, points }: &LogColumns,
) -> Result<LoadedReadings> {
    let of_path = || {
        Some(std::path::absolute(log).ok()?.ancestors().nth(3)?.file_name()?.to_str()?.to_owned())
    };
    let (key, value) = match points {
        Some(points) => ("points", points.clone()),
        None => (
            "unit",
            unit.clone()
                .or_else(of_path)
                .context("its path names no unit; give --unit or --points")?,
        ),
    };
    let query =
        url::form_urlencoded::Serializer::new(String::new()).append_pair(key, &value).finish();
    client
        .send(
            client.request(Method::PUT, &format!("sites/{site}/history?{query}")).body(read(log)?),
        )
        .await
}
