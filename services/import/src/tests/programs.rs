use std::collections::BTreeMap;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use sitewright_manifest::Manifest;
use sitewright_protocol::{Endpoint, Value};
use sitewright_simulator::World;

use super::plc::Plc;
use super::run;
use crate::st::parse::{MAX_BYTES, parse};
use crate::{Imported, Options, Source};

/// Inputs change this often. No sum of the timers below ends near such a moment.
const STEP_MS: u64 = 100;

const BLOCKS: &str = "
FUNCTION_BLOCK Stairs
  VAR_INPUT press : BOOL; stay : TIME := T#230ms; END_VAR
  VAR_OUTPUT lit : BOOL; uses : INT; END_VAR
  VAR BlockType : STRING := 'composite'; hold : TOF; tally : CTU; END_VAR
  VAR_EXTERNAL limit : INT; END_VAR
  hold(IN := press, PT := stay, Q => lit);
  tally(CU := lit, PV := limit);
  uses := tally.CV;
END_FUNCTION_BLOCK
FUNCTION_BLOCK Floor
  VAR_INPUT press : BOOL; END_VAR VAR_OUTPUT uses : INT; END_VAR VAR inner : Stairs; END_VAR
  inner(press := press); uses := inner.uses;
END_FUNCTION_BLOCK
FUNCTION_BLOCK Loop VAR inner : Loop; END_VAR inner(); END_FUNCTION_BLOCK";

