//! Random loop-free graphs of stateless blocks, on one node and spread over three.

use fastrand::Rng;

use super::*;

const SENSORS: usize = 4;
const BLOCKS: [(&str, &[&str]); 12] = [
    ("not", &["in"]),
    ("and", &["in1", "in2"]),
    ("or", &["in1", "in2"]),
    ("xor", &["in1", "in2"]),
    ("mux", &["a", "b", "select"]),
    ("add", &["a", "b"]),
    ("sub", &["a", "b"]),
    ("div", &["a", "b"]),
    ("max", &["a", "b"]),
    ("gt", &["a", "b"]),
    ("ne", &["a", "b"]),
    ("is_nan", &["in"]),
];

/// Each app draws on earlier ones and drives a relay. Names are shuffled, so that their order says
/// nothing of the graph's.
fn graph(seed: u64, nodes: usize) -> (String, Vec<String>) {
    let (mut shape, mut placing) = (Rng::with_seed(seed), Rng::with_seed(!seed));
    let mut names: Vec<String> = (0..shape.usize(8..30)).map(|n| format!("a{n}")).collect();
    shape.shuffle(&mut names);
    let (mut apps, mut routes) = (Vec::new(), Vec::new());
    for (n, name) in names.iter().enumerate() {
        let (block, inputs) = shape.choice(BLOCKS).unwrap();
        let node = placing.usize(..nodes);
        if n < SENSORS {
            apps.push(format!("{name}: {{node: n{node}, block: adc, with: {{pin: {n}}}}}"));
            continue;
        }
        apps.push(format!("{name}: {{node: n{node}, block: {block}}}"));
        apps.push(format!(
            "{name}_relay: {{node: n{}, block: relay, with: {{pin: {n}}}}}",
            placing.usize(..nodes)
        ));
        routes.push(format!("{{from: {name}.out, to: {name}_relay.state}}"));
        routes.extend(
            inputs.iter().map(|input| {
                format!("{{from: {}.out, to: {name}.{input}}}", names[shape.usize(..n)])
            }),
        );
    }
    let manifest = format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: graph
nodes: {{n0: {{platform: linux}}, n1: {{platform: linux}}, n2: {{platform: linux}}}}
apps: {{{}}}\nroutes: [{}]",
        apps.join(", "),
        routes.join(", ")
    );
    (manifest, names)
}

#[track_caller]
fn assert_no_repeats(mut changed: Vec<String>, seed: u64) {
    changed.sort();
    assert!(changed.is_sorted_by(|a, b| a != b), "seed {seed}: a glitch in {changed:?}");
}

#[test]
fn they_settle_alike_and_nothing_glitches_within_a_node() {
    let mut switchings = 0;
    for seed in seeds() {
        let [(mut one, names), (mut spread, _)] = [1, 3].map(|nodes| {
            let (mut world, (manifest, names)) = (World::new(seed), graph(seed, nodes));
            world.declare(&manifest);
            world.wait(10);
            (world, names)
        });
        spread.set_faults(Faults { loss: 0.0, repeat: 0.2, delay: Duration::from_millis(200) });
        let mut rng = Rng::with_seed(seed);
        for _ in 0..12 {
            let sensor = format!("{}.out", names[rng.usize(..SENSORS)]);
            let value = rng.choice([0.0, 1.0, 0.4, -3.0, 7.5, f64::NAN, f64::INFINITY]).unwrap();
            let node = one.node("n0").unwrap();
            node.take_trace();
            while node.hardware().next_change().is_some() {}
            for world in [&mut one, &mut spread] {
                world.read(&sensor, value);
                world.wait(10);
            }

            let node = one.node("n0").unwrap();
            let switched: Vec<_> = std::iter::from_fn(|| node.hardware().next_change())
                .map(|(app, _)| app.into())
                .collect();
            switchings += switched.len();
            assert_no_repeats(switched, seed);
            assert_no_repeats(
                node.take_trace().iter().map(|(port, _)| port.to_string()).collect(),
                seed,
            );
            for port in names[SENSORS..]
                .iter()
                .flat_map(|app| [format!("{app}.out"), format!("{app}_relay.output")])
            {
                assert_eq!(one.port(&port), spread.port(&port), "seed {seed}: {port}");
            }
        }
    }
    assert!(switchings > 0);
}
