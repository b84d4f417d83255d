//! `rollout`.

use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use reqwest::Method;
use sitewright_control::{
    Condition, Lifetime, NewRollout, Page, Rollout, RolloutSite, RolloutState, Strategy, WaveSize,
};
use sitewright_protocol::HumanDuration;

use super::Verdict;
use crate::arguments::{ClientOptions, name};
use crate::client::Client;
use crate::output;

const POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Subcommand)]
pub enum RolloutCommand {
    /// Give the sites that name another version of a template or block this one
    Start {
        /// As name@version
        to: String,
        /// Only sites with this label; can be given several times
        #[arg(long = "label", env = "SITEWRIGHT_LABEL", value_name = "KEY=VALUE")]
        labels: Vec<String>,
        #[command(flatten)]
        strategy: StrategyOptions,
        /// Show progress until it ends, and fail if it is rolled back
        #[arg(long, env = "SITEWRIGHT_WAIT", value_parser = BoolishValueParser::new())]
        wait: bool,
    },
    /// Show the latest rollouts, or the sites of one
    Status {
        #[arg(value_parser = name)]
        id: Option<String>,
    },
    /// Give no further site the change
    Pause(Id),
    /// Go on after a pause
    Resume(Id),
    /// Roll back the sites that have the change
    Abort(Id),
}

#[derive(Args)]
pub struct Id {
    #[arg(value_parser = name)]
    id: String,
}

#[derive(Args)]
pub struct StrategyOptions {
    /// How many sites each wave takes; the rest follows
    #[arg(long, env = "SITEWRIGHT_WAVES", value_delimiter = ',', default_value = "1,10%")]
    waves: Vec<String>,
    /// How long a wave must stay healthy
    #[arg(long, env = "SITEWRIGHT_SOAK", default_value = "5m", value_name = "DURATION")]
    soak: HumanDuration,
    /// How long a site may take to become healthy
    #[arg(long, env = "SITEWRIGHT_SITE_TIMEOUT", default_value = "2m", value_name = "DURATION")]
    site_timeout: HumanDuration,
    /// What must hold at each site, such as 'temperature>=15'; can be given several times
    #[arg(long = "condition", env = "SITEWRIGHT_CONDITION", value_name = "CONDITION")]
    conditions: Vec<String>,
}

impl StrategyOptions {
    pub fn to_strategy(&self) -> Result<Strategy> {
        let condition = |text: &String| {
            Condition::try_from(text.clone())
                .map_err(|cause| anyhow!("--condition `{text}`: {cause}"))
        };
        Ok(Strategy {
            waves: self.waves.iter().cloned().map(WaveSize::Spelled).collect(),
            soak: Lifetime(self.soak.0),
            timeout: Lifetime(self.site_timeout.0),
            conditions: self.conditions.iter().map(condition).collect::<Result<_>>()?,
        })
    }
}

pub async fn run(options: &ClientOptions, command: RolloutCommand) -> Result<Verdict> {
    let client = Client::new(options)?;
    let steer =
        |id: &str, verb: &str| client.request(Method::POST, &format!("rollouts/{id}/{verb}"));
    let (request, wait) = match &command {
        RolloutCommand::Start { to, labels, strategy, wait } => {
            let body = NewRollout {
                to: to.clone(),
                labels: labels.clone(),
                strategy: strategy.to_strategy()?,
            };
            (client.request(Method::POST, "rollouts").json(&body), *wait)
        }
        RolloutCommand::Status { id: None } => return list(&client, options.json).await,
        RolloutCommand::Status { id: Some(id) } => {
            (client.request(Method::GET, &format!("rollouts/{id}")), false)
        }
        RolloutCommand::Pause(Id { id }) => (steer(id, "pause"), false),
        RolloutCommand::Resume(Id { id }) => (steer(id, "resume"), false),
        RolloutCommand::Abort(Id { id }) => (steer(id, "abort"), false),
    };
    let mut rollout: Rollout = client.send(request).await?;
    let mut shown = String::new();
    while wait && !rollout.state.has_ended() {
        if std::mem::replace(&mut shown, progress(&rollout)) != shown {
            eprintln!("{}", output::printable(&shown));
        }
        tokio::time::sleep(POLL_INTERVAL).await;
        rollout = client.get(&format!("rollouts/{}", rollout.id)).await?;
    }
    if options.json {
        output::json(&rollout);
    } else {
        output::line(progress(&rollout));
    }
    if !options.json && matches!(command, RolloutCommand::Status { .. }) {
        let row = |RolloutSite { site, state, wave, note, .. }| {
            [
                site,
                wave.map_or("-".into(), |wave| wave.to_string()),
                state.to_string(),
                note.unwrap_or_default(),
            ]
        };
        let sites = client.get_all(&format!("rollouts/{}/sites", rollout.id)).await?;
        output::table(["SITE", "WAVE", "STATE", "NOTE"], sites.into_iter().map(row));
    }
    Ok(Verdict::of(!wait || rollout.state == RolloutState::Done))
}

fn progress(Rollout { id, change, state, reason, wave, sites, .. }: &Rollout) -> String {
    let reason: String = reason.iter().map(|reason| format!("; {reason}")).collect();
    format!(
        "rollout {id} of {change}: {state}, wave {wave}, {} of {} sites changed{reason}",
        sites.changed, sites.total
    )
}

async fn list(client: &Client<'_>, json: bool) -> Result<Verdict> {
    let page: Page<Rollout> = client.get("rollouts?limit=20").await?;
    if json {
        output::json(&page);
    } else {
        let row = |Rollout { id, change, state, sites, .. }| {
            [id, state.to_string(), format!("{}/{}", sites.changed, sites.total), change]
        };
        output::table(["ID", "STATE", "SITES", "CHANGE"], page.items.into_iter().map(row));
    }
    Ok(Verdict::Passed)
}
