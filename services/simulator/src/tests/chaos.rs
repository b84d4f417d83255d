//! Random sites, edits and mishaps over a network that loses, repeats and reorders.

use fastrand::Rng;
use serde_json::{Value as Json, json};
use sitewright_protocol::Name;
use sitewright_runtime::Profile;

use super::*;

const NODES: [&str; 4] = ["n0", "n1", "n2", "n3"];
const APPS: usize = 10;

/// A loop-free site: inputs only take from earlier apps and from variables.
#[derive(Clone)]
struct Design {
    nodes: usize,
    apps: Vec<App>,
    variables: [bool; 2],
}

#[derive(Clone)]
struct App {
    node: usize,
    block: &'static str,
    enabled: bool,
    /// For each input: 0 and 1 are the variables, and `n + 2` is app `n`.
    sources: [Option<usize>; 2],
}

impl App {
    fn random(rng: &mut Rng, index: usize) -> Self {
        let sources = [(); 2].map(|()| (rng.f64() < 0.85).then(|| rng.usize(..index + 2)));
        let block = rng.choice(["not", "and", "or", "relay"]).unwrap();
        Self { node: rng.usize(..NODES.len()), block, enabled: rng.f64() < 0.9, sources }
    }

    fn inputs(&self) -> &'static [&'static str] {
        match self.block {
            "not" => &["in"],
            "relay" => &["state"],
            _ => &["in1", "in2"],
        }
    }

    fn output(&self) -> &'static str {
        if self.block == "relay" { "output" } else { "out" }
    }
}

impl Design {
    fn random(rng: &mut Rng) -> Self {
        Self {
            nodes: rng.usize(2..=4),
            apps: (0..APPS).map(|index| App::random(rng, index)).collect(),
            variables: [false; 2],
        }
    }

    fn edit(&mut self, rng: &mut Rng) {
        let index = rng.usize(..APPS);
        match rng.u8(..8) {
            0 => self.nodes = rng.usize(2..=4),
            1 | 2 => self.apps[index] = App::random(rng, index),
            3 => self.apps[index].enabled ^= true,
            4 => self.variables[index % 2] ^= true,
            _ => self.apps[index].node = rng.usize(..NODES.len()),
        }
    }

    fn manifest(&self) -> Manifest {
        let mut site = json!({
            "apiVersion": "sitewright/v1", "kind": "Site", "name": "chaos",
            "variables": {"v0": {"default": false}, "v1": {"default": false}},
        });
        let mut routes = Vec::new();
        for node in &NODES[..self.nodes] {
            site["nodes"][node] = json!({"platform": "pi"});
        }
        for (index, app) in self.apps.iter().enumerate() {
            let with = if app.block == "relay" {
                json!({"pin": index, "failsafe_after": "5m"})
            } else {
                Json::Null
            };
            site["apps"][format!("a{index}")] = json!({"node": NODES[app.node % self.nodes], "block": app.block, "enabled": app.enabled, "with": with});
            for (input, source) in app.inputs().iter().zip(app.sources) {
                let from = source.map(|source| match source.checked_sub(2) {
                    Some(other) => format!("a{other}.{}", self.apps[other].output()),
                    None => format!("v{source}"),
                });
                routes.extend(
                    from.map(|from| json!({"from": from, "to": format!("a{index}.{input}")})),
                );
            }
        }
        site["routes"] = routes.into();
        Manifest::parse(site.to_string().as_bytes()).unwrap()
    }

    fn set_values(&self) -> BTreeMap<Name, Value> {
        [("v0".into(), self.variables[0].into()), ("v1".into(), self.variables[1].into())].into()
    }

    /// Each app's output, worked out without the runtime.
    fn outputs(&self) -> Vec<bool> {
        let mut levels = self.variables.to_vec();
        for app in &self.apps {
            let [a, b] = app.sources.map(|source| source.is_some_and(|source| levels[source]));
            let level = match app.block {
                "not" => !a,
                "and" => a && b,
                "or" => a || b,
                _ => a,
            };
            levels.push(app.enabled && level);
        }
        levels.split_off(2)
    }
}

fn misbehave(world: &mut World, design: &mut Design, rng: &mut Rng) {
    let node = NODES[rng.usize(..design.nodes)];
    match rng.u8(..16) {
        0 | 1 => world.reboot(node),
        2 | 3 => world.wipe(node),
        4 => world.set_online(node, false),
        5 | 6 => world.set_online(node, true),
        7 => world.restart_server(),
        8 => world.rewind_generation(),
        9 => {
            if let Some(profile) = world.node(node).map(|node| node.profile().clone()) {
                world
                    .install(Profile { buffer: rng.u32(400..1000), ..profile }, Default::default());
            }
        }
        _ => {
            design.edit(rng);
            world.apply(&design.manifest().site, &design.set_values());
        }
    }
}

fn run(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let mut design = Design::random(&mut rng);
    let mut world = World::new(seed);
    let delay = Duration::from_millis(rng.u64(1..20_000));
    world.set_faults(Faults { loss: rng.f64() * 0.4, repeat: rng.f64() * 0.4, delay });
    world.apply(&design.manifest().site, &design.set_values());
    for _ in 0..30 {
        misbehave(&mut world, &mut design, &mut rng);
        world.run_for(Duration::from_secs_f64(rng.f64().powi(4) * 20.0));
    }

    world.set_faults(Faults::default());
    NODES.iter().for_each(|node| world.set_online(node, true));
    // A node that failed five times rests for five minutes; values then spread at worst by refresh.
    world.wait(420);

    assert_eq!(world.reasons(), [""; 0], "seed {seed}");
    for (node, desired) in design.manifest().site.compile(&design.set_values()) {
        assert_eq!(world.node(&node).unwrap().config(), &desired, "seed {seed}, node {node}");
    }
    for (index, (app, level)) in design.apps.iter().zip(design.outputs()).enumerate() {
        let found = world.value(&format!("a{index}"), app.output());
        assert_eq!(found, app.enabled.then(|| level.into()), "seed {seed}, app a{index}");
    }
    world.requests.clear();
    world.wait(180);
    assert_eq!(world.requests, [], "seed {seed}");
}

#[test]
fn every_run_ends_with_running_equal_to_desired_and_then_falls_silent() {
    seeds().for_each(run);
}
