use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};
use sitewright_link::MAX_PACKET_BYTES;
use sitewright_manifest::Manifest;
use sitewright_protocol::{Instant, SiteId, Value};

use super::*;

const SITE: &str = "nodes: {n: {platform: pi}}
variables: {a_b: {default: 1.5, min: 0, unit: kWh}, lit: {default: false}}
apps:
  a: {node: n, block: dht, with: {pin: 4, model: dht22}}
  press: {node: n, block: button, with: {pin: 5}}
  flip: {node: n, block: toggle}
points:
  air: {port: a.temp, unit: °C}
  damp: {port: a.humidity, unit: '%'}
  odd: {port: a.temp, unit: degrees}
  rang: {port: press.pressed}
";

fn device(body: &str) -> Arc<DiscoveryDevice> {
    let text = format!(
        "apiVersion: sitewright/v1\nkind: Site\nname: s\nhomeAssistant: {{enabled: true}}\n{body}"
    );
    let site = Manifest::parse(text.as_bytes()).unwrap().site;
    DiscoveryDevice::of(&SiteId::new("t".repeat(63), "s".repeat(63)), &site).unwrap().into()
}

fn components(publications: &[Publication]) -> Json {
    let description = publications.iter().rfind(|it| it.topic.ends_with("/config")).unwrap();
    serde_json::from_str::<Json>(&description.payload).unwrap()["components"].take()
}

fn tails(publications: Vec<Publication>) -> Vec<String> {
    publications
        .iter()
        .map(|it| format!("{} {}", it.topic.rsplit('/').next().unwrap(), it.payload))
        .collect()
}

#[test]
fn ids_are_legal_and_a_class_is_given_only_where_the_unit_fits() {
    let device = device(SITE);
    let is_legal = |id: &str| id.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    assert!(
        device
            .components
            .iter()
            .all(|(key, it)| is_legal(key) && is_legal(it["unique_id"].as_str().unwrap()))
    );
    assert_ne!(device::legal_id(&["a.b"]), device::legal_id(&["a_b"]));
    let facts = |name: &str| {
        let it = device.components.values().find(|it| it["name"] == name).unwrap();
        json!([it["platform"], it["device_class"], it["state_class"]])
    };
    assert_eq!(facts("Air"), json!(["sensor", "temperature", "measurement"]));
    assert_eq!(facts("Damp"), json!(["sensor", "humidity", "measurement"]));
    assert_eq!(facts("Odd"), json!(["sensor", null, "measurement"]));
    assert_eq!(facts("Flip in"), json!(["button", null, null]));
}

#[test]
fn only_well_formed_commands_become_wishes() {
    let device = device(SITE);
    let set = |variable: &str, value: Value| {
        Some(EntityCommand::Set { variable: variable.into(), value })
    };
    assert_eq!(device.wish("set/a_b", b"2.5"), set("a_b", 2.5.into()));
    assert_eq!(device.wish("set/lit", b"OFF"), set("lit", false.into()));
    assert_eq!(
        device.wish("set/_node/n", b"PRESS"),
        Some(EntityCommand::Restart { node: "n".into() })
    );
    for (topic, payload) in [
        ("a_b", "NaN"),
        ("a_b", "inf"),
        ("a_b", ""),
        ("lit", "maybe"),
        ("flip.in", ""),
        ("air", "1"),
    ] {
        assert_eq!(
            device.wish(&format!("set/{topic}"), payload.as_bytes()),
            None,
            "{topic} {payload}"
        );
    }
}

#[test]
fn only_changes_are_published_and_an_event_is_never_replayed() {
    let (mut announcer, mut readings) =
        (Announcer::new(device(SITE), Components::new()), Readings::default());
    readings.values.extend([("rang".into(), (true.into(), 1)), ("air".into(), (20.5.into(), 1))]);
    assert!(announcer.update(&readings, Instant::ORIGIN).iter().all(|it| it.retain));
    readings.values.extend([("rang".into(), (true.into(), 2)), ("air".into(), (Value::NAN, 2))]);
    assert_eq!(
        tails(announcer.update(&readings, Instant::ORIGIN)),
        ["air None", r#"rang {"event_type":"fired"}"#]
    );
    assert_eq!(announcer.update(&readings, Instant::ORIGIN), []);
    announcer.welcome();
    assert!(announcer.update(&readings, Instant::ORIGIN).iter().all(|it| it.retain));
}

#[test]
fn an_entity_removed_while_the_link_was_down_is_cleared_even_after_a_restart() {
    let known = Announcer::new(device(SITE), Components::new()).known();
    let key = known.keys().find(|key| key.starts_with("sensor_odd")).unwrap().clone();
    let mut announcer = Announcer::new(device(&SITE.replace("odd:", "#")), known);
    let told = |announcer: &mut Announcer| {
        let mut told = Vec::new();
        while let Some(due) = announcer.next_deadline() {
            told.push(
                components(&announcer.update(&Readings::default(), due))[&key]
                    .as_object()
                    .map_or(0, |it| it.len()),
            );
            assert!(
                announcer.next_deadline().is_none_or(|next| next >= due + Duration::from_secs(1))
            );
        }
        told
    };
    // The number of its fields: `platform` alone removes it.
    assert_eq!(told(&mut announcer), [1, 1]);
    announcer.welcome();
    assert_eq!(told(&mut announcer), [3, 1, 1, 0]);
    assert!(!announcer.known().contains_key(&key));
}

#[test]
fn the_most_entities_with_the_longest_names_fit_in_a_packet() {
    let site = |name: &str| {
        let points = (0..198).map(|n| {
            format!("  {name}{n:060}: {{port: a.temp, unit: °C, title: {}}}\n", "ž".repeat(120))
        });
        let node = "n".repeat(63);
        let head = format!(
            "nodes: {{{node}: {{platform: pi}}}}\napps: {{a: {{node: {node}, block: ds18b20, with: {{pin: 4}}}}}}\npoints:\n"
        );
        device(&points.fold(head, |text, point| format!("{text}{point}")))
    };
    let mut announcer = Announcer::new(site("old"), Components::new());
    announcer.declare(site("new"));
    assert!(
        announcer
            .update(&Readings::default(), Instant::ORIGIN)
            .iter()
            .all(|it| it.payload.len() < MAX_PACKET_BYTES - 1024)
    );
}
