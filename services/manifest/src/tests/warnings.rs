use std::path::Path;

use super::{HEATING, parse, site};
use crate::{Library, LibraryBlock, MAX_APPS, Manifest, Warning};

/// Each warning as `kind line:column path: message`.
pub fn summaries(warnings: &[Warning]) -> Vec<String> {
    let summary = |Warning { kind, diagnostic: it }: &Warning| {
        format!("{} {}:{} {}: {}", kind.as_str(), it.at.line, it.at.column, it.path, it.message)
    };
    warnings.iter().map(summary).collect()
}

/// Checks that there is one warning for each of `expected`, which starts so.
#[track_caller]
fn check(body: &str, expected: &[&str]) {
    let found = summaries(parse(&site(body)).warnings());
    let agree = found.iter().zip(expected).all(|(found, start)| found.starts_with(start));
    assert!(agree && found.len() == expected.len(), "{found:#?}");
}

/// A contact on `b`, logic on `a`, and on line 8 the app `out` on `a`.
fn remote(out: &str, routes: &str) -> String {
    format!(
        "apps:
  contact: {{node: b, block: digital_in, with: {{pin: 2}}}}
  invert: {{node: a, block: not}}
  out: {{node: a, {out}}}
  check: {{node: a, block: fresh}}
  far_check: {{node: b, block: fresh}}
  beat: {{node: b, block: heartbeat}}
  both: {{node: a, block: and}}
variables: {{wanted: {{default: false}}}}
blocks:
  pinned: {{inputs: {{x: bool}}, params: {{p: output_pin}}, script: 'fn init() {{}}'}}
  pure: {{inputs: {{x: bool}}, params: {{p: input_pin}}, script: 'fn init() {{}}'}}
routes: [{routes}]"
    )
}

const UNSAFE: &[&str] = &["no_failsafe 8:3 apps.out: `out` depends on the node `b` and has no"];

#[test]
fn an_output_that_depends_on_another_node_needs_a_failsafe() {
    let to = |port: &str| {
        format!("{{from: contact.out, to: invert.in}}, {{from: invert.out, to: out.{port}}}")
    };
    for (out, port, expected) in [
        ("block: relay, with: {pin: 4}", "state", UNSAFE),
        ("block: relay, with: {pin: 4, failsafe_after: 20s}", "state", &[]),
        ("block: relay, with: {pin: 4}, enabled: false", "state", &[]),
        ("block: opentherm, with: {port: /dev/x}", "ch_enable", UNSAFE),
        ("block: opentherm, with: {port: /dev/x, failsafe_after: 5m}", "ch_enable", &[]),
        ("block: opentherm, with: {port: /dev/x, mode: sniffer}", "ch_enable", &[]),
        ("block: modbus_write, with: {host: h, address: 0, fields: [{name: x}]}", "x", UNSAFE),
        ("block: pinned, with: {p: 4}", "x", UNSAFE),
        ("block: pure, with: {p: 4}", "x", &[]),
        ("block: display, with: {sda: 2, scl: 3}", "line1", &[]),
    ] {
        check(&remote(out, &to(port)), expected);
    }
}

#[test]
fn dependence_is_followed_through_variables_and_loops_and_not_through_disabled_apps() {
    let relay = |routes| remote("block: relay, with: {pin: 4}", routes);
    check(&relay("{from: wanted, to: out.state}"), &[]);
    check(&relay("{from: invert.out, to: out.state}, {from: out.output, to: far_check.in}"), &[]);
    let fed = relay("{from: contact.out, to: wanted}, {from: wanted, to: out.state}");
    check(&fed, UNSAFE);
    let looped =
        relay("{from: contact.out, to: both.in1}, {from: both.out, to: [both.in2, out.state]}");
    check(&looped, UNSAFE);
    check(&looped.replace("block: and", "block: and, enabled: false"), &[]);
    // A relay has a fail-safe of its own, which also holds through a reboot.
    check(&relay("{from: contact.out, to: check.in}, {from: check.out, to: out.state}"), UNSAFE);
}

