use sitewright_protocol::Value;

use super::*;

fn commands(config: &NodeConfig) -> Vec<String> {
    config.to_commands().iter().map(ToString::to_string).collect()
}

#[test]
fn a_node_gets_its_apps_both_kinds_of_route_and_what_its_failsafe_watches() {
    let expected = [
        "activate boiler as relay failsafe_after=300 pin=17",
        "addroute boiler.output -> panel.line4@hall",
        "addroute demand.out@rooms -> boiler.state",
        "addwatch hall for boiler@cellar",
        "addwatch rooms for boiler@cellar",
        "addpoint burning = boiler.output",
    ];
    assert_eq!(commands(&compile(HEATING)["cellar"]), expected);
}

#[test]
fn a_default_and_its_explicit_spelling_are_the_same_configuration() {
    let explicit = HEATING
        .replace("block: or}", "block: or, enabled: true, with: {inputs: 2.0, in1: false}}")
        .replace("hysteresis: 0.4", "inverted: false, hysteresis: 4e-1, setpoint: .nan")
        .replace("initial: 21,", "initial: 21.0, step: 0.5,")
        .replace("pin: 5, interval: 10s", "pin: 0x5")
        .replace("5m", "4m60s")
        + "layout: {demand: {x: 1, y: 2}}";
    assert_eq!(compile(&explicit), compile(HEATING));
}

#[test]
fn a_disabled_app_runs_nowhere_and_has_no_routes() {
    let configs =
        compile(&HEATING.replace("cellar, block: relay", "cellar, enabled: false, block: relay"));
    assert_eq!(configs["cellar"], NodeConfig::default());
    assert!(configs.values().flat_map(commands).all(|command| !command.contains("boiler")));
}

#[test]
fn variables_live_where_they_are_read_or_computed() {
    let manifest = parse(&site(
        "variables: {limit: {default: 20, min: 5, max: 25, step: 0.5}, warm: {default: false}}
apps: {x: {node: a, block: gt}, y: {node: b, block: not}}
routes: [{from: limit, to: x.b}, {from: x.out, to: warm}, {from: warm, to: y.in}]",
    ));
    let with_limit = |value: Value| manifest.site.compile(&[("limit".into(), value)].into());
    assert_eq!(with_limit(21.5.into())["a"].variables["limit"], 21.5.into());
    assert_eq!(with_limit(30.into())["a"].variables["limit"], 25.0.into());
    assert_eq!(with_limit("text".into())["a"].variables["limit"], 20.0.into());
    assert_eq!(
        commands(&with_limit(20.into())["b"]),
        ["activate y as not", "addroute $warm.out@a -> y.in"]
    );
}

#[test]
fn a_variable_takes_only_its_type_within_its_limits() {
    let manifest = parse(&site(
        "variables: {n: {default: 2, min: 0}, r: {default: 1.0}, on: {default: true}}",
    ));
    let accept = |name: &str, value: Value| manifest.site.variables[name].accept(&value).ok();
    assert_eq!(accept("n", 3.0.into()), Some(3.into()));
    assert_eq!(accept("r", "NaN".into()), Some(Value::NAN));
    for (name, value) in [
        ("n", 2.5.into()),
        ("n", (-1).into()),
        ("n", 1e12.into()),
        ("r", true.into()),
        ("on", 1.into()),
    ] {
        assert_eq!(accept(name, value), None, "{name}");
    }
}
