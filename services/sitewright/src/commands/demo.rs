use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Duration;

use anyhow::{Context, Result};
use sitewright_control::{
    Caller, Control, DEFAULT_TENANT, NodeCredentials, Timestamp, WriteOptions,
};
use sitewright_host::{Credentials, stop_on_signal};
use sitewright_link::Trust;
use sitewright_manifest::{Folder, Library, Manifest};
use sitewright_protocol::SiteId;
use sitewright_simulator::{SimulatedNode, made_up_past, run_site};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::level_filters::LevelFilter;

use super::Verdict;
use super::operate::shown;
use super::serve::Server;
use crate::arguments::{Data, Demo, Serve, ServerOptions};
use crate::logging::{self, LogFormat};
use crate::output;

macro_rules! examples {
    ($($path:literal)*) => { &[$(($path, include_str!(concat!("../../../../examples/", $path, ".yaml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = examples! {
    "heating" "valves" "lighting" "pumps" "greenhouse" "weather" "laboratory"
    "flats/flat" "flats/sites/flat-1" "flats/sites/flat-2" "flats/sites/flat-3"
};
const WATCHED: &str = "heating";
const WATCH_INTERVAL: Duration = Duration::from_secs(2);

pub async fn run(Demo { data_dir, http, mqtt }: Demo) -> Result<Verdict> {
    logging::start(LevelFilter::WARN, LogFormat::Text);
    let stop = stop_on_signal()?;
    let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
    let serve = Serve {
        data: Data {
            data_dir: data_dir.unwrap_or_else(|| scratch.path().into()),
            database_url: None,
        },
        http: http.unwrap_or_else(|| usual_or_free(8080)),
        mqtt: mqtt.unwrap_or_else(|| usual_or_free(1883)),
        server: ServerOptions::default(),
    };
    let server = Server::start(serve, Trust::default()).await?;
    let token = std::fs::read_to_string(server.token_file.clone().unwrap_or_default())
        .context("cannot read the admin-token file")?;
    let (token, control) = (token.trim(), server.control.clone());
    let caller = control.authenticate(token).await?;

    let mut sites = JoinSet::new();
    let files = EXAMPLES.iter().map(|(path, text)| (path.into(), text.as_bytes().into())).collect();
    let examples = Folder::read(&files, Library::default());
    for (_, entry) in examples.library_entries() {
        control
            .publish_block(
                &caller,
                DEFAULT_TENANT,
                &entry.reference.to_string(),
                entry.text.clone().into(),
            )
            .await?;
    }
    for (_, example) in examples.sites() {
        let nodes = declare(&control, &caller, example).await?;
        sites.spawn(run_site(nodes, control.broker_url().parse()?, stop.clone()));
    }
    let program = std::env::args().next().unwrap_or_else(|| "sitewright".into());
    output::line(format!(
        "The example sites run on simulated nodes. Below, the rooms of `heating` cool, and its boiler warms them.

Console {url}/console/sign-in#{token}
API     {url}, with its reference at {url}/docs
Broker  {broker}

Try this in another terminal:

  export SITEWRIGHT_URL={url} SITEWRIGHT_TOKEN={token}
  {program} status
  {program} status {WATCHED}
  curl -H \"Authorization: Bearer $SITEWRIGHT_TOKEN\" $SITEWRIGHT_URL/api/v1/tenants/{DEFAULT_TENANT}/sites/{WATCHED}/values

Ctrl-C ends the demo.
",
        url = server.url,
        broker = control.broker_url(),
    ));
    tokio::spawn(watch(control, caller, stop.clone()));
    server.serve(stop).await?;
    sites.join_all().await.into_iter().collect::<Result<()>>()?;
    Ok(Verdict::Passed)
}

fn usual_or_free(port: u16) -> SocketAddr {
    let is_free = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    (Ipv4Addr::LOCALHOST, if is_free { port } else { 0 }).into()
}

async fn declare(
    control: &Control,
    caller: &Caller,
    example: &Manifest,
) -> Result<Vec<SimulatedNode>> {
    let id = SiteId::new(DEFAULT_TENANT, example.site.name.clone());
    // A data directory that has been in use may hold a real site of this name.
    let is_real = control
        .status(caller, &id)
        .await
        .is_ok_and(|status| status.nodes.values().any(|node| node.real_hardware));
    anyhow::ensure!(
        !is_real,
        "the site `{}` here has real boards; give the demo a folder of its own",
        id.site
    );

    control.apply(caller, &id, example.text().into(), &WriteOptions::default()).await?;
    control
        .load_readings(caller, &id, made_up_past(&example.site, Timestamp::now().millis()), true)
        .await?;
    let mut nodes = Vec::new();
    for (name, spec) in &example.site.nodes {
        let NodeCredentials { client_id, username, password, topic_prefix, .. } =
            control.issue_credentials(caller, &id.node(name.clone())).await?;
        let credentials = Credentials { client_id, username, password, topic_prefix, broker: None };
        nodes.push(SimulatedNode { platform: spec.platform, credentials });
    }
    Ok(nodes)
}

async fn watch(control: Control, caller: Caller, stop: CancellationToken) {
    let id = SiteId::new(DEFAULT_TENANT, WATCHED);
    while stop.run_until_cancelled(tokio::time::sleep(WATCH_INTERVAL)).await.is_some() {
        if let Ok(site) = control.values(&caller, &id).await {
            let values =
                site.values.iter().map(|(name, reading)| format!("{name} {:7}", shown(reading)));
            output::line(values.collect::<Vec<_>>().join("   ").trim_end());
        }
    }
}
