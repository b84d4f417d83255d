use anyhow::{Context, Result, bail, ensure};
use reqwest::Method;
use serde_json::Value;
use sitewright_control::SiteStatus;
use sitewright_host::{Credentials, stop_on_signal};
use sitewright_link::Broker;
use sitewright_manifest::Manifest;
use sitewright_simulator::{SimulatedNode, run_site};
use tracing::level_filters::LevelFilter;

use super::Verdict;
use crate::arguments::{ClientOptions, Sim};
use crate::client::Client;
use crate::logging::{self, LogFormat};
use crate::output;

pub async fn run(options: &ClientOptions, arguments: Sim) -> Result<Verdict> {
    logging::start(LevelFilter::WARN, LogFormat::Text);
    let (client, site, stop) = (Client::new(options)?, &arguments.site, stop_on_signal()?);
    let mut broker: Option<Broker> =
        arguments.broker.as_deref().map(str::parse).transpose().context("--broker")?;
    let source = client.get::<Value>(&format!("sites/{site}")).await?.to_string().into_bytes();
    let declared =
        Manifest::parse_with(&source, None, &client.library_for(&[&source]).await?)?.site.nodes;
    let mut status: SiteStatus = client.get(&format!("sites/{site}/status")).await?;
    // Only a board can run an MPOS node's Python.
    status
        .nodes
        .retain(|name, _| declared.get(name.as_str()).is_none_or(|it| it.handle(name).is_none()));
    let names = choose(&arguments, &status)?;

    let mut nodes = Vec::new();
    for name in &names {
        let platform =
            declared.get(name.as_str()).context("the site changed meanwhile; try again")?.platform;
        let request =
            client.request(Method::POST, &format!("sites/{site}/nodes/{name}/credentials"));
        let credentials: Credentials = client.send(request).await?;
        broker = broker.or_else(|| credentials.broker.as_ref()?.parse().ok());
        nodes.push(SimulatedNode { platform, credentials });
    }
    let broker = broker.context("the server names no broker, so give --broker")?;
    output::line(format!(
        "Simulating {} of `{site}` on {broker}. Ctrl-C ends it.",
        names.join(", ")
    ));
    run_site(nodes, broker.trusting(&options.trust()?), stop).await?;
    Ok(Verdict::Passed)
}

/// Simulating a node replaces its credentials, which must never lock a real board out by accident.
fn choose(Sim { site, nodes, replace, .. }: &Sim, status: &SiteStatus) -> Result<Vec<String>> {
    let is_free = |name: &String| {
        *replace || status.nodes.get(name).is_some_and(|it| !it.online && !it.real_hardware)
    };
    for name in nodes {
        ensure!(status.nodes.contains_key(name), "`{site}` has no node `{name}` to simulate");
        ensure!(is_free(name), "`{name}` is online or on a real board; --replace takes it over");
    }
    let free = || status.nodes.keys().filter(|name| is_free(name)).cloned().collect();
    let chosen: Vec<String> = if nodes.is_empty() { free() } else { nodes.clone() };
    if chosen.is_empty() {
        bail!(
            "`{site}` has no node that is not online or on a real board; --replace takes them over"
        );
    }
    Ok(chosen)
}
