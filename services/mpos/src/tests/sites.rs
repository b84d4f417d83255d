use sitewright_protocol::{BootId, Endpoint, Peer, Routed, Value};

use super::fake::Bench;

const SITE: &str = r#"
apiVersion: sitewright/v1
kind: Site
name: house
nodes: {a: {platform: mpos}, b: {platform: mpos}, pi: {platform: pi}}
blocks:
  sensor: {outputs: {out: real}, python: "class Sensor(Task): pass"}
  switch: {inputs: {in: any, press: event}, python: "class Switch(Task): pass"}
apps:
  temp: {node: a, block: sensor, with: {args: [100, DS18B20]}}
  fan: {node: a, block: switch, with: {args: [4]}}
  pump: {node: b, block: switch, with: {args: [2]}}
routes:
  - {from: temp.out, to: [fan.in, pump.in]}
"#;

fn converged(manifest: &str) -> Bench {
    let mut bench = Bench::new(0, manifest);
    bench.run(5.0);
    assert_eq!(["a", "b"].map(|node| bench.trouble(node)), ["", ""]);
    bench.changes();
    bench
}

#[test]
fn boards_deploy_side_by_side_and_converge_only_once_status_shows_it() {
    let mut bench = Bench::new(0, SITE);
    bench.run(0.35);
    assert_eq!(bench.trouble("a"), "deploying");
    bench.run(0.5);
    assert_eq!(bench.trouble("b"), "");
    bench.run(1.0);
    assert_eq!(bench.boards["a"].holds.routes, ["a.temp.out > a.fan.in", "a.temp.out > b.pump.in"]);
    assert_eq!(
        bench.boards["a"].holds.apps["temp"],
        ["class Sensor(Task): pass", "100", "DS18B20"]
    );
    bench.changes();
    bench.run(3600.0);
    assert_eq!((bench.changes(), bench.trouble("a")), (vec![], String::new()));
}

#[test]
fn a_reboot_is_noticed_by_new_node_by_uptime_or_by_status_and_is_redeployed() {
    for (is_announced, is_server_down, seconds) in
        [(true, false, 2.0), (false, false, 12.0), (false, true, 2.0)]
    {
        let mut bench = converged(SITE);
        bench.run(100.0);
        bench.reboot("a", is_announced);
        if is_server_down {
            bench.restart_server();
        }
        bench.run(seconds);
        assert_eq!(bench.boards["a"].holds, converged(SITE).boards["a"].holds);
        assert_eq!(
            bench.planner.node("a").unwrap().boots.count,
            if is_server_down { 1 } else { 2 }
        );
        assert!(bench.changes().iter().all(|it| it.starts_with("a ")));
    }
}

#[test]
fn a_restart_of_the_server_leaves_all_alone_and_loses_no_edit() {
    let mut bench = converged(SITE);
    bench.restart_server();
    bench.run(100.0);
    assert_eq!((bench.changes(), bench.trouble("a")), (vec![], String::new()));
    bench.apply(&SITE.replace("args: [2]", "args: [3]"));
    bench.restart_server();
    bench.run(5.0);
    assert_eq!(bench.changes(), ["b deactivate", "b activate"]);
}

#[test]
fn changed_source_replaces_its_apps_and_a_removed_node_is_emptied() {
    let mut bench = converged(SITE);
    bench.apply(&SITE.replace("Sensor(Task): pass", "Sensor(Task): ..."));
    bench.run(5.0);
    let changes: Vec<_> = bench.changes().into_iter().filter(|it| !it.ends_with("route")).collect();
    assert_eq!(changes, ["a deactivate", "a unload", "a load", "a activate"]);
    bench.apply(&SITE.replace("b: {platform: mpos}, ", "").replace("node: b", "node: a"));
    bench.run(20.0);
    assert_eq!(
        (&bench.boards["b"].holds, bench.boards["a"].holds.apps.len()),
        (&Default::default(), 3)
    );
}

#[test]
fn what_another_loader_left_is_replaced_and_no_route_is_doubled() {
    let mut bench = Bench::new(0, SITE);
    bench.boards = converged(&SITE.replace("args: [4]", "args: [5]")).boards;
    bench.run(5.0);
    assert_eq!(bench.boards["a"].holds, converged(SITE).boards["a"].holds);
}

#[test]
fn a_template_that_the_board_refuses_is_a_fault_and_the_other_apps_run() {
    let mut bench =
        Bench::new(0, &SITE.replace("Sensor(Task): pass", "Sensor(Task): syntax error"));
    bench.run(600.0);
    assert_eq!(
        bench.trouble("a"),
        "`temp` did not start: the board refuses `load`: invalid syntax"
    );
    assert!(bench.boards["a"].holds.apps.contains_key("fan") && bench.changes().len() < 20);
}