#[test]
fn a_fresh_on_its_own_node_is_the_failsafe_of_an_output_that_has_none() {
    let script = |routes: &str| remote("block: pinned, with: {p: 4}", routes);
    let through = "{from: contact.out, to: check.in}, {from: check.out, to: out.x}";
    check(&script(through), &[]);
    check(&script(&through.replace("check", "far_check")), UNSAFE);
    let beside = "{from: beat.out, to: check.in}, {from: check.ok, to: both.in1},
      {from: contact.out, to: both.in2}, {from: both.out, to: out.x}";
    check(&script(beside), &[]);
    check(&script(&beside.replace("check.ok", "check.out")), UNSAFE);
    check(&script(&beside.replace("beat.out", "invert.out")), UNSAFE);
}

#[test]
fn a_warning_is_printed_as_a_fault_is() {
    let manifest = parse(&HEATING.replace(", failsafe: false, failsafe_after: 5m", ""));
    let printed: Vec<String> = manifest.warnings().iter().map(|it| it.render("h.yaml")).collect();
    let expected = "\
h.yaml:25:3: warning: `boiler` depends on the node `rooms` and has no fail-safe for when that node is silent
      boiler: {node: cellar, block: relay, with: {pin: 17}}
      ^
    help: add `failsafe_after`, such as 5m, to the `with` of `boiler`
";
    assert_eq!(printed, [expected]);
}

#[test]
fn outputs_on_usb_pins_are_named() {
    for (platform, pins, usb) in
        [("esp32c3", 18..=21, &[18, 19][..]), ("esp32c6", 0..=23, &[12, 13]), ("pi", 0..=27, &[])]
    {
        for pin in pins {
            let text =
                site(&format!("apps:\n  r: {{node: b, block: relay, with: {{pin: {pin}}}}}"));
            let found = summaries(parse(&text.replace("esp32c3", platform)).warnings());
            let expected = usb.contains(&pin).then(|| {
                format!("usb_pin 6:42 apps.r.with.pin: `r` switches pin {pin}, a USB pin of the {platform}, which can be high at every reset")
            });
            assert_eq!(found, expected.as_slice());
        }
    }
    check("apps: {r: {node: b, block: digital_in, with: {pin: 19}}}", &[]);

    let script = site(
        "apps: {s: {node: b, block: s, with: {key: 12}}}
blocks: {s: {params: {key: input_pin, lamp: {type: output_pin, default: 13}}, script: 'fn init() {}'}}",
    );
    let found = summaries(parse(&script.replace("esp32c3", "esp32c6")).warnings());
    assert!(
        matches!(&found[..], [it] if it.starts_with("usb_pin 5:8 apps.s: `s` switches pin 13")),
        "{found:?}"
    );
}

#[test]
fn a_schedules_text_must_mean_something_to_the_input_that_it_reaches() {
    let schedule = |value: &str, to: &str| {
        format!(
            "apps:
  s: {{node: a, block: schedule, with: {{table: [{{from: 08:00, to: 17:00, value: {value}}}]}}}}
  r: {{node: a, block: relay, with: {{pin: 4}}}}
  sum: {{node: a, block: add}}
  lcd: {{node: a, block: display, with: {{sda: 2, scl: 3}}}}
  inner: {{node: a, block: c}}
variables: {{v: {{default: 1}}}}
blocks: {{c: {{inputs: {{x: any, e: event}}, apps: {{n: {{block: not}}}}, routes: [{{from: x, to: n.in}}]}}}}
routes: [{{from: s.out, to: {to}}}]"
        )
    };
    for value in ["on", "OFF", "Yes", "'true'", "'21.5'", "3"] {
        check(&schedule(value, "[r.state, sum.a]"), &[]);
    }
    check(&schedule("eco", "lcd.line1"), &[]);
    let start = "unreadable_text 6:80 apps.s.with.table.0.value: `s` gives the text `eco` to";
    for (to, named) in [
        ("[lcd.line1, r.state]", "`r.state`, which takes bool"),
        ("sum.a", "`sum.a`, which takes real"),
        ("v", "`v`, which takes integer"),
        ("inner.x", "`inner/n.in`"),
        ("inner.e", "`inner.e`"),
    ] {
        check(&schedule("eco", to), &[&format!("{start} {named}")]);
    }
    check(
        &schedule("on", "r.state").replace("{table", "{otherwise: of, fallback: '', table"),
        &[
            "unreadable_text 6:51 apps.s.with.otherwise",
            "unreadable_text 6:65 apps.s.with.fallback",
        ],
    );
}

