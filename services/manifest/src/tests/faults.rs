use super::*;

fn faults(text: &[u8]) -> Vec<String> {
    let faults = Manifest::parse(text).expect_err("a fault").0.into_iter();
    faults
        .map(|it| format!("{}:{} {} | {}", it.at.line, it.at.column, it.message, it.help.unwrap()))
        .collect()
}

/// `^` marks the place of the one fault in `body`.
#[track_caller]
pub fn check(body: &str, expected: &str) {
    let text = site(body);
    let at = crate::Position::after(text.split_once('^').unwrap().0);
    let faults = faults(text.replace('^', "").as_bytes());
    assert_eq!(faults.len(), 1, "{faults:#?}");
    assert!(faults[0].starts_with(&format!("{}:{} ", at.line, at.column)), "{at:?}: {}", faults[0]);
    assert!(faults[0].contains(expected), "`{}` lacks `{expected}`", faults[0]);
}

#[test]
fn unknown_names_get_the_nearest_known_one() {
    check("^rouets: []", "unknown key `rouets` | did you mean `routes`?");
    check("apps: {x: {node: a, ^blok: not}}", "did you mean `block`?");
    check("apps: {x: {node: a, block: ^realy}}", "unknown block `realy` | did you mean `relay`?");
    check("apps: {x: {node: ^A, block: not}}", "unknown node `A` | did you mean `a`?");
    check("apps: {x: {node: a, block: relay, with: {^pim: 1}}}", "did you mean `pin`?");
    check(
        "apps: {x: {node: a, block: not}}\nroutes: [{from: ^x.ouf, to: x.in}]",
        "did you mean `out`?",
    );
    check(
        "apps: {gate: {node: a, block: not}}\npoints: {p: {port: ^gaet.out}}",
        "did you mean `gate`?",
    );
    check(
        "apps: {x: {node: a, block: not}}\nroutes: [{from: ^v, to: x.in}]",
        "unknown variable `v`",
    );
    check("timezone: ^Europe/Prag", "did you mean `Europe/Prague`?");
}

#[test]
fn wrong_types_say_what_was_expected() {
    check("apps: ^[x]", "expected a mapping");
    check("apps: {x: {node: a, block: relay, with: {pin: ^'5'}}}", "found the text `5`");
    check("labels: {owner: ^null}", "expected text, found nothing");
    check("apps: {x: {node: a, block: not, enabled: ^no}}", "expected true or false, found `no`");
    check("apps: {x: {node: a, block: relay, with: {pin: ^1.5}}}", "expected a GPIO number");
    check(
        "apps: {x: {node: a, block: ds18b20, with: {pin: 1, interval: ^10}}}",
        "expected a duration",
    );
    check(
        "apps: {x: {node: a, block: ds18b20, with: {pin: 1, interval: ^0s}}}",
        "a duration from 1s",
    );
    check("apps: {x: {node: a, block: gt, with: {b: ^warm}}}", "expected a number");
    check(
        "apps: {x: {node: a, block: or, with: {inputs: ^99}}}\npoints: {p: {port: x.in9}}",
        "2 to 32",
    );
    check("apps: {^x: {node: a, block: relay}}", "needs the parameter `pin`");
    check("apps: {x: {node: a, block: setpoint, with: {min: 9, max: ^1}}}", "`max` is below `min`");
    check("variables: {v: {default: ^40, max: 30}}", "above the maximum of 30");
}

#[test]
fn names_and_keys_are_checked() {
    check(
        "apps:\n  x: {node: a, block: not}\n  ^x: {node: a, block: or}",
        "duplicate key `x` | it is also on line 6",
    );
    check("apps: {^a/b: {node: a, block: not}}", "not a valid name");

    check(
        "variables: {v: {default: 1}}\napps: {x: {node: a, block: not}}\npoints: {^v: {port: x.out}}",
        "a variable is also called",
    );
    let reserved = site("").replace("old:", "ext:");
    assert!(faults(reserved.as_bytes())[0].contains("no node can be called `ext`"));
}

