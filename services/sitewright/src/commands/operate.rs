//! `status`, `set`, `credentials`, `enrol`, `bridge` and `home-assistant`.

use std::time::Duration;

use anyhow::{Context, Result};
use reqwest::Method;
use serde_json::Value;
use sitewright_api::SetVariable;
use sitewright_control::{
    Bridge, HomeAssistantCredentials, IssuedEnrolment, NewBridge, NewEnrolment, NodeCredentials,
    Page, Reading, RemovedNode, SiteStatus, SiteSummary, SiteValues,
};
use sitewright_protocol::{HumanDuration, ValueType};

use super::Verdict;
use crate::arguments::ClientOptions;
use crate::client::Client;
use crate::output;

pub fn shown(Reading { value, unit, .. }: &Reading) -> String {
    unit.iter().fold(value.0.to_string(), |value, unit| format!("{value} {unit}"))
}

fn state(converged: bool) -> &'static str {
    if converged { "converged" } else { "not converged" }
}

pub async fn fleet_status(options: &ClientOptions) -> Result<Verdict> {
    let client = Client::new(options)?;
    let sites: Vec<SiteSummary> = client.get_all("sites").await?;
    if options.json {
        output::json(&Page { items: sites, next_cursor: None });
        return Ok(Verdict::Passed);
    }
    if sites.is_empty() {
        output::line("There are no sites yet. `sitewright apply FILE` adds one.");
    } else {
        let row = |SiteSummary { name, revision, converged, nodes, nodes_online, .. }| {
            [name, revision.to_string(), format!("{nodes_online}/{nodes}"), state(converged).into()]
        };
        output::table(["SITE", "REVISION", "ONLINE", "STATE"], sites.into_iter().map(row));
    }
    // A server of the first release has no such list.
    let removed: Vec<RemovedNode> = client.get_all("removed-nodes").await.unwrap_or_default();
    for RemovedNode { site, name, removed_at, .. } in removed {
        output::line(format!("not stopped yet: {name} of {site}, removed at {removed_at}"));
    }
    Ok(Verdict::Passed)
}

pub async fn site_status(options: &ClientOptions, site: &str) -> Result<Verdict> {
    let client = Client::new(options)?;
    let status: SiteStatus = client.get(&format!("sites/{site}/status")).await?;
    if options.json {
        output::json(&status);
        return Ok(Verdict::Passed);
    }
    output::line(format!("{site}: revision {}, {}\n", status.revision, state(status.converged)));
    let rows = status.nodes.iter().map(|(name, node)| {
        let uptime = node
            .uptime_seconds
            .map(|seconds| HumanDuration(Duration::from_secs(seconds)).to_string());
        let state = node.error.clone().unwrap_or_else(|| "converged".into());
        [name.clone(), node.boots.to_string(), uptime.unwrap_or_else(|| "-".into()), state]
    });
    output::table(["NODE", "BOOTS", "UPTIME", "STATE"], rows);
    for (name, node) in &status.nodes {
        for fault in &node.faults {
            let app = fault.app.iter().map(|app| format!(", app {app}")).collect::<String>();
            output::line(format!("fault on {name}{app}: {}", fault.message));
        }
        node.forced.iter().for_each(|port| output::line(format!("forced on {name}: {port}")));
        node.warnings.iter().for_each(|text| output::line(format!("warning on {name}: {text}")));
    }
    for (name, node) in &status.removed {
        output::line(format!(
            "not stopped yet: {name}, removed at {}: {}",
            node.removed_at, node.error
        ));
    }

    for board in &status.unclaimed {
        output::line(format!(
            "unclaimed board: {} at {}",
            board.name.as_deref().unwrap_or("unnamed"),
            board.address
        ));
    }
    let SiteValues { values } = client.get(&format!("sites/{site}/values")).await?;
    if !values.is_empty() {
        output::line("");
        output::table(
            ["NAME", "VALUE", "AT"],
            values.iter().map(|(name, it)| [name.clone(), shown(it), it.at.to_string()]),
        );
    }
    Ok(Verdict::Passed)
}

pub async fn set(
    options: &ClientOptions,
    site: &str,
    variable: &str,
    value: &str,
) -> Result<Verdict> {
    let client = Client::new(options)?;
    // A text variable takes `42` and `true` as they are spelled.
    let current: SiteValues = client.get(&format!("sites/{site}/values")).await?;
    let is_text =
        current.values.get(variable).is_some_and(|it| it.value.0.value_type() == ValueType::Text);
    let parsed = serde_json::from_str(value).ok().filter(|_| !is_text);
    let json = parsed.unwrap_or_else(|| Value::from(value));
    let value = serde_json::from_value(json)
        .with_context(|| format!("`{value}` is not a bool, a number or text"))?;
    let path = format!("sites/{site}/variables/{}", variable.replace('/', "%2F"));
    let request = client.request(Method::PUT, &path);
    let reading: Reading = client.send(request.json(&SetVariable { value })).await?;
    if options.json {
        output::json(&reading);
    } else {
        output::line(format!("{variable} = {}", shown(&reading)));
    }
    Ok(Verdict::Passed)
}

pub async fn credentials(options: &ClientOptions, site: &str, node: &str) -> Result<Verdict> {
    let client = Client::new(options)?;
    let request = client.request(Method::POST, &format!("sites/{site}/nodes/{node}/credentials"));
    output::json(&client.send::<NodeCredentials>(request).await?);
    Ok(Verdict::Passed)
}

pub async fn enrol(
    options: &ClientOptions,
    site: Option<String>,
    node: Option<String>,
) -> Result<Verdict> {
    let client = Client::new(options)?;
    let request = client.request(Method::POST, "enrolments").json(&NewEnrolment {
        site,
        node,
        expires_in: None,
    });
    let issued: IssuedEnrolment = client.send(request).await?;
    if options.json {
        output::json(&issued);
    } else {
        let url = options.url.as_str().trim_end_matches('/');
        let token = issued.token;
        eprintln!("Run this on the board before {}. The token works once.", issued.expires_at);
        output::line(format!(
            "sitewright-node --url {url} --enrol-token {token} --state-dir sitewright-state"
        ));
    }
    Ok(Verdict::Passed)
}

pub async fn bridge(options: &ClientOptions, site: &str, topic: Option<String>) -> Result<Verdict> {
    let client = Client::new(options)?;
    let bridge: Bridge = client
        .send(
            client
                .request(Method::POST, &format!("sites/{site}/bridge"))
                .json(&NewBridge { topic }),
        )
        .await?;
    if options.json {
        output::json(&bridge)
    } else {
        output::line(bridge.configuration.trim_end())
    }
    Ok(Verdict::Passed)
}

pub async fn home_assistant(options: &ClientOptions, site: &str, bridge: bool) -> Result<Verdict> {
    let client = Client::new(options)?;
    let request = client.request(Method::POST, &format!("sites/{site}/home-assistant/credentials"));
    let issued: HomeAssistantCredentials = client.send(request).await?;
    let HomeAssistantCredentials { broker, username, password, discovery_prefix, .. } = &issued;
    match (options.json, bridge) {
        (true, _) => output::json(&issued),
        (_, true) => output::line(issued.bridge.trim_end()),
        _ => output::line(format!(
            "Broker            {broker}\nUsername          {username}\nPassword          {password}\nDiscovery prefix  {discovery_prefix}"
        )),
    }
    Ok(Verdict::Passed)
}
