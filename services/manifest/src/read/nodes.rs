//! Reads a site's `nodes`.

use std::collections::BTreeMap;

use sitewright_blocks::{BRACES, NO_BRACES, Platform};
use sitewright_protocol::{Name, NodeId};

use crate::NodeSpec;
use crate::reader::Reader;
use crate::tree::{Entry, Node};

const KEYS: [&str; 4] = ["platform", "address", "alias", "activate"];

/// Reads one node. `boards` has the MPOS nodes so far, by the address or name that their boards answer to.
pub fn read(
    reader: &mut Reader,
    Entry { key, at, value }: &Entry,
    boards: &mut BTreeMap<Name, Name>,
) -> Option<NodeSpec> {
    if NodeId::is_reserved(key) {
        reader.fault(*at, format!("no node can be called `{key}`")).help("choose another name");
    }
    reader.record(value, &KEYS, 1)?;
    let platform = reader.field(value, "platform", platform)?;
    for key in KEYS[1..].iter().filter(|_| platform != Platform::Mpos) {
        reader.field(value, key, |reader, node| {
            reader.fault(node.at, format!("only an `mpos` node has an `{key}`")).help("remove it");
            Some(())
        });
    }
    let spec = NodeSpec {
        platform,
        address: reader.field(value, "address", |reader, node| {
            reader.text(node)?.parse().ok().or_else(|| reader.mismatch(node, "an IP address"))
        }),
        alias: reader.field(value, "alias", alias),
        is_name_first: reader.field(value, "activate", is_name_first).unwrap_or(false),
    };
    if let Some(other) = spec.handle(key).and_then(|handle| boards.insert(handle, key.clone())) {
        reader.fault(*at, format!("`{key}` and `{other}` are the same board")).help("remove one");
    }
    Some(spec)
}

fn platform(reader: &mut Reader, node: &Node) -> Option<Platform> {
    let name = reader.text(node)?;
    let platform = Platform::from_name(&name);
    if platform.is_none() {
        reader.unknown(node.at, "platform", &name, Platform::ALL.map(Platform::name));
    }
    platform
}

fn alias(reader: &mut Reader, node: &Node) -> Option<Name> {
    let alias = reader.text(node)?;
    if alias.contains(BRACES) {
        reader.fault(node.at, NO_BRACES).help("give the board's `address` instead");
    }
    Some(alias)
}

fn is_name_first(reader: &mut Reader, node: &Node) -> Option<bool> {
    match reader.text(node)?.as_str() {
        "template_first" => Some(false),
        "name_first" => Some(true),
        _ => reader.mismatch(node, "`template_first` or `name_first`"),
    }
}
