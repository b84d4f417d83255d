//! Rows of the manual's table of failures that the random sites do not reach.

use sitewright_protocol::FaultKind;

use super::*;

const SAFE_BOILER: &str = "boiler: {node: b, block: relay, with: {pin: 9, failsafe_after: 5s}}";

const ECHO: &str =
    r#"fn on_input(port, value) { if value < 0.0 { throw "no"; } emit("out", value > 0.0); }"#;

/// Two nodes, `a` and `b`.
fn site(apps: &[String], routes: &[String]) -> World {
    let mut world = World::new(0);
    world.limit_rates();
    world.declare(&format!(
        "{{apiVersion: sitewright/v1, kind: Site, name: s, nodes: {{a: {{platform: linux}}, b: {{platform: linux}}}},
  blocks: {{echo: {{inputs: {{in: real}}, outputs: {{out: bool}}, script: '{ECHO}'}}}},
  apps: {{{SAFE_BOILER}, {}}}, routes: [{}]}}",
        apps.join(", "),
        routes.join(", ")
    ));
    world.wait(0);
    world
}

fn route(from: &str, to: &str) -> String {
    format!("{{from: {from}, to: {to}}}")
}

fn kinds(world: &World) -> Vec<FaultKind> {
    world.faults().map(|(_, fault)| fault.kind).collect()
}

#[test]
fn seven_thousand_constant_routes_do_not_make_a_failsafe_flap() {
    let mut apps = vec!["on: {node: a, block: constant, with: {value: true}}".into()];
    let mut routes = vec![route("on.out", "boiler.state")];
    for gate in 0..220 {
        apps.push(format!("g{gate}: {{node: b, block: or, with: {{inputs: 32}}}}"));
        routes.extend((1..=32).map(|input| route("on.out", &format!("g{gate}.in{input}"))));
    }
    let mut world = site(&apps, &routes);
    world.wait(70);
    assert_eq!((world.switched("b", "boiler"), kinds(&world)), (vec![false, true], vec![]));
    assert_eq!(world.port("g219.in32"), true.into());
}

#[test]
fn words_switch_and_other_text_is_a_fault_that_no_inversion_turns_into_on() {
    let apps = ["wish: {node: a, block: mqtt_in, with: {topic: t}}", "flip: {node: a, block: not}"];
    let routes = [route("wish.out", "flip.in"), route("flip.out", "boiler.state")];
    let mut world = site(&apps.map(String::from), &routes);
    world.wait(10);
    assert_eq!(
        (world.switched("b", "boiler"), kinds(&world)),
        (vec![false], vec![FaultKind::Failsafe])
    );

    let mut hear = |text: &str| {
        world.emit("wish", "out", &Value::Text(text.into())).unwrap();
        world.wait(2);
        (world.switched("b", "boiler"), kinds(&world))
    };
    for (off, on) in [("OFF", "ON"), ("False", "True"), ("no", "on"), (" 0 ", "1")] {
        assert_eq!([hear(off), hear(on)], [(vec![true], vec![]), (vec![false], vec![])], "{off}");
    }
    assert_eq!(hear("unavailable"), (vec![], vec![FaultKind::Value, FaultKind::Failsafe]));
    assert_eq!(hear("off"), (vec![true], vec![]));
}

#[test]
fn a_timer_that_an_unheard_input_has_started_does_not_switch_on_once_it_is_heard() {
    let apps = [
        "door: {node: a, block: digital_in, with: {pin: 1}}",
        "shut: {node: b, block: not}",
        "held: {node: b, block: tof, with: {pt: 1m}}",
    ];
    let routes = [
        route("door.out", "shut.in"),
        route("shut.out", "held.in"),
        route("held.q", "boiler.state"),
    ];
    let mut world = site(&apps.map(String::from), &routes);
    world.read("door.out", 1.0);
    world.wait(10);
    world.set_online("b", false);
    world.reboot("b");
    world.wait(7);
    world.set_online("b", true);
    world.wait(120);
    assert_eq!((world.switched("b", "boiler"), kinds(&world)), (vec![false], vec![]));
}

#[test]
fn a_gate_that_one_input_decides_does_not_wait_for_a_sensor_that_gives_nothing() {
    let apps = [
        "dead: {node: b, block: digital_in, with: {pin: 1}}",
        "key: {node: b, block: digital_in, with: {pin: 2}}",
        "either: {node: b, block: or}",
    ];
    let routes = [
        route("dead.out", "either.in1"),
        route("key.out", "either.in2"),
        route("either.out", "boiler.state"),
    ];
    let mut world = site(&apps.map(String::from), &routes);
    world.read("key.out", 1.0);
    world.wait(10);
    assert_eq!((world.switched("b", "boiler"), kinds(&world)), (vec![false, true], vec![]));
    world.read("key.out", 0.0);
    assert_eq!(
        (world.switched("b", "boiler"), kinds(&world)),
        (vec![false], vec![FaultKind::Failsafe])
    );
}

#[test]
fn a_script_that_throws_trips_the_failsafe_until_it_runs_again() {
    for node in ["a", "b"] {
        let apps = [
            format!("level: {{node: {node}, block: adc, with: {{pin: 1}}}}"),
            format!("script: {{node: {node}, block: echo}}"),
            "flip: {node: b, block: not}".into(),
        ];
        let routes = [
            route("level.out", "script.in"),
            route("script.out", "flip.in"),
            route("flip.out", "boiler.state"),
        ];
        let mut world = site(&apps, &routes);
        world.read("level.out", 1.0);
        world.read("level.out", -1.0);
        world.wait(10);
        let mut faults = kinds(&world);
        faults.sort();
        assert_eq!(
            (world.switched("b", "boiler"), faults),
            (vec![false], vec![FaultKind::Failsafe, FaultKind::Script])
        );
        world.read("level.out", 0.0);
        world.wait(60);
        assert_eq!((world.switched("b", "boiler"), kinds(&world)), (vec![true], vec![]));
    }
}
