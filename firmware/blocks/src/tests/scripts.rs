use sitewright_protocol::{Declaration, Declared, Interface};

use crate::{Blueprint, check_script};

/// The script has the inputs `x` and `go`!, the outputs `out` and `done`!, the parameter `gain`, and
/// the pins `sense` and `valve`.
#[track_caller]
fn check(source: &str, steps: &[&str]) {
    assert_eq!(check_script(source), Ok(()), "{source}");
    let declare = |name: &str, ty| Declaration { name: name.into(), ty, default: None };
    let interface = Interface {
        python: false,
        inputs: vec![declare("x", Declared::Real), declare("go", Declared::Event)],
        outputs: vec![declare("out", Declared::Real), declare("done", Declared::Event)],
        params: vec![
            declare("gain", Declared::Real),
            declare("sense", Declared::InputPin),
            declare("valve", Declared::OutputPin),
        ],
    };
    super::run(
        &Blueprint::custom("script", &interface, Some(source)).descriptor(),
        "gain=2 sense=1 valve=2",
        steps,
    );
}

#[test]
fn a_script_emits_keeps_state_and_reads_its_parameters() {
    let source = r#"
        fn init() { this.presses = 0; }
        fn on_input(port, value) {
            if port == "go" { this.presses += 1; emit("done"); }
            emit("out", input("x") * param("gain") + this.presses);
        }"#;
    check(
        source,
        &["-> out=NaN", "x=1.5 -> out=3 done=0", "go go -> out=5 done=2", "reboot x=1 -> out=2"],
    );
}

#[test]
fn a_script_ticks_and_starts_only_once_its_inputs_are_known() {
    let source = r#"
        fn init() { tick_every(2); }
        fn on_input(port, value) { if port == "go" { tick_after(0.5); } }
        fn on_tick() { emit("done"); }"#;
    check(
        source,
        &[
            "settling=true ->",
            "wait=9 settling=false -> done=0",
            "wait=7 -> done=3",
            "go ->",
            "wait=60 -> done=1",
        ],
    );
}

#[test]
fn a_script_stores_a_value_and_has_a_last_word() {
    let source = r#"
        fn init() { this.starts = (stored() ?? 0) + 1; emit("out", this.starts); }
        fn on_stop() { store(this.starts); }"#;
    check(source, &["-> out=1", "reboot -> out=2", "reboot -> out=3"]);
}

#[test]
fn a_script_uses_the_pins_that_it_declared() {
    let source = r#"fn on_input(port, value) { if port == "sense" { emit("valve", !value); } }"#;
    check(source, &["-> drive=true", "sense=1 -> drive=false valve=false"]);
}

#[test]
fn a_failing_script_is_a_fault_with_safe_outputs_and_starts_again_later() {
    for (body, fault) in [
        ("loop {}", "more_than_20000_steps"),
        ("loop { try { loop {} } catch {} }", "more_than_20000_steps"),
        ("deep(0)", "nest_deeper_than_12"),
        ("let s = \"x\"; loop { s += s; }", "holds_more"),
        ("let a = []; loop { a.push(a); }", "holds_more"),
        ("let a = []; a.pad(2_000_000_000, 0);", "holds_more"),
        ("let m = #{}; loop { m.a = m; m.b = m; }", "holds_more"),
        ("let a = [0, 0]; loop { a[0] = a; a[1] = a; }", "holds_more"),
        ("for n in 0..99 { this[`key${n}`] = n; }", "holds_more"),
        ("for n in 0..999 { emit(\"done\"); }", "more_than_256_times"),
        ("emit(\"sense\", 1)", "no_output_`sense`"),
        ("emit(\"out\", [1])", "found_array"),
        ("tick_every(0)", "at_least_0.01"),
        ("2147483647 + 1", "overflow"),
        ("sleep(9)", "sleep"),
        ("throw \"dry\"", "dry_(line_3)"),
    ] {
        let source = format!(
            "fn deep(n) {{ 1 + (2 * (3 + (4 * (5 + [deep(n + 1)][0])))) }}
             fn init() {{ emit(\"out\", 1); emit(\"valve\", true); }}
             fn on_input(port, value) {{ if port == \"go\" {{ emit(\"done\"); {body} }} }}"
        );
        let failed = format!("go -> out=NaN done=0 drive=false fault={fault}");
        check(
            &source,
            &["-> drive=true", &failed, "wait=59 x=1 -> out=NaN", "wait=1 -> out=1 fault="],
        );
    }
}

#[test]
fn what_could_escape_the_limits_does_not_compile() {
    let nested = format!("{}1{}", "(".repeat(5000), ")".repeat(5000));
    for body in [
        "eval(\"1\")",
        "Fn(\"init\")",
        "let f = || 1;",
        "let f = init; f.curry(f)",
        "import \"x\";",
        &nested,
    ] {
        assert!(check_script(&format!("fn init() {{ {body} }}")).is_err(), "{body:.40}");
    }
    assert!(
        check_script("fn on_imput(port, value) {}")
            .unwrap_err()
            .message
            .contains("none of the hooks")
    );
}
