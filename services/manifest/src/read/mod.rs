//! From a tree to a [`Site`], with every fault noted on the way.
//!
//! An entry with a fault stays known by name, so that what refers to it causes no further faults.

mod apps;
mod variables;
mod watches;
mod wiring;

use std::collections::BTreeMap;

use sitewright_blocks::{Platform, Ports};
use sitewright_protocol::{Name, NodeId};

use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};
use crate::{MAX_APPS, MAX_NODES, NodeSpec, Site};

pub const API_VERSION: &str = "sitewright/v1";
const KEYS: &[&str] = &[
    "apiVersion",
    "kind",
    "name",
    "timezone",
    "labels",
    "nodes",
    "variables",
    "apps",
    "routes",
    "points",
    "layout",
    "blocks",
    "alerts",
    "homeAssistant",
];
/// Keys of the contract that this release does not act on. To take them in silence would let
/// someone rely on an alert that never fires.
const UNSUPPORTED_KEYS: &[&str] = &["blocks", "alerts", "homeAssistant"];

/// What the sections read so far have declared. `None` stands for an entry that had a fault.
#[derive(Default)]
struct Scope {
    nodes: BTreeMap<Name, Option<Platform>>,
    /// Apps, and variables under their app names.
    ports: BTreeMap<Name, Option<Ports>>,
}

pub fn site(root: &Node, expected_name: Option<&str>, reader: &mut Reader) -> Option<Site> {
    // Another kind of file would only give a flood of unknown keys.
    for (key, wanted) in [("apiVersion", API_VERSION), ("kind", "Site")] {
        if let Some(other) = root.get(key).filter(|node| node.spelling() != Some(wanted)) {
            return reader.within(key, |reader| reader.mismatch(other, &format!("`{wanted}`")));
        }
    }
    reader.record(root, KEYS, 3)?;
    for (key, limit) in [("nodes", MAX_NODES), ("apps", MAX_APPS)] {
        if let Some(Node { kind: Kind::Map(entries), .. }) = root.get(key)
            && let Some(first_too_many) = entries.get(limit)
        {
            let message =
                format!("a site is limited to {limit} {key}, and this has {}", entries.len());
            reader.fault(first_too_many.at, message).help("split the site");
            return None;
        }
    }
    refuse_unsupported(root, reader);
    reader.within("layout", |reader| reader.entries(root.get("layout")));

    let mut scope = Scope::default();
    let mut site = Site {
        name: reader
            .field(root, "name", |reader, node| name(reader, node, expected_name))
            .unwrap_or_default(),
        timezone: reader.field(root, "timezone", timezone).unwrap_or("UTC".into()),
        labels: section(reader, root, "labels", |reader, entry| reader.text(&entry.value)),
        nodes: section(reader, root, "nodes", |reader, entry| {
            let spec = node(reader, entry);
            scope.nodes.insert(entry.key.clone(), spec.as_ref().map(|spec| spec.platform));
            spec
        }),
        ..Site::default()
    };
    site.variables = variables::read(reader, root, &mut scope);
    site.apps = apps::read(reader, root, &mut scope);
    wiring::routes(reader, root, &scope, &mut site);
    site.points = wiring::points(reader, root, &scope);
    site.watches = watches::derive(reader, root, &site);
    Some(site)
}

/// Reads a mapping from names to things, leaving out those with faults.
fn section<T>(
    reader: &mut Reader,
    root: &Node,
    key: &str,
    mut read: impl FnMut(&mut Reader, &Entry) -> Option<T>,
) -> BTreeMap<Name, T> {
    reader.within(key, |reader| {
        let named = reader.entries(root.get(key)).iter().filter_map(|entry| {
            reader.within(&entry.key, |reader| {
                reader.check_name(&entry.key, entry.at);
                Some((entry.key.clone(), read(reader, entry)?))
            })
        });
        named.collect()
    })
}

fn refuse_unsupported(root: &Node, reader: &mut Reader) {
    for entry in
        reader.entries(Some(root)).iter().filter(|it| UNSUPPORTED_KEYS.contains(&it.key.as_str()))
    {
        let is_empty = match &entry.value.kind {
            Kind::Scalar(_) => entry.value.is_null(),
            Kind::List(items) => items.is_empty(),
            Kind::Map(entries) => entries.is_empty(),
        };
        if !is_empty {
            reader
                .fault(entry.at, format!("`{}` is not supported by this release", entry.key))
                .help("remove it");
        }
    }
}

fn name(reader: &mut Reader, node: &Node, expected: Option<&str>) -> Option<Name> {
    let name = reader.text(node)?;
    reader.check_name(&name, node.at);
    if let Some(expected) = expected.filter(|expected| *expected != name) {
        reader
            .fault(node.at, format!("the manifest is for the site `{name}`, not for `{expected}`"))
            .help("make the name in the URL and the one here agree");
    }
    Some(name)
}

fn timezone(reader: &mut Reader, node: &Node) -> Option<Name> {
    let name = reader.text(node)?;
    let zones = jiff::tz::db();
    if zones.get(&name).is_err() {
        let known: Vec<String> = zones.available().map(|zone| zone.to_string()).collect();
        let help = match crate::reader::nearest(&name, known.iter().map(String::as_str)) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => "use an IANA name such as Europe/Prague".into(),
        };
        reader.fault(node.at, format!("unknown time zone `{name}`")).help(help);
    }
    Some(name)
}

fn node(reader: &mut Reader, entry: &Entry) -> Option<NodeSpec> {
    if NodeId::RESERVED_NAMES.contains(&entry.key.as_str()) {
        reader
            .fault(entry.at, format!("no node can be called `{}`", entry.key))
            .help("choose another name");
    }
    reader.record(&entry.value, &["platform", "address"], 1)?;
    let platform = reader.field(&entry.value, "platform", |reader, node| {
        let name = reader.text(node)?;
        let platform = Platform::from_name(&name);
        if platform.is_none() {
            reader.unknown(node.at, "platform", &name, Platform::ALL.map(Platform::name));
        }
        platform
    })?;
    let address = reader.field(&entry.value, "address", |reader, node| {
        if platform != Platform::Mpos {
            reader.fault(node.at, "only an `mpos` node has an `address`").help("remove it");
        }
        reader.text(node)?.parse().ok().or_else(|| reader.mismatch(node, "an IP address"))
    });
    Some(NodeSpec { platform, address })
}
