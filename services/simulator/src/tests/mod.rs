//! The planner and the runtime together.

mod chaos;
mod failures;
mod graphs;
mod moves;
mod outputs;
mod reconciling;
mod scenarios;

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_manifest::Manifest;
use sitewright_protocol::{Request, Value};

use crate::{Faults, World};

const HEATING: &str = include_str!("../../../../examples/heating.yaml");
const NEVER: [bool; 0] = [];
const LOST: Faults = Faults { loss: 1.0, repeat: 0.0, delay: Duration::ZERO };

/// `SITEWRIGHT_SEEDS` sets how many seeds run, and `SITEWRIGHT_FIRST_SEED` where they start.
fn seeds() -> std::ops::Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first = setting("SITEWRIGHT_FIRST_SEED", 0);
    first..first + setting("SITEWRIGHT_SEEDS", 100)
}

impl World {
    /// The heating site, converged, with the boiler on and the setpoint raised to 21.5. `cold1` is
    /// inside its hysteresis band, so a restart of it would show.
    fn burning() -> Self {
        let mut world = Self::new(0);
        world.declare(HEATING);
        world.wait(1);
        for (port, value) in [
            ("warmer.pressed", 1.0),
            ("temp2.temp", 25.0),
            ("temp1.temp", 19.0),
            ("temp1.temp", 21.5),
        ] {
            world.read(port, value);
        }
        world.wait(10);
        assert_eq!(
            (world.reasons(), world.switched("cellar", "boiler")),
            (vec![], vec![false, true])
        );
        world.requests.clear();
        world
    }

    fn declare(&mut self, manifest: &str) {
        self.apply(&Manifest::parse(manifest.as_bytes()).unwrap().site, &BTreeMap::new());
    }

    fn run_for(&mut self, duration: Duration) {
        self.try_run_for(duration).unwrap();
    }

    fn wait(&mut self, seconds: u64) {
        self.run_for(Duration::from_secs(seconds));
    }

    fn read(&mut self, port: &str, value: f64) {
        let (app, port) = port.split_once('.').unwrap();
        self.emit(app, port, &value.into()).unwrap();
        self.wait(0);
    }

    fn port(&self, port: &str) -> Value {
        let (app, port) = port.split_once('.').unwrap();
        self.value(app, port).unwrap()
    }

    /// `node: reason` for each node that has not converged.
    fn reasons(&self) -> Vec<String> {
        self.planner()
            .nodes()
            .filter_map(|(name, node)| Some(format!("{name}: {}", node.reason?)))
            .collect()
    }

    /// The levels that a relay was switched to since the last call.
    fn switched(&mut self, node: &str, relay: &str) -> Vec<bool> {
        let hardware = self.node(node).unwrap().hardware();
        let changes = std::iter::from_fn(|| hardware.next_change()).filter(|(app, _)| app == relay);
        changes.map(|(_, levels)| levels == [true.into()]).collect()
    }

    /// The nodes that were sent a batch since the last call, in order.
    fn deployed_to(&mut self) -> Vec<String> {
        let batches = self
            .requests
            .drain(..)
            .filter(|(_, request)| matches!(request, Request::Batch(it) if it.part == 0));
        batches.map(|(node, _)| node.into()).collect()
    }
}
