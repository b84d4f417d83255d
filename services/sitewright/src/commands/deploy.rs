//! `apply` and `rollback`.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::Method;
use serde_json::json;
use sitewright_api::Rollback;
use sitewright_control::{LibraryEntry, Outcome, SiteStatus};
use sitewright_manifest::{Folder, Library, Manifest};

use super::{Verdict, validate};
use crate::arguments::{ClientOptions, Wait};
use crate::client::Client;
use crate::files::Sources;
use crate::output::{self, Format, count, printable};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub async fn put(client: &Client<'_>, manifest: &Manifest, dry_run: bool) -> Result<Outcome> {
    let request =
        client.request(Method::PUT, &format!("sites/{}?dry_run={dry_run}", manifest.site.name));
    client
        .send(request.header("Content-Type", "application/yaml").body(manifest.text().to_owned()))
        .await
}

/// `None` if a file has faults, which have then been shown.
pub async fn read_valid(
    options: &ClientOptions,
    path: &Path,
    format: Format,
) -> Result<Option<Folder>> {
    let sources = Sources::collect(&[path.into()])?;
    let mut folder = sources.read(Library::default());
    let contents = sources.contents.values().map(Vec::as_slice);
    // Most files name nothing in the library, and their faults can be shown without a server.
    if folder.faults().next().is_some() && contents.clone().any(Library::is_wanted_by) {
        folder =
            sources.read(Client::new(options)?.library_for(&contents.collect::<Vec<_>>()).await?);
    }
    if validate::report_faults(&folder, format) == Verdict::Failed {
        return Ok(None);
    }
    validate::report_warnings(&folder);
    let is_deployable = folder.sites().next().is_some() || !folder.library_entries().is_empty();
    ensure!(is_deployable, "{} holds no site, template or block to deploy", path.display());
    Ok(Some(folder))
}

/// All files are checked first, and then stored one by one.
pub async fn apply(options: &ClientOptions, path: &Path, wait: &Wait) -> Result<Verdict> {
    let Some(folder) = read_valid(options, path, options.format()).await? else {
        return Ok(Verdict::Failed);
    };
    let client = Client::new(options)?;
    let mut has_passed = true;
    for (_, entry) in folder.library_entries() {
        let request = client.request(Method::PUT, &format!("library/{}", entry.reference));
        let entry: LibraryEntry = client
            .send(request.header("Content-Type", "application/yaml").body(entry.text.clone()))
            .await?;
        if options.json {
            output::json(&entry);
        } else {
            output::line(format!("{} is in the library", entry.block));
        }
    }
    for (_, manifest) in folder.sites() {
        let outcome = put(&client, manifest, false).await?;
        has_passed &= conclude(&client, &manifest.site.name, outcome, wait, options.json).await?
            == Verdict::Passed;
    }
    Ok(Verdict::of(has_passed))
}

pub async fn rollback(
    options: &ClientOptions,
    site: &str,
    revision: i64,
    wait: &Wait,
) -> Result<Verdict> {
    let client = Client::new(options)?;
    let request = client.request(Method::POST, &format!("sites/{site}/rollback"));
    let outcome = client.send(request.json(&Rollback { revision })).await?;
    conclude(&client, site, outcome, wait, options.json).await
}

pub fn summary(site: &str, Outcome { revision, changed, dry_run, plan, .. }: &Outcome) -> String {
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
        for (name, node) in &status.removed {
            eprintln!(
                "warning: the removed node `{name}` has not stopped yet: {}",
                printable(&node.error)
            );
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
    let started = Instant::now();
    let mut shown = BTreeMap::new();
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
        let is_stopping = status.removed.values().any(|node| node.online);
        if status.converged && !is_stopping || started.elapsed() >= timeout {
            bar.finish_and_clear();
            return Ok(status);
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
