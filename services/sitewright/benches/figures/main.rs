//! The server's figures, beside baselines from the same run. See docs/performance.md.

mod bare;
mod fairness;
mod fleet;
mod history;
#[path = "../../tests/system/harness/loads.rs"]
mod loads;
mod outside;
mod round_trip;
mod server;

use std::time::Duration;

use anyhow::Result;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::server::Engine;

const ROUNDS: usize = 5;
const PARTS: [&str; 5] = ["converge", "fairness", "outside", "history", "link"];

#[tokio::main]
async fn main() -> Result<()> {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    if let Ok(clients) = std::env::var(bare::SERVER_VARIABLE) {
        return bare::serve(clients.parse()?).await;
    }

    let engines = [(Engine::Sqlite, "sqlite"), (Engine::Postgres, "postgres")];
    for (engine, _) in
        engines.into_iter().filter(|(_, word)| is_chosen(word, &engines.map(|it| it.1)))
    {
        if is_chosen("converge", &PARTS) {
            converge(engine).await?;
        }
        if is_chosen("fairness", &PARTS) {
            fairness::report(engine).await?;
        }
        if is_chosen("outside", &PARTS) {
            outside::report(engine).await?;
        }
        if is_chosen("history", &PARTS) {
            history::report(engine).await?;
        }
    }
    if is_chosen("link", &PARTS) { round_trip::report().await } else { Ok(()) }
}

/// Words after `--` narrow the run to some parts and to one engine.
fn is_chosen(word: &str, of: &[&str]) -> bool {
    std::env::args().any(|it| it == word) || std::env::args().all(|it| !of.contains(&it.as_str()))
}

async fn converge(engine: Engine) -> Result<()> {
    println!("{engine:?}:");
    let small = measure(engine, 1_000).await?;
    let large = measure(engine, 10_000).await?;
    println!(
        "10,000 nodes: {:.2} times the bare loop (goal: 1.7)",
        large.time.div_duration_f64(large.bare)
    );
    println!(
        "10,000 nodes: the server takes {:.2?} of CPU, and peaks at {:.0} MB (goal: 250)",
        large.cpu, large.peak_megabytes
    );
    println!(
        "10,000 against 1,000 nodes: {:.1} times the time, {:.1} times the server's CPU, {:.1} times its memory (goal: 12)",
        large.time.div_duration_f64(small.time),
        large.cpu.div_duration_f64(small.cpu),
        large.peak_megabytes / small.peak_megabytes,
    );
    let [small, large] =
        [cpu_of_one_site(engine, 100).await?, cpu_of_one_site(engine, 1_000).await?];
    println!(
        "a site of 1,000 nodes against one of 100: {:.1} times the server's CPU (goal: 10)",
        large.div_duration_f64(small)
    );
    Ok(())
}

/// It is the mean of as many sites as make 2,000 nodes, since one small site takes too little to be measured.
async fn cpu_of_one_site(engine: Engine, nodes: usize) -> Result<Duration> {
    let declared = fleet::Declared::new(engine, 2_000, nodes, &[]).await?;
    Ok(declared.converge().await?.cpu / (2_000 / nodes) as u32)
}

struct Figures {
    bare: Duration,
    time: Duration,
    cpu: Duration,
    peak_megabytes: f64,
}

/// Baseline and product take turns, so that both meet the same state of the machine.
async fn measure(engine: Engine, nodes: usize) -> Result<Figures> {
    let declared = fleet::Declared::new(engine, nodes, fleet::NODES_PER_SITE, &[]).await?;
    let (mut bare, mut runs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        bare.push(bare::run(nodes).await?);
        runs.push(declared.converge().await?);
    }
    let times: Vec<_> = runs.iter().map(|run| run.time).collect();
    println!("{nodes} nodes: bare loop {bare:.2?}\n{nodes} nodes: converged {times:.2?}");
    Ok(Figures {
        bare: median(bare),
        time: median(times),
        cpu: median(runs.iter().map(|run| run.cpu).collect()),
        peak_megabytes: runs.iter().map(|run| run.peak_megabytes).fold(0.0, f64::max),
    })
}

fn median(mut samples: Vec<Duration>) -> Duration {
    samples.sort();
    samples[samples.len() / 2]
}
