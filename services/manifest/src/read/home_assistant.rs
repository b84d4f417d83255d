//! What a site shows in Home Assistant.

use std::collections::BTreeSet;

use sitewright_protocol::{Name, ValueType};

use super::section;
use crate::reader::Reader;
use crate::tree::Node;
use crate::{Climate, HomeAssistant, Site};

/// The most entities of a site, so that the discovery message fits in one packet.
const MAX_ENTITIES: usize = 200;

/// Reads the `homeAssistant` section, and gives `None` unless it is enabled. Its faults are reported either way.
pub fn read(reader: &mut Reader, node: &Node, site: &Site) -> Option<HomeAssistant> {
    if node.is_null() {
        return None;
    }
    reader.record(node, &["enabled", "title", "expose", "climate"], 1)?;
    let inputs = site.event_inputs();
    let offered: BTreeSet<Name> =
        site.points.keys().chain(site.variables.keys()).cloned().chain(inputs).collect();
    let listed = reader.field(node, "expose", |reader, list| {
        let items = reader.items(Some(list)).iter();
        Some(
            items
                .filter_map(|item| pick(reader, item, "point, variable or event input", &offered))
                .collect(),
        )
    });
    let home = HomeAssistant {
        title: reader.field(node, "title", Reader::text),
        climate: section(reader, node, "climate", |reader, entry| {
            climate(reader, &entry.value, site)
        }),
        exposed: listed.unwrap_or(offered),
    };
    let is_enabled = reader.field(node, "enabled", Reader::bool)?;
    let entities = home.exposed.len() + home.climate.len() + 2 * site.nodes.len();
    if is_enabled && entities > MAX_ENTITIES {
        reader
            .fault(
                node.at,
                format!("this makes {entities} entities, and the limit is {MAX_ENTITIES}"),
            )
            .help("list fewer under `expose`; each node makes two");
    }
    is_enabled.then_some(home)
}

/// Reads a name that must be one of `fitting`.
pub(super) fn pick(
    reader: &mut Reader,
    node: &Node,
    what: &str,
    fitting: &BTreeSet<Name>,
) -> Option<Name> {
    let name = reader.text(node)?;
    if !fitting.contains(&name) {
        reader.unknown(node.at, what, &name, fitting.iter().map(Name::as_str));
        return None;
    }
    Some(name)
}

fn climate(reader: &mut Reader, node: &Node, site: &Site) -> Option<Climate> {
    reader.record(node, &["temperature", "target", "enabled", "heating", "title"], 2)?;
    let is_number = |ty| matches!(ty, ValueType::Int | ValueType::Real);
    let readings = |fits: &dyn Fn(ValueType) -> bool| -> BTreeSet<Name> {
        let points =
            site.points.iter().filter(|(_, it)| !it.is_event).map(|(name, it)| (name, it.ty));
        let variables = site.variables.iter().map(|(name, it)| (name, it.default.value_type()));
        let fitting = points.chain(variables).filter(|(_, ty)| *ty == ValueType::Any || fits(*ty));
        fitting.map(|(name, _)| name.clone()).collect()
    };
    let (numbers, bools) = (readings(&is_number), readings(&|ty| ty == ValueType::Bool));
    let settable = |names: &BTreeSet<Name>| -> BTreeSet<Name> {
        let is_settable =
            |name: &&Name| site.variables.get(*name).is_some_and(|it| it.host.is_none());
        names.iter().filter(is_settable).cloned().collect()
    };
    let [temperature, target, enabled, heating] = [
        ("temperature", "numeric point", &numbers),
        ("target", "settable numeric variable", &settable(&numbers)),
        ("enabled", "settable bool variable", &settable(&bools)),
        ("heating", "bool point", &bools),
    ]
    .map(|(key, what, fitting)| {
        reader.field(node, key, |reader, node| pick(reader, node, what, fitting))
    });
    let title = reader.field(node, "title", Reader::text);
    Some(Climate { title, temperature: temperature?, target: target?, enabled, heating })
}
