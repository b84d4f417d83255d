//! How long a quiet tenant waits from setting a variable until its relay switches, beside each of others' loads.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use reqwest::Method;
use serde_json::json;
use sitewright_host::{Host, Senses};
use sitewright_link::Broker;
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Platform, Profile};
use tokio::runtime::Builder;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::fleet::{Declared, NODES_PER_SITE, boot_all};
use crate::loads::{self, LOG_PATH, LOGGED_SITE, QUIET_SITE};
use crate::server::{Api, Engine, Server};

const PAUSE: Duration = Duration::from_millis(10);
const IDLE_TIME: Duration = Duration::from_secs(3);
const LONGEST_WAIT: Duration = Duration::from_secs(120);

/// Keeps switching the quiet tenant's relay, and sends when each switch began and how long it took.
async fn switch(
    api: Api,
    broker: Broker,
    waits: mpsc::UnboundedSender<(Instant, Duration)>,
) -> Result<()> {
    api.put("sites/quiet", QUIET_SITE).await?;
    let credentials = api.credentials("quiet", "box").await?;
    let mut host = Host {
        profile: Profile::new(credentials.node()?, Platform::Linux),
        broker,
        login: credentials.login(),
        senses: &mut Senses::default(),
        stop: CancellationToken::new(),
    };
    let (shown, mut relay) = watch::channel(None);
    let node = host.run((SimulatedHardware::default(), MemoryStorage::default()), move |node| {
        shown.send_replace(node.value("pump", "output"));
    });
    let switching = async {
        for level in [true, false].into_iter().cycle() {
            let began = Instant::now();
            let setting = api.put("sites/quiet/variables/wanted", json!({"value": level}));
            let switched = async {
                timeout(LONGEST_WAIT, relay.wait_for(|it| *it == Some(level.into()))).await??;
                anyhow::Ok(began.elapsed())
            };
            let (_, took) = tokio::try_join!(setting, switched)?;
            waits.send((began, took))?;
            sleep(PAUSE).await;
        }
        Ok(())
    };
    tokio::select! {
        ended = node => ended.map(drop),
        ended = switching => ended,
    }
}

/// The quiet tenant. It has a thread of its own, so that making the loads does not delay it.
struct Quiet(mpsc::UnboundedReceiver<(Instant, Duration)>);

impl Quiet {
    async fn start(server: &Server) -> Result<Self> {
        let api = server.api.new_tenant("quiet").await?.with_own_connections()?;
        let (broker, (sender, mut waits)) = (server.broker.clone(), mpsc::unbounded_channel());
        let runtime = Builder::new_current_thread().enable_all().build()?;
        std::thread::spawn(move || {
            let ended = runtime.block_on(switch(api, broker, sender.clone()));
            if let Some(cause) = ended.err().filter(|_| !sender.is_closed()) {
                eprintln!("the quiet tenant failed: {cause:#}");
            }
        });
        waits.recv().await.context("the quiet tenant did not start")?;
        Ok(Self(waits))
    }

    /// The waits of the switches that began during `load`, in order.
    async fn beside(&mut self, load: impl Future<Output = Result<()>>) -> Result<Vec<Duration>> {
        let started = Instant::now();
        load.await?;
        let (ended, mut waits) = (Instant::now(), Vec::new());
        loop {
            match self.0.recv().await.context("the quiet tenant has ended")? {
                (began, _) if began > ended => break,
                (began, took) => waits.extend((began >= started).then_some(took)),
            }
        }
        ensure!(!waits.is_empty(), "the load ended before any switch began");
        waits.sort();
        Ok(waits)
    }
}

fn percentile_99(waits: &[Duration]) -> Duration {
    waits[(waits.len() * 99).div_ceil(100) - 1]
}

async fn move_apps(api: &Api) -> Result<()> {
    for _ in 0..3 {
        api.put("sites/moving", loads::moving_site(300, true)).await?;
        sleep(Duration::from_secs(2)).await;
        api.put("sites/moving", loads::moving_site(300, false)).await?;
        api.until_nodes(300, |site| site.nodes_converged).await?;
    }
    Ok(())
}

async fn fill_quota(api: Api) -> Result<()> {
    api.put("library/nested@1", loads::nested_template()).await?;
    for number in 0..40 {
        api.send(Method::PUT, &format!("sites/s{number}"), loads::nested_site(number)).await?;
    }
    Ok(())
}

async fn misspell(api: Api) -> Result<()> {
    let manifest = loads::misspelt_site();
    for _ in 0..5 {
        let status = api.send(Method::PUT, "sites/misspelt", manifest.clone()).await?.status();
        ensure!(status == 422, "a misspelt manifest got {status}");
    }
    Ok(())
}

async fn import(api: &Api, rows: usize) -> Result<Duration> {
    api.put("sites/logged", LOGGED_SITE).await?;
    let (log, started) = (loads::hourly_log(rows), Instant::now());
    api.put(LOG_PATH, log).await.map(|()| started.elapsed())
}

pub async fn report(engine: Engine) -> Result<()> {
    let declared = Declared::new(engine, 10_000, NODES_PER_SITE, &[]).await?;
    let server = Server::start(&declared.data).await?;
    server.api.until_nodes(10_000, |site| site.nodes).await?;
    let tenant = async |name: &str| server.api.new_tenant(name).await;
    let mut quiet = Quiet::start(&server).await?;
    let idle = percentile_99(&quiet.beside(sleep(IDLE_TIME).map(Ok)).await?);
    println!(
        "{engine:?}: from a set to the relay, 99th percentile (goal: 250 ms); idle: {idle:.1?}"
    );
    let show = |load: &str, waits: Vec<Duration>| {
        let (wait, count) = (percentile_99(&waits), waits.len());
        println!(
            "beside {load}: {wait:.1?}, {:.1} times idle, of {count}",
            wait.div_duration_f64(idle)
        );
    };

    let (small, large) = (tenant("small").await?, tenant("large").await?);
    let (shorter, mut longer) = (import(&small, 9_600).await?, Duration::ZERO);
    let importing = async { import(&large, 96_000).await.map(|took| longer = took) };
    show("a log of 3.85 MB", quiet.beside(importing).await?);
    println!(
        "that log took {longer:.1?}, {:.1} times a tenth of it",
        longer.div_duration_f64(shorter)
    );

    let mover = tenant("mover").await?;
    mover.put("sites/moving", loads::moving_site(300, false)).await?;
    let mut credentials = Vec::new();
    for node in 0..300 {
        credentials.push(mover.credentials("moving", &format!("n{node}")).await?);
    }
    let mut nodes = boot_all(&credentials, &server.broker).await?;
    show("4,500 moving apps", quiet.beside(move_apps(&mover)).await?);
    nodes.shutdown().await;

    show("a huge template", quiet.beside(fill_quota(tenant("nester").await?)).await?);
    let spellers = try_join_all(["a", "b", "c", "d"].map(&tenant)).await?;
    let misspelling = async { try_join_all(spellers.into_iter().map(misspell)).await.map(drop) };
    show("four misspelt manifests", quiet.beside(misspelling).await?);
    let returning =
        async { declared.converge_on(&server, &server.broker).await.map(|it| nodes = it.1) };
    show("10,000 returning nodes", quiet.beside(returning).await?);

    drop(quiet);
    server.stop().await?;
    nodes.shutdown().await;
    Ok(())
}
