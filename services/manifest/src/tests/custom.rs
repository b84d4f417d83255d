//! Scripts, composites and the library.

use sitewright_blocks::{Platform, check_config};

use sitewright_protocol::Value;

use super::faults::check;
use super::*;
use crate::{Library, LibraryBlock};

const SCRIPT: &str = "blocks:
  twice:
    inputs: {in: real}
    outputs: {out: real}
    params: {gain: {default: 2.0}}
    script: |
      fn on_input(port, value) {
          emit(\"out\", value * param(\"gain\"));
      }
";

const NESTED: &str = "blocks:
  lamp:
    inputs: {on: bool}
    params: {pin: pin}
    apps: {relay: {block: relay, with: {pin: $pin}}}
    routes: [{from: on, to: relay.state}]
  room:
    inputs: {press: event}
    outputs: {lit: bool}
    params: {pin: pin, stay: {type: duration, default: 5m}}
    variables: {allowed: {default: true}}
    apps:
      timer: {block: tof, with: {pt: $stay}}
      both: {block: and}
      light: {block: lamp, with: {pin: $pin}}
    routes:
      - {from: press, to: timer.in}
      - {from: timer.q, to: both.in1}
      - {from: allowed, to: both.in2}
      - {from: both.out, to: [lit, light.on]}
";

#[test]
fn a_scripts_faults_come_with_the_manifests_line() {
    check(&SCRIPT.replace("value * param", "value * ^* param"), "in the script: ");
    check(&SCRIPT.replace("value * param", "^valeu * param"), "valeu");
    check(
        &SCRIPT.replace("fn on_input(port, value)", "^fn on_input(value)"),
        "`fn on_input(port, value)`",
    );
    check("blocks: {b: {script: ^\"fn init() {\\n let x = ; }\"}}", "in the script, on its line 2");
    check(&format!("{SCRIPT}apps: {{x: {{node: b, block: ^twice}}}}"), "esp32c3 runs no scripts");
    check(
        &format!("{SCRIPT}apps: {{x: {{node: a, block: twice, with: {{^gian: 1}}}}}}"),
        "did you mean `gain`?",
    );
    check(&SCRIPT.replace("in: real", "in: ^reel"), "did you mean `real`?");
}

#[test]
fn a_script_is_loaded_only_where_it_runs() {
    let configs = compile(&site(&format!("{SCRIPT}apps: {{x: {{node: a, block: twice}}}}")));
    assert_eq!((configs["a"].scripts.len(), configs["b"].scripts.len()), (1, 0));
    assert_eq!(check_config(&configs["a"], "a", Platform::Pi), Ok(()));
    assert!(check_config(&configs["a"], "a", Platform::Esp32c3).is_err());
}

#[test]
fn composites_flatten_to_outer_slash_inner() {
    let manifest = parse(&site(&format!(
        "{NESTED}apps: {{hall: {{node: a, block: room, with: {{pin: 4}}}}, b: {{node: b, block: button, with: {{pin: 1}}}}}}
routes: [{{from: b.pressed, to: hall.press}}]
points: {{lit: {{port: hall.lit}}, really: {{port: hall/light/relay.output}}}}"
    )));
    let config = &manifest.site.compile(&[("hall/allowed".into(), false.into())].into())["a"];
    assert_eq!(check_config(config, "a", Platform::Pi), Ok(()));
    let commands: Vec<String> = config.to_commands().iter().map(ToString::to_string).collect();
    for expected in [
        "activate hall/light/relay as relay pin=4",
        "activate hall/timer as tof pt=300",
        "addvar hall/allowed = false",
        "addroute b.pressed@b -> hall/$press.in",
        "addpoint lit = hall/$lit.out",
    ] {
        assert!(commands.iter().any(|command| command == expected), "{expected}: {commands:#?}");
    }
    assert_eq!(compile(&manifest.document().to_string()), compile(manifest.text()));
}

#[test]
fn a_fault_in_a_composite_is_reported_once_and_a_clash_at_the_app_that_causes_it() {
    let two = "apps:\n  x: {node: a, block: room, with: {pin: 4}}\n  y: {node: a, block: room, with: {pin: 5}}";
    check(
        &format!("{}{two}", NESTED.replace("to: timer.in", "to: ^timer.inn")),
        "did you mean `in`?",
    );
    check(&NESTED.replace("pt: $stay", "pt: ^$stya"), "did you mean `stay`?");
    check(&NESTED.replace("from: on,", "from: ^onn,"), "did you mean `on`?");
    check(
        &format!("{NESTED}{}", two.replace("y:", "^y:").replace('5', "4")),
        "in `y/light`: pin 4 is already used by `x/light/relay`",
    );
    check(
        &format!("{NESTED}{two}\nroutes: [{{from: ^x/both.out, to: y.press}}]"),
        "unknown app `x/both`",
    );
}

#[test]
fn a_composite_that_contains_itself_or_explodes_is_refused() {
    check("blocks: {a: {apps: {x: {block: ^a}}}}", "`a` contains itself");
    check(
        "blocks:\n  a: {apps: {x: {block: b}}}\n  b: {apps: {x: {block: ^a}}}\napps: {x: {node: a, block: a}}",
        "a → b → a",
    );
    let level = |n: usize| {
        format!("  l{n}: {{apps: {{a: &{n} {{block: l{}}}, b: *{n}, c: *{n}, d: *{n}}}}}\n", n - 1)
    };
    let bomb: String = (1..15).map(level).collect();
    check(
        &format!(
            "blocks:\n  l0: {{apps: {{x: {{block: not}}}}}}\n{bomb}apps: {{^x: {{node: a, block: l14}}}}"
        ),
        "limit of 10000 apps",
    );
}

#[test]
fn library_blocks_build_on_each_other_and_not_on_a_sites_own() {
    let header =
        |name: &str| format!("apiVersion: sitewright/v1\nkind: Block\nname: {name}\nversion: 2\n");
    let inner = format!(
        "{}outputs: {{out: bool}}\napps: {{x: {{block: not}}}}\nroutes: [{{from: x.out, to: out}}]",
        header("inner")
    );
    let outer = format!("{}apps: {{y: {{block: inner@2}}}}", header("outer"));
    let mut library = Library::default();
    assert!(
        LibraryBlock::parse(outer.as_bytes(), &library)
            .unwrap_err()
            .to_string()
            .contains("no block `inner@2`")
    );

    let text =
        site("blocks: {not: {script: 'fn init() {}'}}\napps: {z: {node: a, block: outer@2}}");
    library.want(text.as_bytes());
    for source in [outer, inner] {
        let reference = library.next_wanted().unwrap();
        library.insert(reference, source);
    }
    let site = Manifest::parse_with(text.as_bytes(), None, &library).unwrap().site;
    assert_eq!((library.next_wanted(), site.apps["z/y/x"].config.block.as_str()), (None, "not"));
}

#[test]
fn tables_are_checked_and_a_schedule_gets_its_sites_zone() {
    let app =
        |row: &str| format!("apps: {{x: {{node: a, block: schedule, with: {{table: {row}}}}}}}");
    check(&app("[{from: 06:00, to: 08:00, ^dais: mon}]"), "did you mean `days`?");
    check(&app("^[{from: 06:00, to: 25:00}]"), "row 1: `to` cannot be `25:00`");
    let configs =
        compile(&site(&format!("timezone: Europe/Prague\n{}", app("[{from: 06:00, to: 08:00}]"))));
    assert_eq!(
        configs["a"].apps["x"].with.get("tz"),
        Some(&Value::from("CET-1CEST,M3.5.0,M10.5.0/3").into())
    );
    for zone in jiff::tz::db().available() {
        let configs =
            compile(&site(&format!("timezone: {zone}\n{}", app("[{from: 06:00, to: 08:00}]"))));
        assert_eq!(check_config(&configs["a"], "a", Platform::Pi), Ok(()), "{zone}");
    }
}
