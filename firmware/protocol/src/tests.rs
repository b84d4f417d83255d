//! Properties that span modules: diff, hash, pagination and the wire format together.

use proptest::collection::{btree_map, btree_set, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::*;

fn name() -> impl Strategy<Value = Name> {
    "[abc]".prop_map(Name::from)
}

fn value() -> impl Strategy<Value = Value> {
    prop_oneof![
        any::<bool>().prop_map(Value::Bool),
        any::<i32>().prop_map(Value::Int),
        proptest::num::f64::ANY.prop_map(Value::Real),
        "'?(NaN|Inf|\\PC{0,5})".prop_map(|text| Value::Text(text.into())),
    ]
}

fn endpoint() -> impl Strategy<Value = Endpoint> {
    (name(), name(), proptest::option::of(name())).prop_map(|(app, port, node)| Endpoint {
        app,
        port,
        node,
    })
}

prop_compose! {
    fn app()(block in name(), with in btree_map(name(), vec(value(), 0..3), 0..3)) -> AppConfig {
        let param = |values: Vec<Value>| match &values[..] {
            [one] => Param::Value(one.clone()),
            _ => Param::List(values.into_iter().map(Param::Value).collect()),
        };
        AppConfig { block, with: with.into_iter().map(|(key, list)| (key, param(list))).collect() }
    }
}

prop_compose! {
    fn config()(
        sources in btree_map(name(), "[ž\n]{0,30}|x{1500}", 0..2),
        apps in btree_map(name(), app(), 0..3),
        variables in btree_map(name(), value(), 0..3),
        routes in btree_set((endpoint(), endpoint(), any::<bool>()), 0..6),
        watches in btree_set((name(), name(), name(), 1..3u32), 0..3),
        points in btree_map(name(), endpoint(), 0..3),
    ) -> NodeConfig {
        let routes = routes.into_iter().map(|(from, to, event)| Route { from, to, event }).collect();
        let watches = watches
            .into_iter()
            .map(|(source, watcher, app, every_ms)| Watch { source, watcher, app, every_ms })
            .collect();
        let script = |source| Script { interface: Interface::default(), source };
let scripts = sources.into_iter().map(|(name, source)| (name, script(source))).collect();
NodeConfig { scripts, apps, variables, routes, watches, points }
    }
}

/// A batch with the longest envelope there can be.
fn batch(commands: Vec<Command>) -> Request {
    let session = Session { boot: BootId(u64::MAX), connection: u32::MAX };
    Request::Batch(Batch {
        ticket: Ticket { session, turn: u32::MAX },
        generation: u64::MAX,
        base: ConfigHash::EMPTY,
        target: ConfigHash::EMPTY,
        part: u32::MAX,
        parts: u32::MAX,
        commands,
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_diff_sent_in_pages_arrives_at_the_target(old in config(), new in config()) {
        let mut running = old.clone();
        for page in paginate(old.diff(&new), 1400) {
            let payload = batch(page).encode();
            prop_assert!(payload.len() <= 1400);
            let Ok(Request::Batch(received)) = Request::decode(&payload) else { panic!() };
            running = running.apply(received.commands).unwrap();
        }
        prop_assert_eq!(running.hash(), new.hash());
        prop_assert!(running.diff(&new).is_empty());
        prop_assert_eq!(old.hash() == new.hash(), old == new);
    }

    #[test]
    fn damaged_payloads_never_panic(config in config(), at: usize, byte: u8) {
        let mut payload = batch(config.to_commands()).encode();
        let at = at % payload.len();
        prop_assert!(Request::decode(&payload[..at]).is_err());
        payload[at] = byte;
        prop_assert!(Event::decode(&payload).is_err());
        _ = Request::decode(&payload);
    }
}

/// Nodes in the field hold these hashes. Changing the canonical form would redeploy them for ever.
#[test]
fn the_canonical_form_is_frozen() {
    assert_eq!(NodeConfig::default().hash(), ConfigHash::EMPTY);
    let commands: Vec<Command> = serde_json::from_str(
        r#"[{"op":"activate","app":"a","block":"b","with":{"x":[1,1.5,true,"t"]}},
            {"op":"addvar","name":"v","value":"NaN"},
            {"op":"addroute","from":"a.out","to":"c.in@n","event":true},
            {"op":"addwatch","source":"n","watcher":"m","app":"a","every_ms":500},
            {"op":"addpoint","name":"p","port":"a.out"}]"#,
    )
    .unwrap();
    assert_eq!(
        NodeConfig::default().apply(commands).unwrap().hash().to_string(),
        "08003f63c40c1289"
    );
}

#[test]
fn other_versions_are_refused_and_unknown_fields_are_not() {
    assert_eq!(Request::decode(br#"{"v":2,"type":"discover"}"#), Err(DecodeError::Version(2)));
    assert_eq!(Request::decode(br#"{"v":1,"type":"discover","new":1}"#), Ok(Request::Discover));
}
