use super::warnings::summaries;
use super::{parse, site};
use crate::{Library, LibraryBlock, Manifest};

const INTERFACE: &str = "inputs: {temp: real, reset: event}
    outputs: {hot: bool}
    params: {limit: real, lamp: output_pin, key: input_pin}";

/// Puts `statements` on line 14, from column 9.
fn script(statements: &str) -> String {
    site(&format!(
        "blocks:
  s:
    {INTERFACE}
    script: |
      fn double(x) {{ x * 2 }}
      fn bump() {{ this += 1; }}
      fn init() {{
        {statements}
      }}"
    ))
}

#[test]
fn calls_that_cannot_succeed_are_named_at_their_place_with_a_fix() {
    let (function, port) = ("unknown_function", "unknown_port");
    for (statements, kind, column, message, help) in [
        ("emitt(\"hot\");", function, 9, "unknown function `emitt`", "did you mean `emit`?"),
        ("let x = 1 + duble(2);", function, 21, "unknown function `duble`", "`double`?"),
        ("this.x.to_flaot();", function, 16, "unknown function `to_flaot`", "`to_float`?"),
        ("[1].len().xyzzy().abs();", function, 19, "unknown function `xyzzy`", "define it"),
        ("sleep(1);", function, 9, "unknown function `sleep`", ""),
        ("`${xyzzy()}`;", function, 12, "unknown function `xyzzy`", ""),
        ("switch 1 { 1 | 2 => xyzzy() }", function, 29, "unknown function `xyzzy`", ""),
        ("emit();", function, 9, "no function `emit` takes 0 arguments", "give it 1 or 2"),
        ("double(1, 2);", function, 9, "no function `double` takes 2 arguments", "give it 1"),
        ("this.double();", function, 14, "no method `double` takes 0 arguments", "give it 1"),
        ("this.uptime();", function, 14, "no method `uptime` takes 0 arguments", "`uptime()`"),
        ("emit(\"hott\", true);", port, 14, "unknown output `hott`", "did you mean `hot`?"),
        ("emit(\"key\");", port, 14, "unknown output `key`", "use one of hot, lamp"),
        ("input(\"lamp\");", port, 15, "unknown input `lamp`", ""),
        ("param(\"limt\");", port, 15, "unknown parameter `limt`", "did you mean `limit`?"),
    ] {
        let manifest = parse(&script(statements));
        let expected = format!("{kind} 14:{column} blocks.s.script: in the script: {message}");
        assert_eq!(summaries(manifest.warnings()), [expected]);
        let found = manifest.warnings()[0].diagnostic.help.as_deref().unwrap();
        assert!(found.contains(help), "{statements}: {found}");
    }
}

#[test]
fn calls_that_can_succeed_give_no_warning() {
    for statements in [
        "emit(\"hot\", input(\"temp\") > param(\"limit\")); emit(\"lamp\", input(\"key\"));",
        "input(\"reset\"); param(\"lamp\"); store(stored() ?? nan()); tick_after(uptime());",
        "let name = \"hot\"; emit(name); emit(`${name}`); emit(\"h\" + \"ot\"); \"hot\".emit(true);",
        "let x = double(2); x.bump(); x.to_float().sqrt().round(); max(1, 2); x.min(3); PI();",
        "let x = -1; !(x in [1, 2]) && x !in 0..3 || 2 ** 3 % 2 == 1 << 1; x += 1; x?.abs();",
        "for (x, i) in range(0, 9, 2) { print(x); debug(i); } for c in \"ab\".chars() {}",
        "type_of(1); 1.type_of(); is_def_var(\"x\"); is_def_fn(\"double\", 1);",
        "let a = [3, 1]; a.push(2); a.sort(); a.len; a[0].to_string().pad(4, ' '); a.map(double);",
        "#{a: 1}.keys(); this.contains(\"a\"); parse_float(\"1\"); \"a b\".split(\" \").is_empty();",
        "this.twice = double; this.twice(2);",
        "try { throw 1; } catch (error) { error.to_string(); } // xyzzy()",
        "} fn param(name) { 1 } fn on_tick() { param(\"anything\");",
    ] {
        assert_eq!(parse(&script(statements)).warnings(), [], "{statements}");
    }
}

#[test]
fn the_scripts_in_the_manual_give_no_warning() {
    let page = include_str!("../../../../docs/custom-blocks.md");
    let samples = page.split("```yaml\n").filter_map(|rest| Some(rest.split_once("```")?.0));
    let scripts: Vec<&str> = samples.filter(|sample| sample.contains("script: |")).collect();
    assert!(!scripts.is_empty());
    for sample in scripts {
        assert_eq!(parse(&site(sample)).warnings(), []);
    }
}

#[test]
fn a_script_whose_lines_are_not_the_files_is_named_with_its_own_line() {
    let quoted = parse(&site(r#"blocks: {s: {script: "fn init() {\n xyzzy() }"}}"#));
    let message = "in the script, on its line 2: unknown function `xyzzy`";
    assert_eq!(
        summaries(quoted.warnings()),
        [format!("unknown_function 5:22 blocks.s.script: {message}")]
    );

    let block = "apiVersion: sitewright/v1\nkind: Block\nname: s\nversion: 1\nscript: |\n  fn init() {\n    xyzzy()\n  }";
    let mut library = Library::default();
    assert_eq!(
        summaries(LibraryBlock::parse(block.as_bytes(), &library).unwrap().warnings()),
        ["unknown_function 7:5 script: in the script: unknown function `xyzzy`"]
    );
    library.add_file(block.as_bytes()).unwrap();
    let text = site("apps: {x: {node: a, block: s@1}, y: {node: a, block: s@1}}");
    assert_eq!(
        summaries(Manifest::parse_with(text.as_bytes(), None, &library).unwrap().warnings()),
        [format!("unknown_function 5:28 apps.x.block.script: in `s@1`: {message}")]
    );
}

#[test]
fn nested_switches_are_checked_in_bounded_time() {
    let values: Vec<String> = (0..200).map(|value| value.to_string()).collect();
    let arm = format!("switch 1 {{ {} => ", values.join("|"));
    let manifest = parse(&script(&format!("{}xyzzy(){}", arm.repeat(5), "}".repeat(5))));
    assert_eq!(manifest.warnings().len(), 1);
}

#[test]
fn blank_lines_before_a_script_do_not_move_the_place() {
    let text = script("xyzzy();").replace("script: |\n", "script: | # Rhai\n\n\n");
    let found = summaries(parse(&text).warnings());
    assert!(matches!(&found[..], [it] if it.starts_with("unknown_function 16:9 ")), "{found:?}");
    let faults = Manifest::parse(text.replace("xyzzy();", "let = 1;").as_bytes()).unwrap_err();
    assert_eq!((faults.0[0].at.line, faults.0[0].at.column), (16, 13));
}