/// The body starts on line 9.
fn program(body: &str) -> String {
    format!("Program Test
  VAR a AT %IX0.0 : BOOL; b AT %IX0.1 : BOOL; c AT %IX0.2 : BOOL; lamp AT %QX0.1 : BOOL; END_VAR
  VAR x, y : BOOL; on : BOOL := TRUE; n, m : INT := 7; r : REAL; gain : REAL := -1.5; END_VAR
  VAR _TMP_MOVE3_OUT : INT; _TMP_MOVE3_ENO, AND6_OUT : BOOL; END_VAR VAR_TEMP spare : BOOL; END_VAR
  VAR CONSTANT wait : TIME := T#0m0.13s; END_VAR VAR_EXTERNAL limit : INT; END_VAR
  VAR ton0 : TON; tof0 : TOF; tp0 : TP; up : CTU; down : CTD; rise : R_TRIG; fall : F_TRIG; END_VAR
  VAR sr0 : SR; rs0 : RS; stairs0 : Stairs; floor0 : Floor; loop0 : Loop; pid0 : PID; END_VAR
  (* a comment *) // and another
{body}
END_PROGRAM{BLOCKS}
CONFIGURATION Config0
  VAR_GLOBAL limit : INT := 16#3; END_VAR
  RESOURCE Res0 ON PLC TASK task0(INTERVAL := T#20ms, PRIORITY := 0); PROGRAM i WITH task0 : test; END_RESOURCE
END_CONFIGURATION")
}

fn import(source: &str, with: &[&str]) -> Result<Imported, String> {
    run(
        Source::St,
        &[("p.st", source.as_bytes())],
        &Options { with: with.iter().map(|it| it.to_string()).collect(), ..Options::default() },
    )
}

/// Gives the same inputs to the PLC and to a node, and compares the lamp and every variable.
fn assert_alike(body: &str, seed: u64) {
    let source = program(&format!("{body}\nspare := a OR b OR c;"));
    let manifest = import(&source, &["a.pin=1", "b.pin=2", "c.pin=3", "lamp.pin=4"])
        .unwrap_or_else(|faults| panic!("{body}\n{faults}"))
        .manifest;
    let site = Manifest::parse(manifest.as_bytes())
        .unwrap_or_else(|faults| panic!("{manifest}\n{faults}"))
        .site;
    let (file, mut random) = (parse(&source).unwrap(), fastrand::Rng::with_seed(seed));
    let (mut plc, mut world) = (Plc::new(&file), World::new(0));
    for input in ["a", "b", "c"] {
        let level = random.bool();
        plc.memory.insert(input.to_uppercase(), level.into());
        world.readings.insert(Endpoint::local(input, "out"), level.into());
    }
    world.apply(&site, &BTreeMap::new());
    for step in 0..25 {
        // Just before the next change.
        plc.run_for(STEP_MS);
        world.try_run_for(Duration::from_millis(STEP_MS)).unwrap();
        let fed =
            site.variables.iter().filter(|(_, it)| it.host.is_some()).map(|(name, _)| {
                (name.as_str(), world.value(&Endpoint::variable_app(name), "out"))
            });
        for (name, value) in fed.chain([("lamp", world.value("lamp", "output"))]) {
            assert_eq!(
                value.unwrap().to_real(),
                plc.get(&name.to_uppercase()),
                "`{name}` at step {step} of seed {seed} in\n{body}\n{manifest}"
            );
        }
        let (input, level) = (["a", "b", "c"][random.usize(..3)], random.bool());
        plc.memory.insert(input.to_uppercase(), level.into());
        world.emit(input, "out", &Value::Bool(level)).unwrap();
    }
}

#[test]
fn each_construct_behaves_as_on_a_plc() {
    for body in [
        "ton0(IN := a, PT := wait); lamp := ton0.Q; tof0(in := NOT b, pt := t#230ms, q => x);",
        "tp0(IN := a, PT := T#330ms); lamp := tp0.q;",
        "up(CU := a, R := b AND c, PV := limit); n := up.CV; x := up.Q;",
        "down(CD := a, LD := b & c, PV := INT#2); n := down.CV; x := down.Q;",
        "rise(CLK := a); fall(CLK := b); sr0(S1 := rise.Q, R := fall.Q); rs0(S := fall.Q, R1 := c); x := sr0.Q1; y := rs0.Q1;",
        "rise(CLK := a); fall(CLK := rise.Q); up(CU := fall.Q OR rise.Q, R := c, PV := 9); n := up.CV;",
        "rise(CLK := a); ton0(IN := NOT rise.Q, PT := T#230ms); tp0(IN := rise.Q AND b, PT := wait); x := ton0.Q; lamp := tp0.Q;",
        "sr0(S1 := NOT a, R := b); tof0(IN := NOT c, PT := T#1m2s); x := sr0.Q1; y := tof0.Q;",
        "AND6_OUT := AND(a, b, NOT(c)); x := OR(AND6_OUT, XOR(a, c)); y := a = b; lamp := a OR b AND NOT c XOR on;",
        "n := SEL(a, 1, ADD(m, 2, limit)) * 2 - BOOL_TO_INT(b); x := GT(n, 10, 1); r := INT_TO_REAL(n) * gain / 4.0; y := n <> 2;",
        "r := DIV(gain, INT_TO_REAL(BOOL_TO_INT(a)), ENO => x); n := LIMIT(2, BOOL_TO_INT(b) * 9, 5) + ABS(-m); y := INT_TO_BOOL(MIN(n, 0));",
        "_TMP_MOVE3_OUT := MOVE(EN := a, IN := BOOL_TO_INT(b), ENO => _TMP_MOVE3_ENO);\nIF _TMP_MOVE3_ENO THEN\n n := _TMP_MOVE3_OUT;\nEND_IF;\nx := n > 0;",
        "IF a THEN lamp := TRUE; on := b; END_IF; IF b THEN lamp := 0; END_IF; x := lamp;",
        "IF a THEN n := 1; ELSIF b THEN n := 2; IF c THEN x := TRUE; END_IF; ELSIF c THEN x := FALSE; ELSE r := gain; END_IF;",
        "n := 1; IF a THEN n := n + 1; END_IF; m := n; n := n * 3; y := FALSE;",
        "rise(CLK := a); IF rise.Q THEN x := b; n := BOOL_TO_INT(c); END_IF;",
        "rise(CLK := a); stairs0(press := rise.Q); lamp := stairs0.lit; floor0(press := b); n := floor0.uses;",
    ] {
        (0..8).for_each(|seed| assert_alike(body, seed));
    }
}

#[test]
fn random_diagrams_behave_as_on_a_plc() {
    for seed in 0..60 {
        let (mut random, mut body) = (fastrand::Rng::with_seed(seed), String::new());
        let mut signals = vec!["a", "b", "c"];
        let mut calls = [
            ("rise(CLK := ?);", "rise.Q"),
            ("fall(CLK := ?);", "fall.Q"),
            ("ton0(IN := ?, PT := T#111ms);", "ton0.Q"),
            ("tof0(IN := ?, PT := T#123ms);", "tof0.Q"),
            ("tp0(IN := ?, PT := T#147ms);", "tp0.Q"),
            ("sr0(S1 := ?, R := ?);", "sr0.Q1"),
            ("up(CU := ?, R := ?, PV := 2); n := up.CV;", "up.Q"),
            ("IF ? THEN x := ?; END_IF;", "x"),
        ];
        random.shuffle(&mut calls);
        for (call, output) in calls {
            let mut pick = || {
                format!(
                    "{}{}",
                    ["", "NOT "][random.usize(..2)],
                    signals[random.usize(..signals.len())]
                )
            };
            body.extend(
                call.chars().map(|c| {
                    if c == '?' { format!("{} AND {}", pick(), pick()) } else { c.into() }
                }),
            );
            signals.push(output);
        }
        assert_alike(&format!("{body} y := ton0.Q XOR tof0.Q XOR tp0.Q XOR sr0.Q1;"), seed);
    }
}

#[test]
fn operators_bind_as_the_standard_says() {
    let source = program(
        "n := 2 + 3 * 4 - 5 - 1; x := TRUE OR TRUE AND FALSE; y := 1 < 2 = NOT FALSE XOR TRUE;",
    );
    let file = parse(&source).unwrap();
    let mut plc = Plc::new(&file);
    plc.run_for(1);
    assert_eq!(["N", "X", "Y"].map(|name| plc.get(name)), [8.0, 1.0, 0.0]);
}

#[test]
fn what_would_behave_differently_is_refused_by_line_and_construct() {
    for (body, cause) in [
        ("x := a AND NOT x;", "`x` is read before it is written"),
        ("y := ton0.Q; ton0(IN := a, PT := wait);", "`ton0.Q` is read before it is written"),
        ("IF a THEN x := b; END_IF; y := x; IF c THEN x := b; END_IF;", "from the scan before"),
        ("IF a THEN IF b THEN x := c; END_IF; y := x; END_IF;", "read before"),
        ("stairs0(press := a); limit := 2;", "read before"),
        ("rise(CLK := a); rise(CLK := b);", "called twice"),
        ("IF a THEN rise(CLK := b); END_IF;", "inside an IF"),
        ("ton0(EN := a, IN := b, PT := wait);", "EN on a function block"),
        ("tp0(IN := a);", "PT of zero"),
        ("ton0(IN := a, PT := wait); x := ton0.ET > wait;", "elapsed time"),
        ("n := m / 2;", "drops the remainder"),
        ("n := m MOD 2;", "`MOD` is not supported"),
        ("n := REAL_TO_INT(gain);", "`REAL_TO_INT` is not supported"),
        ("x := gain = 0.1;", "rounds differently"),
        ("r := SQRT(gain);", "`SQRT` is not supported"),
        ("n := gain;", "expected an integer, found a REAL"),
        ("x := SEL(a, b);", "takes G, IN0, IN1"),
        ("FOR n := 1 TO 3 DO x := a; END_FOR;", "FOR is not supported"),
        ("CASE n OF 1: x := a; END_CASE;", "CASE is not supported"),
        ("ton0.IN := a;", "assigning to a member"),
        ("x := typo;", "`typo` is not declared"),
    ] {
        let refusal = import(&program(body), &[]).unwrap_err();
        assert!(
            refusal.starts_with("p.st:9:")
                && refusal.contains(cause)
                && refusal.lines().count() == 1,
            "{body}: {refusal}"
        );
    }
    for (source, place, cause) in [
        (program("rise(CLK := a); lamp := rise.Q OR b;"), "2:", "lasts one scan"),
        (program("pid0();"), "7:", "`PID` is not supported"),
        (program("loop0();"), "24:", "contains itself"),
        (program("").replace("%IX0.2", "%IW2"), "2:", "%IW2"),
        (program("IF a THEN x := b; END_IF;").replace("VAR x,", "VAR RETAIN x,"), "3:", "RETAIN"),
        (
            program("").replace("END_RESOURCE", "PROGRAM j : test; END_RESOURCE"),
            "27:",
            "only one program",
        ),
        (program(&format!("x := {}a;", "(".repeat(50_000))), "9:", "nesting"),
        (program(&format!("x := {}a;", "NOT -".repeat(20_000))), "9:", "nesting"),
        (program(&"IF a THEN ".repeat(20_000)), "9:", "nesting"),
        (" ".repeat(MAX_BYTES + 1), "1:", "limit"),
    ] {
        let refusal = import(&source, &[]).unwrap_err();
        assert!(
            refusal.starts_with(&format!("p.st:{place}")) && refusal.contains(cause),
            "{cause}: {refusal}"
        );
    }
}

#[test]
fn classes_map_to_blocks_and_what_the_source_lacks_is_listed() {
    let source = r#"
FUNCTION_BLOCK Out VAR_INPUT in1 : BOOL; END_VAR VAR class : STRING; END_VAR class := 'Switch'; END_FUNCTION_BLOCK
FUNCTION_BLOCK Odd VAR_OUTPUT is : BOOL; END_VAR VAR class : STRING := 'Moon'; END_VAR END_FUNCTION_BLOCK
PROGRAM p VAR
  _nodes : STRING := '["one", "two"]'; one : STRING := '["moon"]'; two : STRING := '["pump"]';
  pump : Out; moon : Odd;
END_VAR moon(); pump(in1 := NOT moon.is); END_PROGRAM"#;
    let options = Options { map: vec!["switch=relay".into()], ..Options::default() };
    let Imported { manifest, to_fill_in, .. } =
        run(Source::St, &[("p.st", source.as_bytes())], &options).unwrap();
    for line in [
        "moon: {node: one, block: Odd}",
        "not1: {node: two, block: not}",
        "{from: not1.out, to: pump.state}",
    ] {
        assert!(manifest.contains(line), "{manifest}");
    }
    assert!(
        to_fill_in[0].message.contains("no `script`")
            && to_fill_in[1].message.ends_with("give `--with pump.pin=…`"),
        "{to_fill_in:?}"
    );
    assert!(
        import(&source.replace(r#"["pump"]"#, "[]"), &[])
            .unwrap_err()
            .contains("p.st:6:3: no node lists `pump`")
    );
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_program_is_imported_or_refused_by_place(edits in prop::collection::vec((0..1500usize, 0..6usize, r"[();:=.,'#%*$é_1T -]{0,3}|IF |NOT |END_VAR"), 1..4)) {
        let mut source = program("rise(CLK := a); stairs0(press := rise.Q); IF stairs0.lit THEN n := ADD(m, -2); END_IF; lamp := n > 1;");
        for (at, length, text) in edits {
            source.replace_range(source.floor_char_boundary(at)..source.floor_char_boundary(at + length), &text);
        }
        match import(&source, &[]) {
            Ok(imported) => prop_assert!(imported.to_fill_in.iter().all(|it| it.message.contains("`pin`")), "{:?}", imported.to_fill_in),
            Err(refusal) => prop_assert!(refusal.lines().all(|line| line.starts_with("p.st:")), "{refusal}"),
        }
    }
}