#[test]
fn a_silent_board_is_restarted_unless_it_is_the_bridge_that_is_silent() {
    for is_bridge_down in [false, true] {
        let mut bench = converged(SITE);
        bench.boards.values_mut().for_each(|board| board.is_deaf = true);
        bench.run(30.0);
        assert_eq!((bench.trouble("b"), bench.changes()), ("the node is offline".into(), vec![]));
        if is_bridge_down {
            bench.gateway.handle_bridge(false, bench.now);
        }
        bench.run(90.0);
        assert_eq!(
            (bench.changes().contains(&"b restart".into()), bench.trouble("b").is_empty()),
            (!is_bridge_down, !is_bridge_down)
        );
    }
}

#[test]
fn a_board_that_no_node_stands_for_is_listed_while_it_answers() {
    let mut bench = converged(SITE);
    bench.say(r#"{".",{"sitewright","discover"},{"attic","192.168.1.9","21"}}"#.into());
    bench.run(1.0);
    assert_eq!(Vec::from_iter(bench.gateway.unclaimed().map(|it| &it.address)), ["192.168.1.9"]);
    bench.run(300.0);
    assert_eq!(bench.gateway.unclaimed().count(), 0);
}

#[test]
fn native_nodes_get_signs_of_life_only_with_a_value_and_their_edges_count_once() {
    let native = "  heat: {node: pi, block: relay, with: {pin: 1, failsafe_after: 1m}}\n  door: {node: pi, block: digital_in, with: {pin: 2}}\nroutes:";
    let routes = "  - {from: temp.out, to: heat.state}\n  - {from: door.out, to: pump.press}\n";
    let mut bench = converged(&(SITE.replace("routes:", native) + routes));
    let count = |bench: &mut Bench| {
        std::mem::take(&mut bench.to_native)
            .iter()
            .filter(|it| matches!(it, Peer::Alive { .. }))
            .count()
    };
    assert_eq!(count(&mut bench), 0);
    bench.say(r#"{".",{"sitewright","a/temp","out"},"23.9"}"#.into());
    bench.run(10.0);
    assert!(matches!(&bench.to_native[0], Peer::Value(it) if it.value == Value::Real(23.9)));
    assert_eq!(count(&mut bench), 2);

    for (seq, level) in [(1, true), (2, false), (3, true), (2, false), (4, true)] {
        let routed = Routed::new("door.out@pi".parse().unwrap(), BootId(1), seq, level.into());
        bench.gateway.handle_peer(
            "b",
            Some(Endpoint::local("pump", "press")),
            Peer::Value(routed),
            bench.now,
        );
    }
    bench.run(60.0);
    assert_eq!(bench.changes(), ["b pump.press=1"]);
}

#[test]
fn a_variable_is_sent_again_after_a_reboot() {
    let mut bench = converged(
        &(SITE.replace(", pump.in", "")
            + "  - {from: speed, to: pump.in}\nvariables: {speed: {default: 2.5}}"),
    );
    bench.reboot("b", true);
    bench.run(2.0);
    assert_eq!(bench.changes(), ["b load", "b activate", "b pump.in=2.5"]);
}

#[test]
fn boards_end_up_exact_through_lost_messages_edits_reboots_and_restarts() {
    let edits = [
        ("args: [4]", "args: [5]"),
        ("Switch(Task): pass", "Switch(Task): ..."),
        (", pump.in", ""),
        ("fan: {node: a", "fan: {node: b"),
    ];
    let seeds = std::env::var("SITEWRIGHT_SEEDS").map_or(100, |it| it.parse().unwrap());
    for seed in 0..seeds {
        let (mut bench, mut manifest) = (Bench::new(seed, SITE), SITE.to_owned());
        bench.loss = 0.2;
        for _ in 0..12 {
            let (choice, is_announced) = (bench.random.u8(..5), bench.random.bool());
            match choice {
                0 => bench.reboot("a", is_announced),
                1 => bench.restart_server(),
                _ => {
                    manifest = edits
                        .iter()
                        .filter(|_| bench.random.bool())
                        .fold(SITE.into(), |text, (old, new)| text.replace(old, new));
                    bench.apply(&manifest);
                }
            }
            let seconds = bench.random.f64().powi(3) * 30.0;
            bench.run(seconds);
        }
        bench.loss = 0.0;
        bench.run(400.0);
        for (name, clean) in converged(&manifest).boards {
            assert_eq!(
                (&bench.boards[&name].holds, bench.trouble(&name)),
                (&clean.holds, String::new()),
                "seed {seed}"
            );
        }
    }
}
