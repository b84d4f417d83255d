use sitewright_manifest::Scenario;

use super::*;
use crate::{Failure, Passed, run_scenario};

const GADGETS: &str = "apiVersion: sitewright/v1
kind: Site
name: gadgets
nodes: {a: {platform: pi}, b: {platform: pi}}
variables: {limit: {default: 1, max: 5}}
blocks:
  spin: {inputs: {go: bool}, script: 'fn on_input(port, value) { while value {} }'}
apps:
  contact: {node: a, block: digital_in, with: {pin: 1}}
  edge: {node: a, block: r_trig}
  spin: {node: a, block: spin}
  late: {node: a, block: ton, with: {pt: 10s}}
  say: {node: a, block: mqtt_out, with: {topic: door}}
  hear: {node: b, block: mqtt_in, with: {topic: door}}
  night: {node: b, block: schedule, with: {table: [{from: '00:00', to: '06:00'}], fallback: 7}}
routes:
  - {from: contact.out, to: [edge.clk, spin.go, late.in, say.in]}
";

const RING: &str = "apiVersion: sitewright/v1
kind: Site
name: ring
nodes: {a: {platform: pi}, b: {platform: pi}}
apps: {x: {node: a, block: not}, y: {node: b, block: or}}
routes: [{from: x.out, to: y.in1}, {from: y.out, to: x.in}]
";

const LOOP: &str = "apiVersion: sitewright/v1
kind: Site
name: loop
nodes: {a: {platform: pi}}
apps: {contact: {node: a, block: digital_in, with: {pin: 1}}, x: {node: a, block: xor}}
routes: [{from: contact.out, to: x.in1}, {from: x.out, to: x.in2}]
";

fn play(site: &str, rest: &str) -> Result<Passed, Failure> {
    let text = format!("apiVersion: sitewright/v1\nkind: Test\nsite: {site}\n{rest}");
    let load = |name: &str| {
        let text = match name {
            "heating" => HEATING,
            "gadgets" => GADGETS,
            "ring" => RING,
            "loop" => LOOP,
            _ => return Err("no such file".into()),
        };
        Ok(Manifest::parse(text.as_bytes()).unwrap().site)
    };
    run_scenario(&Scenario::parse(text.as_bytes()).unwrap(), load)
}

#[test]
fn a_wrong_expectation_gives_its_line_and_what_happened_upstream() {
    let steps = "steps:
  - emit: {temp1.temp: 19}
  - wait: 90s
  - emit: {temp1.temp: 25}
  - expect: {cold1.output: true}";
    let Failure { at, message, upstream, .. } = play("heating", steps).unwrap_err();
    assert_eq!(
        (at.line, &*message),
        (8, "expected cold1.output to be true, found false (after 1m30s)")
    );
    let trace: Vec<String> = upstream.iter().map(|it| it.to_string().trim().into()).collect();
    assert!(
        trace.ends_with(&["1m30s  temp1.temp = 25".into(), "1m30s  cold1.output = false".into()]),
        "{trace:#?}"
    );
    assert!(!trace.concat().contains("boiler"));
}

#[test]
fn a_runaway_script_is_a_fault_and_its_neighbours_keep_their_timing() {
    let steps = "steps:
  - emit: {contact.out: true}
  - expect: {edge.q: true, hear.out: true, night.out: true, limit: 1.0000001}
  - expect_fault: {spin: script}
  - wait: 9999ms
  - expect: {edge.q: false, late.q: false}
  - wait: 1ms
  - expect: {late.q: true}
  - expect: {late.q: false}";
    let failure = play("gadgets", steps).unwrap_err();
    assert_eq!(failure.at.line, 12, "{failure:?}");
    assert!(failure.notes[0].starts_with("`spin`: "), "{failure:?}");
}

#[test]
fn a_script_that_throws_or_a_loop_that_is_cut_fails_a_scenario_that_does_not_expect_it() {
    for (site, app, kind) in [("gadgets", "spin", "script"), ("loop", "x", "loop")] {
        let steps = "steps:
  - emit: {contact.out: true}
  - emit: {contact.out: false}
  - expect: {contact.out: false}";
        let failure = play(site, steps).unwrap_err();
        let expectation = format!("expect_fault: {{{app}: {kind}}}");
        assert!(failure.at.line == 5 && failure.message.contains(&expectation), "{failure:?}");
        play(site, &format!("{steps}\n  - {expectation}")).unwrap();
    }
}

#[test]
fn an_expected_fault_must_have_happened() {
    let message = |step: &str| play("gadgets", &format!("steps: [{step}]")).unwrap_err().message;
    assert!(message("expect_fault: {spin: script}").contains("found none"));
    assert!(message("expect_fault: {spim: script}").contains("`spin`"));
    let misspelt =
        b"{apiVersion: sitewright/v1, kind: Test, site: a, steps: [expect_fault: {a: scrip}]}";
    assert!(
        Scenario::parse(misspelt).unwrap_err().0[0].help.as_ref().unwrap().contains("`script`")
    );
}

#[test]
fn nodes_can_lack_the_date_and_stay_offline_through_a_reboot() {
    let steps = "start: unknown
steps:
  - offline: b
  - reboot: b
  - emit: {contact.out: false}
  - expect: {night.out: 7, hear.out: .nan}
  - wait: 30d";
    let passed = Passed { expectations: 2, elapsed: Duration::from_secs(30 * 86_400) };
    assert_eq!(play("gadgets", steps).unwrap(), passed);
}

#[test]
fn a_step_that_cannot_be_done_says_why() {
    for (step, expected) in [
        ("emit: {contakt.out: true}", "did you mean `contact`?"),
        ("emit: {contact.out: 3}", "the port's type is bool"),
        ("emit: {late.q: true}", "not a sensor's output"),
        ("set: {limit: 9}", "above the maximum"),
        ("wipe: c", "unknown node `c`"),
        ("apply: absent", "no such file"),
        ("expect: {late.q: 0}", "to be 0, found false"),
        ("expect: {limit: 1.00001}", "found 1"),
    ] {
        let failure =
            play("gadgets", &format!("steps:\n  - {step}\n  - expect: {{limit: 1}}")).unwrap_err();
        assert!(failure.at.line == 5 && failure.message.contains(expected), "{step}: {failure:?}");
    }
}

#[test]
fn a_loop_across_nodes_fails_its_step_and_does_not_hang() {
    let failure = play("ring", "steps:\n  - wait: 1m\n  - expect: {x.out: true}").unwrap_err();
    assert!(failure.message.contains("does not settle"), "{failure:?}");
}
