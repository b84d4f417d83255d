use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, ensure};
use sitewright_manifest::Manifest;
use sitewright_simulator::World;

use crate::{STEPS, Step};

const READINGS: u32 = 300_000;
const HEADER: &str = "apiVersion: sitewright/v1
kind: Site
name: chain
nodes: {a: {platform: linux}}
blocks:
  plus_one:
    inputs: {in: real}
    outputs: {out: real}
    script: 'fn on_input(port, value) { emit(\"out\", value + 1.0); }'
apps:
  s0: {node: a, block: adc, with: {pin: 1}}
";

/// Half of the unrelated apps have a timer running.
fn manifest(step: Step, unrelated: usize) -> String {
    let block = match step {
        Step::BuiltIn => "scale, with: {offset: 1}",
        Step::Script => "plus_one",
    };
    let mut text = HEADER.to_owned();
    text.extend((1..=STEPS).map(|n| format!("  s{n}: {{node: a, block: {block}}}\n")));
    text.extend(
        (0..unrelated)
            .map(|n| format!("  u{n}: {{node: a, block: {}}}\n", ["not", "heartbeat"][n % 2])),
    );
    text.push_str("routes:\n");
    text.extend((1..=STEPS).map(|n| format!("  - {{from: s{}.out, to: s{n}.in}}\n", n - 1)));
    text
}

/// Each reading goes through the node as a board would pass it, with the questions that a board asks.
pub fn hops_per_second(step: Step, unrelated: usize) -> Result<f64> {
    let mut world = World::new(0);
    world.apply(&Manifest::parse(manifest(step, unrelated).as_bytes())?.site, &BTreeMap::new());
    world.try_run_for(Duration::from_secs(10)).map_err(Error::msg)?;
    let now = sitewright_protocol::Instant::ORIGIN + world.elapsed();
    let node = world.node("a").context("the node is missing")?;

    let started = Instant::now();
    for reading in 1..=READINGS {
        node.handle_reading("s0", "out", &f64::from(reading).into(), now).map_err(Error::msg)?;
        std::hint::black_box((node.poll_transmit(), node.next_deadline()));
    }
    let took = started.elapsed();
    let end = node.value(&format!("s{STEPS}"), "out");
    ensure!(end == Some(f64::from(READINGS + STEPS).into()), "the chain ends in {end:?}");
    Ok(f64::from(READINGS * STEPS) / took.as_secs_f64())
}
