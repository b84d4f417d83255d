//! Reads a site's `alerts`.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sitewright_protocol::{Name, Value, ValueType};

use super::home_assistant::pick;
use super::section;
use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};
use crate::{Alert, Site, Trigger};

/// The most points and nodes that all rules together may watch. Each is checked every second.
const MAX_SUBJECTS: usize = 5000;
const MAX_ADDRESSES: usize = 10;
const COMMON_KEYS: [&str; 4] = ["when", "for", "title", "email"];

/// The names that rules can refer to.
struct Choices<'a> {
    site: &'a Site,
    points: BTreeSet<Name>,
    numbers: BTreeSet<Name>,
    nodes: BTreeSet<Name>,
    apps: BTreeSet<Name>,
}

/// Reads the alert rules, leaving out those with faults.
pub fn read(reader: &mut Reader, root: &Node, site: &Site) -> BTreeMap<Name, Alert> {
    let Some(rules) =
        root.get("alerts").filter(|it| !matches!(&it.kind, Kind::List(items) if items.is_empty()))
    else {
        return BTreeMap::new();
    };
    let choices = Choices {
        site,
        points: site.reported().map(|(name, _)| name.clone()).collect(),
        numbers: site
            .reported()
            .filter(|(_, it)| it.ty != ValueType::Text && !it.is_event)
            .map(|(name, _)| name.clone())
            .collect(),
        nodes: site.nodes.keys().cloned().collect(),
        apps: site
            .apps
            .keys()
            .chain(&site.composites)
            .filter(|app| !app.contains('$'))
            .cloned()
            .collect(),
    };
    let mut subjects = 0;
    let alerts = section(reader, root, "alerts", |reader, entry| {
        let alert = (subjects <= MAX_SUBJECTS).then(|| rule(reader, entry, &choices))??;
        subjects += alert.subjects.len().max(1);
        Some(alert)
    });
    if subjects > MAX_SUBJECTS {
        reader
            .fault(
                rules.at,
                format!("the alerts watch more than the limit of {MAX_SUBJECTS} points and nodes"),
            )
            .help("split the site");
    }
    alerts
}

/// Reads the value of `key` as one name or a list of them.
fn several(
    reader: &mut Reader,
    rule: &Node,
    key: &str,
    mut read: impl FnMut(&mut Reader, &Node) -> Option<Name>,
) -> Option<Vec<Name>> {
    reader.field(rule, key, |reader, node| {
        let items = match &node.kind {
            Kind::List(items) if items.is_empty() => return reader.mismatch(node, "at least one"),
            Kind::List(items) => &items[..],
            _ => std::slice::from_ref(node),
        };
        Some(
            items
                .iter()
                .filter_map(|item| read(reader, item))
                .collect::<BTreeSet<_>>()
                .into_iter()
                .collect(),
        )
    })
}

