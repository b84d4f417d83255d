//! `plan`: what the nodes would get.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use reqwest::Method;
use sitewright_control::{Files, Outcome, Preview};

use super::Verdict;
use super::deploy::{put, read_valid, summary};
use crate::arguments::ClientOptions;
use crate::client::Client;
use crate::output::{self, Format, count};

const SITES_NAMED: usize = 5;

pub async fn run(options: &ClientOptions, path: &Path, format: Format) -> Result<Verdict> {
    let Some(folder) = read_valid(options, path, format).await? else { return Ok(Verdict::Failed) };
    let client = Client::new(options)?;
    let preview = match folder.sites().next().filter(|_| !path.is_dir()) {
        // This route also serves a role that is narrowed to the site.
        Some((_, manifest)) => {
            let outcome = put(&client, manifest, true).await?;
            if format == Format::Json {
                output::json(&outcome);
                return Ok(Verdict::Passed);
            }
            Preview {
                library: Vec::new(),
                sites: [(manifest.site.name.to_string(), outcome)].into(),
            }
        }
        None => {
            let entries = folder
                .library_entries()
                .into_iter()
                .map(|(path, entry)| (path, entry.text.as_str()));
            let texts =
                folder.sites().map(|(path, manifest)| (path, manifest.text())).chain(entries);
            let files =
                texts.map(|(path, text)| (path.display().to_string(), text.into())).collect();
            client.send(client.request(Method::POST, "plan").json(&Files { files })).await?
        }
    };
    match format {
        Format::Json => output::json(&preview),
        Format::Markdown => markdown(&preview),
        Format::Text => {
            preview
                .library
                .iter()
                .for_each(|entry| output::line(format!("{entry}: would be published")));
            for (site, outcome) in &preview.sites {
                output::line(format!("{}{}", commands(outcome), summary(site, outcome)));
            }
        }
    }
    Ok(Verdict::Passed)
}

fn commands(outcome: &Outcome) -> String {
    let of_node = |(node, commands): (&String, &Vec<_>)| {
        commands.iter().fold(format!("{node}:\n"), |text, command| format!("{text}  {command}\n"))
    };
    outcome.plan.nodes.iter().map(of_node).collect()
}

/// Sites that get the same commands are shown once.
fn markdown(Preview { library, sites }: &Preview) {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (site, outcome) in sites.iter().filter(|(_, outcome)| outcome.changed) {
        groups
            .entry((outcome.revision == 0, commands(outcome)))
            .or_default()
            .push(format!("`{site}`"));
    }
    let changed = groups.values().map(Vec::len).sum::<usize>();
    output::section(&format!("Plan: {changed} of {} would change", count(sites.len(), "site")), "");
    library.iter().for_each(|entry| output::line(format!("`{entry}` would be published.\n")));
    for ((is_new, commands), names) in groups {
        let more = names.len().saturating_sub(SITES_NAMED);
        let others = if more > 0 { format!(" and {more} more") } else { String::new() };
        let what = if is_new {
            "New"
        } else if commands.is_empty() {
            "Changed, with no commands"
        } else {
            "Changed"
        };
        output::line(format!("{what}: {}{others}\n", names[..names.len() - more].join(", ")));
        output::fenced(&commands);
    }
}
