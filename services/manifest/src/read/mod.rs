//! From a tree to a [`Site`], with every fault noted on the way.

mod alerts;
mod apps;
mod assembly;
mod definitions;
mod home_assistant;
mod nodes;
mod template;
mod variables;
mod warnings;
mod watches;
mod wiring;
mod with;

use std::collections::BTreeMap;

use sitewright_protocol::{Name, Value};

use self::assembly::{Assembly, Level};
use self::definitions::Definitions;
use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};
use crate::{Library, MAX_APPS, MAX_NODES, Reference, Site, yaml};

/// The `apiVersion` of every kind of file.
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

/// Refuses a file with another `apiVersion` or `kind`, which would only give a flood of unknown keys.
pub fn check_kind(root: &Node, kind: &str, reader: &mut Reader) -> Option<()> {
    for (key, wanted) in [("apiVersion", API_VERSION), ("kind", kind)] {
        if let Some(other) = root.get(key).filter(|node| node.spelling() != Some(wanted)) {
            return reader.within(key, |reader| reader.mismatch(other, &format!("`{wanted}`")));
        }
    }
    Some(())
}

/// Parses the library's blocks, leaving out its templates.
fn trees(library: &Library) -> BTreeMap<Reference, Node> {
    let tree = |(reference, text): (&Reference, &String)| {
        let root = yaml::peek(text).filter(|root| !is_template(root))?;
        Some((reference.clone(), root))
    };
    library.sources.iter().filter_map(tree).collect()
}

fn is_template(root: &Node) -> bool {
    root.get("kind")
        .and_then(Node::spelling)
        .is_some_and(|it| it.eq_ignore_ascii_case("SiteTemplate"))
}

/// Reads the name and version of a file of the kind `Block` or `SiteTemplate`.
pub fn library_reference(root: &Node, reader: &mut Reader) -> Option<Reference> {
    if is_template(root) {
        return template::reference(root, reader);
    }
    check_kind(root, "Block", reader)?;
    reader.record(
        root,
        &[&["apiVersion", "kind", "name", "version"][..], &definitions::KEYS].concat(),
        4,
    )?;
    identity(root, reader)
}

fn identity(root: &Node, reader: &mut Reader) -> Option<Reference> {
    let version = reader.field(root, "version", |reader, node| match reader.value(node)? {
        Value::Int(version @ 1..) => Some(version.unsigned_abs()),
        _ => reader.mismatch(node, "a whole number from 1"),
    });
    Some(Reference {
        name: reader.field(root, "name", |reader, node| name(reader, node, None))?,
        version: version?,
    })
}

/// Checks a block or a template.
pub fn library_entry(root: &Node, library: &Library, reader: &mut Reader) -> Option<Reference> {
    if is_template(root) {
        return template::check(root, library, reader);
    }
    let (reference, library) = (library_reference(root, reader)?, trees(library));
    Definitions::new(&[], &library).read(reader, reference.to_string().into(), root, true);
    Some(reference)
}

/// Reads a file of the kind `Site`, with or without a template. With `Some(name)`, the site must have that name.
pub fn site(
    root: &Node,
    name: Option<&str>,
    library: &Library,
    reader: &mut Reader,
) -> Option<Site> {
    check_kind(root, "Site", reader)?;
    match root.get("template") {
        Some(_) => template::instance(root, name, library, reader),
        None => plain_site(root, name, library, reader),
    }
}

/// Reads a site's name, time zone and labels, which it has with a template or without.
fn head(root: &Node, expected_name: Option<&str>, reader: &mut Reader) -> Site {
    Site {
        name: reader
            .field(root, "name", |reader, node| name(reader, node, expected_name))
            .unwrap_or_default(),
        timezone: reader.field(root, "timezone", timezone).unwrap_or("UTC".into()),
        labels: section(reader, root, "labels", |reader, entry| reader.text(&entry.value)),
        ..Site::default()
    }
}

fn plain_site(
    root: &Node,
    name: Option<&str>,
    library: &Library,
    reader: &mut Reader,
) -> Option<Site> {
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
    reader.within("layout", |reader| reader.entries(root.get("layout")));

    let (mut platforms, mut boards) = (BTreeMap::new(), BTreeMap::new());
    let site = Site {
        nodes: section(reader, root, "nodes", |reader, entry| {
            let spec = nodes::read(reader, entry, &mut boards);
            platforms.insert(entry.key.clone(), spec.as_ref().map(|spec| spec.platform));
            spec
        }),
        ..head(root, name, reader)
    };
    let (own_blocks, library) =
        (reader.within("blocks", |reader| reader.entries(root.get("blocks"))), trees(library));
    let mut definitions = Definitions::new(own_blocks, &library);
    for Entry { key, at, .. } in own_blocks {
        reader.check_name(key, *at);
        definitions.get(reader, key, *at);
    }

    let mut assembly = Assembly { site, platforms, ..Assembly::default() };
    assembly.fill(reader, &mut definitions, root, &Level::default());
    assembly.host_variables(reader);
    assembly.add_points(reader, root);
    let Assembly { mut site, routes, ports, .. } = assembly;
    site.routes = routes.into_iter().collect();
    site.ports = ports.into_iter().filter_map(|(app, ports)| Some((app, ports?))).collect();
    site.watches = watches::derive(reader, root, &site);
    // A point or variable with a fault of its own would be reported once more, as unknown.
    if !reader.has_faults() {
        site.home_assistant = reader
            .field(root, "homeAssistant", |reader, node| home_assistant::read(reader, node, &site));
        site.alerts = alerts::read(reader, root, &site);
        warnings::check_site(reader, root, &site);
    }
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
        let help = match reader.suggester.nearest(&name, known.iter().map(String::as_str)) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => "use an IANA name such as Europe/Prague".into(),
        };
        reader.fault(node.at, format!("unknown time zone `{name}`")).help(help);
    }
    Some(name)
}
