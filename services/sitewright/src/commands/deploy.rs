//! `plan`, `apply` and `rollback`.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::json;
use sitewright_control::{LibraryEntry, Outcome, SiteStatus};
use sitewright_manifest::{Library, LibraryBlock, Manifest, kind_of};

use super::{Verdict, validate};
use crate::arguments::{ClientOptions, Wait};
use crate::client::Client;
use crate::files;
use crate::output::{self, count, printable};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

async fn put(client: &Client<'_>, manifest: &Manifest, dry_run: bool) -> Result<Outcome> {
    let request =
        client.request(Method::PUT, &format!("sites/{}?dry_run={dry_run}", manifest.site.name));
    client
        .send(request.header("Content-Type", "application/yaml").body(manifest.text().to_owned()))
        .await
}

/// A file, with the tenant's library blocks that it names.
struct Source<'a> {
    file: &'a Path,
    bytes: Vec<u8>,
    library: Library,
    json: bool,
}

impl<'a> Source<'a> {
    async fn read(options: &ClientOptions, file: &'a Path) -> Result<Option<Self>> {
        let json = options.json;
        let Some(bytes) = validate::or_report(file, files::read(file), json) else {
            return Ok(None);
        };
        // Most files name none, and their faults can be shown without a server.
        let library = match Library::is_wanted_by(&bytes) {
            true => Client::new(options)?.library_for(&bytes).await?,
            false => Library::default(),
        };
        Ok(Some(Self { file, bytes, library, json }))
    }

    fn manifest(&self) -> Option<Manifest> {
        let manifest = Manifest::parse_with(&self.bytes, None, &self.library);
        validate::or_report(self.file, manifest.map_err(|it| it.0), self.json)
    }

    async fn publish(self, options: &ClientOptions) -> Result<Verdict> {
        let block = LibraryBlock::parse(&self.bytes, &self.library).map_err(|it| it.0);
        let Some(block) = validate::or_report(self.file, block, self.json) else {
            return Ok(Verdict::Failed);
        };
        let client = Client::new(options)?;
        let request = client.request(Method::PUT, &format!("library/{}", block.reference));
        let entry: LibraryEntry = client
            .send(request.header("Content-Type", "application/yaml").body(block.text))
            .await?;
        if self.json {
            output::json(&entry);
        } else {
            output::line(format!("{} is in the library", entry.block));
        }
        Ok(Verdict::Passed)
    }
}

pub async fn plan(options: &ClientOptions, file: &Path) -> Result<Verdict> {
    let Some(manifest) = Source::read(options, file).await?.and_then(|it| it.manifest()) else {
        return Ok(Verdict::Failed);
    };
    let outcome = put(&Client::new(options)?, &manifest, true).await?;
    if options.json {
        output::json(&outcome);
        return Ok(Verdict::Passed);
    }
    for (node, commands) in &outcome.plan.nodes {
        output::line(format!("{node}:"));
        commands.iter().for_each(|command| output::line(format!("  {command}")));
    }
    output::line(summary(&manifest.site.name, &outcome));
    Ok(Verdict::Passed)
}

pub async fn apply(options: &ClientOptions, file: &Path, wait: &Wait) -> Result<Verdict> {
    let Some(source) = Source::read(options, file).await? else { return Ok(Verdict::Failed) };
    if kind_of(&source.bytes).as_deref() == Some("Block") {
        return source.publish(options).await;
    }
    let Some(manifest) = source.manifest() else { return Ok(Verdict::Failed) };
    let client = Client::new(options)?;
    let outcome = put(&client, &manifest, false).await?;
    conclude(&client, &manifest.site.name, outcome, wait, options.json).await
}

pub async fn rollback(
    options: &ClientOptions,
    site: &str,
    revision: i64,
    wait: &Wait,
) -> Result<Verdict> {
    let client = Client::new(options)?;
    let request = client.request(Method::POST, &format!("sites/{site}/rollback"));
    let outcome = client.send(request.json(&json!({"revision": revision}))).await?;
    conclude(&client, site, outcome, wait, options.json).await
}

fn summary(site: &str, Outcome { revision, changed, dry_run, plan, .. }: &Outcome) -> String {
    let commands = match plan.nodes.values().map(Vec::len).sum() {
        0 => "no commands".into(),
        commands => {
            format!("{} for {}", count(commands, "command"), count(plan.nodes.len(), "node"))
        }
    };
    match (changed, dry_run) {
        (false, _) => format!("{site}: unchanged at revision {revision}"),
        (true, true) => format!("{site}: would make revision {}, with {commands}", revision + 1),
        (true, false) => format!("{site}: stored revision {revision}, with {commands}"),
    }
}

async fn conclude(
    client: &Client<'_>,
    site: &str,
    outcome: Outcome,
    wait: &Wait,
    json: bool,
) -> Result<Verdict> {
    if !json {
        output::line(summary(site, &outcome));
    }
    let mut result = json!(outcome);
    let mut verdict = Verdict::Passed;
    if wait.wait {
        let status = follow(client, site, outcome.revision, wait.timeout.0).await?;
        if !status.converged {
            verdict = Verdict::Failed;
            eprintln!(
                "error: `{site}` has not converged after {}; the server keeps at it",
                wait.timeout
            );
            for (name, node) in &status.nodes {
                node.error.iter().for_each(|reason| eprintln!("  {name}: {}", printable(reason)));
            }
        } else if !json {
            output::line(format!("{site}: converged"));
        }
        result["status"] = json!(status);
    }
    if json {
        output::json(&result);
    }
    Ok(verdict)
}

/// Shows each node's progress on standard error, and gives the last status.
async fn follow(
    client: &Client<'_>,
    site: &str,
    revision: i64,
    timeout: Duration,
) -> Result<SiteStatus> {
    let bar = ProgressBar::new(0)
        .with_style(ProgressStyle::with_template("{spinner} {bar:24} {pos}/{len} nodes")?);
    let (started, mut shown) = (Instant::now(), BTreeMap::new());
    loop {
        let mut status: SiteStatus = client.get(&format!("sites/{site}/status")).await?;
        status.converged &= status.revision >= revision;
        for (name, node) in &status.nodes {
            if shown.insert(name.clone(), node.error.clone()).as_ref() != Some(&node.error) {
                bar.suspend(|| {
                    eprintln!(
                        "  {name}: {}",
                        printable(node.error.as_deref().unwrap_or("converged"))
                    )
                });
            }
        }
        bar.set_length(status.nodes.len() as u64);
        bar.set_position(status.nodes.values().filter(|node| node.converged).count() as u64);
        if status.converged || started.elapsed() >= timeout {
            bar.finish_and_clear();
            return Ok(status);
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
