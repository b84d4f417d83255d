//! `repository`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use reqwest::Method;
use sitewright_control::{ConnectedRepository, NewRepository, Page, Repository, SyncState};

use super::Verdict;
use super::rollout::StrategyOptions;
use crate::arguments::{ClientOptions, name};
use crate::client::Client;
use crate::output;

#[derive(Subcommand)]
pub enum RepositoryCommand {
    /// Let a folder of a git repository own the sites in it
    Connect(Box<Connect>),
    /// Show the repositories, and what came of their last sync
    List,
    /// Look now, and fail unless the commit is taken
    Sync {
        #[arg(value_parser = name)]
        name: String,
    },
    /// Its sites stay, and can be changed by hand again
    Disconnect {
        #[arg(value_parser = name)]
        name: String,
    },
}

#[derive(Args)]
pub struct Connect {
    #[arg(value_parser = name)]
    name: String,
    /// As for git clone
    remote: String,
    #[arg(long, env = "SITEWRIGHT_BRANCH", default_value = "main")]
    branch: String,
    /// The folder with the manifests [default: the top one]
    #[arg(long, env = "SITEWRIGHT_PATH")]
    path: Option<String>,
    /// A token for HTTPS
    #[arg(long, env = "SITEWRIGHT_GIT_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    git_token: Option<String>,
    /// A private key with no passphrase, for SSH
    #[arg(long, env = "SITEWRIGHT_SSH_KEY", value_name = "FILE")]
    ssh_key: Option<PathBuf>,
    /// Delete a site when its file goes
    #[arg(long, env = "SITEWRIGHT_PRUNE", value_parser = BoolishValueParser::new())]
    prune: bool,
    /// Send a change of template or library version out in waves
    #[arg(long, env = "SITEWRIGHT_ROLLOUT", value_parser = BoolishValueParser::new())]
    rollout: bool,
    #[command(flatten)]
    strategy: StrategyOptions,
}

pub async fn run(options: &ClientOptions, command: RepositoryCommand) -> Result<Verdict> {
    let client = Client::new(options)?;
    match command {
        RepositoryCommand::Connect(arguments) => connect(&client, options, *arguments).await,
        RepositoryCommand::Sync { name } => sync(&client, &name, options.json).await,
        RepositoryCommand::Disconnect { name } => {
            client.perform(client.request(Method::DELETE, &format!("repositories/{name}"))).await?;
            Ok(Verdict::Passed)
        }
        RepositoryCommand::List => {
            let page: Page<Repository> = client.get("repositories").await?;
            let row = |it: Repository| {
                [
                    it.name,
                    it.settings.url,
                    it.status.state.to_string(),
                    it.status.error.unwrap_or_default(),
                ]
            };
            match options.json {
                true => output::json(&page),
                false => output::table(
                    ["NAME", "URL", "STATE", "ERROR"],
                    page.items.into_iter().map(row),
                ),
            }
            Ok(Verdict::Passed)
        }
    }
}

async fn connect(client: &Client<'_>, options: &ClientOptions, it: Connect) -> Result<Verdict> {
    let read = |file: &PathBuf| {
        std::fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))
    };
    let body = NewRepository {
        name: it.name.clone(),
        url: it.remote,
        branch: Some(it.branch),
        path: it.path,
        token: it.git_token,
        username: None,
        ssh_key: it.ssh_key.as_ref().map(read).transpose()?,
        known_hosts: None,
        prune: it.prune,
        poll_every: None,
        rollout: it.rollout.then(|| it.strategy.to_strategy()).transpose()?,
    };
    let connected: ConnectedRepository =
        client.send(client.request(Method::POST, "repositories").json(&body)).await?;
    if options.json {
        output::json(&connected);
        return Ok(Verdict::Passed);
    }
    let (server, ConnectedRepository { webhook_path, webhook_secret, .. }) =
        (options.url.as_str().trim_end_matches('/'), connected);
    output::line(format!(
        "It is polled every minute. To sync on each push, add this webhook:\n  URL     {server}{webhook_path}\n  Secret  {webhook_secret}"
    ));
    sync(client, &it.name, false).await
}

async fn sync(client: &Client<'_>, name: &str, json: bool) -> Result<Verdict> {
    let repository: Repository =
        client.send(client.request(Method::POST, &format!("repositories/{name}/sync"))).await?;
    let status = &repository.status;
    if json {
        output::json(&repository);
    } else {
        let commit: String =
            status.commit.iter().map(|commit| format!(" at {commit:.7}")).collect();
        output::line(format!("{name}: {}{commit}", status.state));
        status.error.iter().filter(|_| status.faults.is_empty()).for_each(output::line);
        for fault in &status.faults {
            output::line(format!(
                "{}:{}:{}: error: {}",
                fault.file, fault.line, fault.column, fault.message
            ));
            fault.help.iter().for_each(|help| output::line(format!("    help: {help}")));
        }
    }
    Ok(Verdict::of(status.state == SyncState::Synced))
}