#[test]
fn routes_are_checked() {
    let apps = "variables: {t: {default: hi}, v: {default: 1}}\napps: {x: {node: a, block: not}, y: {node: b, block: or}}";
    for (routes, expected) in [
        (
            "- {from: x.out, to: y.in1}\n- {from: v, to: [y.in2, ^y.in1]}",
            "already has a route, on line 8",
        ),
        ("- {from: ^x.in, to: y.in1}", "`x.in` takes values, and gives none"),
        ("- {from: x.out, to: ^y.out}", "`y.out` gives values, and takes none"),
        ("- {from: ^x, to: y.in1}", "expected `app.port`"),
        ("- {from: t, to: ^y.in1}", "the route brings text"),
        ("- {from: v, to: ^v}", "a loop of variables"),
        ("- ^{from: x.out}", "`to` is missing"),
    ] {
        check(&format!("{apps}\nroutes:\n{routes}"), expected);
    }
}

#[test]
fn pins_and_blocks_must_exist_on_the_platform() {
    check("apps: {x: {node: b, block: relay, with: {pin: ^14}}}", "esp32c3 has no usable pin 14");
    check("apps: {x: {node: old, block: ^relay, with: {pin: 1}}}", "mpos has no block `relay`");
    let first = "x: {node: a, block: ds18b20, with: {pin: 4, address: 28ff641e8016034a}}";
    check(
        &format!("apps: {{{first}, y: {{node: a, block: button, with: {{pin: ^4}}}}}}"),
        "pin 4 is already used by `x`",
    );
    let second = first.replace("x:", "y:");
    check(&format!("apps: {{{first}, {}}}", second.replace("pin: ", "pin: ^")), "already used");
    parse(&site(&format!("apps: {{{first}, {}}}", second.replace("4a}", "4b}"))));
}

#[test]
fn every_fault_is_reported_at_once_and_only_once() {
    let broken = HEATING
        .replace("block: or", "block: oor")
        .replace("pin: 3", "pin: 2")
        .replace("boiler.state", "boiler.stat");
    let lines: Vec<_> =
        faults(broken.as_bytes()).iter().map(|fault| fault[..2].to_owned()).collect();
    assert_eq!(lines, ["17", "19", "35"]);
}

#[test]
fn broken_files_name_the_place() {
    for (bytes, expected) in [
        (&b""[..], "1:1 the file is empty"),
        (b"a: 1\n---\nb: 2", "3:1 a second document"),
        (b"a: 1\nunit: \xB0C", "2:7 byte 0xB0 is not UTF-8"),
        (b"a: b\0", "1:5 control character U+0000"),
        (b"a: &x [*x]", "1:8 an alias refers to the value that contains it"),
        (b"a:\n\tb: 1", "2:"),
        (b"apiVersion: sitewright/v1\nkind: Test\nsteps: []", "2:7 expected `Site`, found `Test`"),
    ] {
        let faults = faults(bytes);
        assert!(faults.len() == 1 && faults[0].starts_with(expected), "{faults:?}");
    }
}

#[test]
fn text_pasted_from_elsewhere_gets_its_likely_cause() {
    assert!(faults(HEATING.replacen(": ", ":\u{a0}", 2).as_bytes())[0].contains("no-break spaces"));
    assert!(faults(format!("// heating\n{HEATING}").as_bytes())[0].contains("comments start with"));
}

#[test]
fn each_limit_is_refused_by_name() {
    let many = |count: usize| (0..count).map(|n| format!("\n  n{n}: {{}}")).collect::<String>();
    let bomb: String =
        (1..30).map(|n| format!("l{n}: &l{n} [*l{0}, *l{0}, *l{0}]\n", n - 1)).collect();
    let deep = format!("{}{}", "[".repeat(20), "]".repeat(20));
    for (text, expected) in [
        ("#".repeat(crate::MAX_BYTES + 1), "limit of 4 MiB"),
        (site(&format!("apps:{}", many(10_001))), "limited to 10000 apps"),
        (
            format!("apiVersion: sitewright/v1\nkind: Site\nname: s\nnodes:{}", many(1_001)),
            "limited to 1000 nodes",
        ),
        (format!("{}{}", "[".repeat(33), "]".repeat(33)), "limit of 32"),
        ("[".repeat(100_000), "limit of 32"),
        (format!("a: &a {deep}\nb: {}", deep.replacen("[]", "[*a]", 1)), "limit of 32"),
        (format!("l0: &l0 [x]\n{bomb}"), "alias expansion passes the limit"),
        (format!("a: &a {}\nb: [{}]", "x".repeat(1 << 20), "*a,".repeat(9)), "alias expansion"),
    ] {
        let faults = faults(text.as_bytes());
        assert!(faults.len() == 1 && faults[0].contains(expected), "{faults:?}");
    }
}
