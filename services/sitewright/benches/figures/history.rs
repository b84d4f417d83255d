//! How fast readings are stored and drawn, and the room that they take.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use serde_json::{Value, json};
use sitewright_host::Credentials;
use sitewright_link::{Broker, Connection};
use sitewright_protocol::{BootId, Channel, Data, Message, Numbering, Request, Sample};
use tokio::task::JoinSet;

use crate::server::{Database, Engine, Server};
use crate::{bare, median};

const SITES: usize = 20;
const NODES_PER_SITE: usize = 10;
const POINTS_PER_NODE: u64 = 20;
const ROUNDS: u64 = 5;
const STEP_MS: u64 = 10_000;
const YEAR: u64 = 365 * 8640;

/// A node's messages, in runs that each end by asking what is stored.
#[derive(Clone)]
struct Load {
    credentials: Credentials,
    runs: Vec<Vec<Vec<u8>>>,
}

impl Load {
    fn new(
        credentials: &Credentials,
        boot: u64,
        samples: &[Sample],
        uptime_ms: u64,
        (per_message, per_run): (usize, usize),
    ) -> Self {
        let mut from = 0;
        let mut encode = |samples: &[Sample]| {
            let numbering =
                Some(Numbering { from, late: per_message > 20, ..Numbering::default() });
            from += samples.len() as u64;
            Data {
                boot: BootId(boot),
                seq: from,
                uptime_ms,
                samples: samples.into(),
                numbering,
                repeat: false,
            }
            .encode()
        };
        let runs = samples
            .chunks(per_message * per_run)
            .map(|run| run.chunks(per_message).chain([&[][..]]).map(&mut encode).collect());
        Self { credentials: credentials.clone(), runs: runs.collect() }
    }

    /// At most two runs are unconfirmed, so no queue overflows. It ends once all of them are confirmed.
    async fn send(self, mut connection: Connection) -> Result<()> {
        let (topic, mut confirmed, mut due) =
            (self.credentials.node()?.topic(Channel::Data).to_string(), 0, 0);
        for run in self.runs.iter().chain([&Vec::new()]) {
            for message in run {
                connection.publish(topic.clone(), message.clone()).await?;
            }
            while confirmed < due {
                let answer =
                    tokio::time::timeout(Duration::from_secs(60), connection.receive()).await??;
                confirmed = match Request::decode(answer.payload()) {
                    Ok(Request::Stored { next, .. }) => next,
                    _ => Data::decode(answer.payload())?.seq,
                };
            }
            due = run.last().map_or(Ok(0), |question| Data::decode(question).map(|it| it.seq))?;
        }
        Ok(())
    }
}

/// Two decimals of noise, at times that are a few milliseconds off.
fn sample(point: String, step: u64) -> Sample {
    Sample {
        point: point.into(),
        value: (f64::from(fastrand::u16(1500..2500)) / 100.0).into(),
        at_ms: step * STEP_MS + fastrand::u64(..10),
    }
}

async fn send_all(loads: &[Load], broker: &Broker) -> Result<Instant> {
    let (mut ready, mut nodes) = (Vec::new(), JoinSet::new());
    for load in loads {
        ready.push((
            load.clone(),
            Connection::open(
                broker,
                &load.credentials.login(),
                None,
                &load.credentials.node()?.filters(),
            )
            .await?,
        ));
    }
    let started = Instant::now();
    for (load, connection) in ready {
        nodes.spawn(load.send(connection));
    }
    nodes.join_all().await.into_iter().collect::<Result<()>>().map(|()| started)
}

async fn declare(server: &Server, site: &str, nodes: usize) -> Result<Vec<Credentials>> {
    let mut manifest = json!({"apiVersion": "sitewright/v1", "kind": "Site", "name": site});
    for node in (0..nodes).map(|node| format!("n{node}")) {
        manifest["nodes"][&node] = json!({"platform": "pi"});
        manifest["apps"][&node] = json!({"node": node, "block": "ds18b20", "with": {"pin": 4}});
        (0..POINTS_PER_NODE).for_each(|point| {
            manifest["points"][format!("{node}_{point}")] = json!({"port": format!("{node}.temp")})
        });
    }
    server.api.call::<Value>(Method::PUT, &format!("sites/{site}"), manifest.to_string()).await?;
    let mut credentials = Vec::new();
    for node in 0..nodes {
        credentials.push(
            server
                .api
                .call(
                    Method::POST,
                    &format!("sites/{site}/nodes/n{node}/credentials"),
                    String::new(),
                )
                .await?,
        );
    }
    Ok(credentials)
}