fn rule(
    reader: &mut Reader,
    Entry { key, value: node, .. }: &Entry,
    choices: &Choices<'_>,
) -> Option<Alert> {
    let when = match node.get("when") {
        Some(_) => reader.field(node, "when", |reader, node| {
            pick(reader, node, "kind of alert", &Trigger::NAMES.map(Name::from).into())
        })?,
        None => "threshold".into(),
    };
    let (keys, required, default_minutes): (&[&str], _, _) = match when.as_str() {
        "threshold" => (&["point", "above", "below", "is", "hysteresis"], 1, 0),
        "stale" => (&["point"], 1, 5),
        "offline" => (&["node"], 0, 2),
        "reboot_loop" => (&["node", "boots"], 0, 10),
        "fault" => (&["app"], 0, 0),
        _ => (&["node"], 0, 5),
    };
    reader.record(node, &[keys, &COMMON_KEYS].concat(), required)?;
    let mut named = |key, what, names| {
        several(reader, node, key, |reader, item| pick(reader, item, what, names))
    };
    let subjects = match when.as_str() {
        "threshold" => named("point", "point with a number or a bool", &choices.numbers)?,
        "stale" => named("point", "point", &choices.points)?,
        _ => named("node", "node", &choices.nodes)
            .unwrap_or_else(|| choices.nodes.iter().cloned().collect()),
    };
    let trigger = match when.as_str() {
        "threshold" => threshold(reader, node)?,
        "stale" => Trigger::Stale,
        "offline" => Trigger::Offline,
        "reboot_loop" => {
            Trigger::RebootLoop { boots: reader.field(node, "boots", boots).unwrap_or(3) }
        }
        "fault" => Trigger::Fault { apps: named("app", "app", &choices.apps).unwrap_or_default() },
        _ => Trigger::Stuck,
    };
    let duration = reader
        .field(node, "for", Reader::duration)
        .map_or(Duration::from_secs(default_minutes * 60), |it| it.0);
    let is_too_slow = |point: &&Name| {
        choices.site.points.get(*point).is_some_and(|it| choices.site.cadence(&it.port) >= duration)
    };
    if let Some(point) = subjects.iter().filter(|_| trigger == Trigger::Stale).find(is_too_slow) {
        reader
            .fault(
                node.get("for").unwrap_or(node).at,
                format!("`{point}` would be stale between any two readings"),
            )
            .help("make `for` longer than its interval, and than 50s if it has none");
    }
    let email = several(reader, node, "email", address).unwrap_or_default();
    if email.len() > MAX_ADDRESSES {
        reader
            .fault(
                node.get("email")?.at,
                format!("an alert goes to {MAX_ADDRESSES} addresses at most"),
            )
            .help("use a mailing list");
    }
    Some(Alert {
        title: reader.field(node, "title", Reader::text).unwrap_or_else(|| key.clone()),
        trigger,
        subjects,
        duration,
        email,
    })
}

fn threshold(reader: &mut Reader, node: &Node) -> Option<Trigger> {
    let [below, above, hysteresis] =
        ["below", "above", "hysteresis"].map(|key| reader.field(node, key, Reader::number));
    let has = |key| node.get(key).is_some();
    let (below, above, hysteresis) = (
        below.unwrap_or(f64::NEG_INFINITY),
        above.unwrap_or(f64::INFINITY),
        hysteresis.unwrap_or(0.0),
    );
    let (problem, help) = match (has("is"), has("above") || has("below")) {
        (true, false) if !has("hysteresis") => {
            return reader.field(node, "is", Reader::bool).map(Trigger::Is);
        }
        (true, _) => (
            "`is` goes with no limits",
            "keep `is` for a bool, and `above` or `below` for a number",
        ),
        (false, false) => (
            "this alert has no limit",
            "add `above`, `below` or `is`, or another kind under `when`",
        ),
        _ if hysteresis < 0.0 => ("`hysteresis` is below 0", "remove its sign"),
        _ if below + hysteresis > above - hysteresis => (
            "no value would resolve this alert",
            "put `below` under `above`, by at least twice the `hysteresis`",
        ),
        _ => return Some(Trigger::Outside { below, above, hysteresis }),
    };
    reader.fault(node.at, problem).help(help);
    None
}

fn boots(reader: &mut Reader, node: &Node) -> Option<usize> {
    match reader.value(node)? {
        Value::Int(boots @ 2..=100) => Some(boots as usize),
        _ => reader.mismatch(node, "a whole number from 2 to 100"),
    }
}

fn address(reader: &mut Reader, node: &Node) -> Option<Name> {
    let text = reader.text(node)?;
    let is_made_of = |part: &str, signs: &str| {
        part.split('.').all(|it| {
            !it.is_empty() && it.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
        })
    };
    let is_valid = text.split_once('@').is_some_and(|(user, host)| {
        user.len() <= 64 && is_made_of(user, "+-_'") && is_made_of(host, "-")
    });
    if is_valid { Some(text) } else { reader.mismatch(node, "an e-mail address") }
}