#[test]
fn a_warning_from_inside_a_composite_is_at_the_app_that_places_it() {
    let body = "apps:
  contact: {node: a, block: digital_in, with: {pin: 2}}
  hall: {node: b, block: outer}
routes: [{from: contact.out, to: hall.x}]
blocks:
  outer: {inputs: {x: bool}, apps: {in: {block: lamp}}, routes: [{from: x, to: in.x}]}
  lamp: {inputs: {x: bool}, apps: {r: {block: relay, with: {pin: 19}}}, routes: [{from: x, to: r.state}]}";
    check(
        body,
        &[
            "no_failsafe 7:3 apps.hall: `hall/in/r` depends on the node `a`",
            "usb_pin 7:3 apps.hall: `hall/in/r` switches pin 19",
        ],
    );
}

#[test]
fn a_template_warns_at_its_own_line_and_its_sites_at_the_line_that_names_it() {
    let flat = include_str!("../../../../examples/flats/flat.yaml");
    let mut library = Library::default();
    let on_usb =
        LibraryBlock::parse(flat.replace("default: 4", "default: 18").as_bytes(), &library);
    let found = summaries(on_usb.unwrap().warnings());
    assert!(
        matches!(&found[..], [it] if it.starts_with("usb_pin 24:51 site.apps.valve.with.pin:")),
        "{found:?}"
    );

    library.add_file(flat.as_bytes()).unwrap();
    let text =
        "apiVersion: sitewright/v1\nkind: Site\nname: s\ntemplate: flat@1\nwith: {valve_pin: 19}";
    let found =
        summaries(Manifest::parse_with(text.as_bytes(), None, &library).unwrap().warnings());
    let start = "usb_pin 4:11 template: in `flat@1`, line 24: `valve` switches pin 19";
    assert!(matches!(&found[..], [it] if it.starts_with(start)), "{found:?}");
}

#[test]
fn the_longest_chain_of_outputs_gives_a_bounded_list_that_hides_no_other_kind() {
    let mut body = String::from("apps:\n  r0: {node: b, block: relay, with: {pin: 18}}\n");
    let mut routes = String::from("routes:\n");
    for n in 1..MAX_APPS {
        body += &format!("  r{n}: {{node: a, block: opentherm, with: {{port: /dev/x}}}}\n");
        let output = if n == 1 { "output" } else { "flame" };
        routes += &format!("  - {{from: r{}.{output}, to: r{n}.ch_enable}}\n", n - 1);
    }
    let manifest = parse(&site(&format!("{body}{routes}")));
    let [first, .., last] = manifest.warnings() else { panic!("too few warnings") };
    assert_eq!((manifest.warnings().len(), first.kind.as_str()), (101, "usb_pin"));
    let help = last.diagnostic.help.as_deref().unwrap();
    assert!(help.ends_with("(9899 more of this kind are not listed)"), "{help}");
}

#[test]
fn only_the_example_that_explains_why_has_a_warning() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let mut found = Vec::new();
    for file in std::fs::read_dir(examples).unwrap().map(|entry| entry.unwrap().path()) {
        let bytes = std::fs::read(&file).unwrap_or_default();
        if crate::kind_of(&bytes).as_deref() == Some("Site") {
            let manifest = Manifest::parse(&bytes).unwrap();
            let name = &manifest.site.name;
            found.extend(
                manifest.warnings().iter().map(|it| format!("{name} {}", it.kind.as_str())),
            );
        }
    }
    assert_eq!(found, ["lighting no_failsafe"]);
}

#[test]
fn a_failsafe_behind_a_disabled_app_is_warned_of() {
    let routes = "{from: contact.out, to: invert.in}, {from: invert.out, to: out.state}";
    let body = remote("block: relay, with: {pin: 1, failsafe_after: 1m}", routes)
        .replace("contact: {", "contact: {enabled: false, ");
    check(&body, &["disabled_source 8:3 apps.out: `out` depends on the disabled app `contact`"]);
    check(&body.replace("out: {node", "out: {enabled: false, node"), &[]);
}