async fn start(database: &Database) -> Result<Server> {
    let server = Server::start(database).await?;
    let quotas = json!({"quotas": {"messages_per_second": 1_000_000}});
    server.api.call::<Value>(Method::PATCH, "", quotas.to_string()).await.map(|_| server)
}

/// Readings a second: through the broker alone, and until they are merged into their chunks.
async fn rates(
    engine: Engine,
    messages: u64,
    shape @ (per_message, _): (usize, usize),
) -> Result<(f64, f64)> {
    let (mut bare_times, mut times, count) =
        (Vec::new(), Vec::new(), messages * per_message as u64);
    for boot in 0..ROUNDS {
        let (database, mut loads) = (Database::new(engine)?, Vec::new());
        let server = start(&database).await?;
        for site in 0..SITES {
            for (node, credentials) in
                declare(&server, &format!("s{site}"), NODES_PER_SITE).await?.iter().enumerate()
            {
                let samples: Vec<_> = (0..count)
                    .map(|it| {
                        sample(format!("n{node}_{}", it % POINTS_PER_NODE), it / POINTS_PER_NODE)
                    })
                    .collect();
                loads.push(Load::new(
                    credentials,
                    boot,
                    &samples,
                    count / POINTS_PER_NODE * STEP_MS,
                    shape,
                ));
            }
        }
        let (_discarder, broker) = bare::start(0).await?;
        bare_times.push(send_all(&loads, &broker).await?.elapsed());
        let started = send_all(&loads, &server.broker).await?;
        for site in 0..SITES {
            server
                .api
                .call::<Value>(
                    Method::GET,
                    &format!("sites/s{site}/history?point=n0_0&max_points=1"),
                    String::new(),
                )
                .await?;
        }
        times.push(started.elapsed());
    }
    let rate =
        |times| (count as usize * SITES * NODES_PER_SITE) as f64 / median(times).as_secs_f64();
    Ok((rate(bare_times), rate(times)))
}

async fn year(engine: Engine) -> Result<()> {
    // Many nodes bring it, since each is held to its rate.
    const NODES: usize = 40;
    let database = Database::new(engine)?;
    let server = start(&database).await?;
    let (credentials, empty) = (declare(&server, "lab", NODES).await?, database.bytes()?);
    let samples: Vec<_> = (0..YEAR).map(|step| sample("n0_0".into(), step)).collect();
    let slices = credentials.iter().zip(samples.chunks(samples.len() / NODES));
    let loads: Vec<_> = slices
        .map(|(credentials, samples)| Load::new(credentials, 1, samples, YEAR * STEP_MS, (256, 8)))
        .collect();
    send_all(&loads, &server.broker).await?;
    let report: Value = server
        .api
        .call(Method::GET, "sites/lab/report?point=n0_0&from=2000-01-01", String::new())
        .await?;
    ensure!(report["charts"][0]["lines"][0]["readings"] == YEAR, "the year is not whole");

    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..101 {
        for (days, times) in [1, 365].into_iter().zip(&mut times) {
            let from = sitewright_control::Timestamp::from(
                sitewright_control::Timestamp::now().millis() - days * 86_400_000,
            );
            let started = Instant::now();
            let chart = server
                .api
                .bytes(
                    Method::GET,
                    &format!("sites/lab/history?point=n0_0&from={from}"),
                    String::new(),
                )
                .await?;
            times.push(started.elapsed());
            ensure!(
                serde_json::from_slice::<Value>(&chart)?["points"]
                    .as_array()
                    .context("no points")?
                    .len()
                    > 700
            );
        }
    }
    let [day, year] = times.map(median);
    println!(
        "{engine:?}: a chart of a year takes {year:.2?}, {:.2} times that of a day (goal: 3)",
        year.div_duration_f64(day)
    );
    server.stop().await?;
    println!(
        "{engine:?}: {:.1} bytes on disk for each reading (goal: 30)",
        (database.bytes()? - empty) as f64 / YEAR as f64
    );
    Ok(())
}

pub async fn report(engine: Engine) -> Result<()> {
    let (bare, single) = rates(engine, 1500, (1, 100)).await?;
    println!(
        "{engine:?}: {single:.0} single readings a second, {:.0} % of the broker's {bare:.0} (goal: 60)",
        100.0 * single / bare
    );
    let (_, batched) = rates(engine, 400, (20, 20)).await?;
    println!(
        "{engine:?}: {batched:.0} a second in batches of 20, {:.1} times as many (goal: 5)",
        batched / single
    );
    year(engine).await
}
