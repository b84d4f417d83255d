//! Puts a site together, level by level. The top level and the inside of a composite read alike.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_blocks::{PinMap, Platform, Ports};
use sitewright_protocol::{Endpoint, Name, Param, Route};

use super::definitions::{Definition, Definitions};
use super::section;
use crate::reader::Reader;
use crate::tree::Node;
use crate::{Position, Site};

/// The parts of a site that have been read so far. An entry with a fault stays known by name, as `None`, so that what
/// refers to it causes no further faults.
#[derive(Default)]
pub struct Assembly {
    pub site: Site,
    pub platforms: BTreeMap<Name, Option<Platform>>,
    /// The ports of apps, composites and variables, under their full names.
    pub ports: BTreeMap<Name, Option<Ports>>,
    pub pins: BTreeMap<Name, PinMap>,
    pub routes: BTreeSet<Route>,
    /// The source of each state input, and where that route is written.
    pub fed: BTreeMap<Endpoint, (Endpoint, Position)>,
    /// How many values have been read again for the apps of composites.
    pub work: usize,
    pub is_too_large: bool,
}

/// The scope in which apps are being read: the top of the site, or the inside of a composite.
#[derive(Default)]
pub struct Level<'a> {
    /// Empty at the top, and `outer/` inside a composite.
    pub prefix: String,
    pub composite: Option<Composite<'a>>,
}

/// One use of a composite block, with its arguments.
pub struct Composite<'a> {
    pub definition: &'a Definition<'a>,
    pub ports: Ports,
    /// What `$name` stands for. `None` where that is not known.
    pub arguments: BTreeMap<Name, Option<Param>>,
    /// The node that runs it. `None` when the definition is checked alone, which expands no composite inside it.
    pub node: Option<Name>,
    pub enabled: bool,
}

impl<'a> Level<'a> {
    /// The level for checking a composite's definition alone, with no node and no arguments.
    pub fn for_definition(definition: &'a Definition<'a>) -> Self {
        let ports = definition.blueprint().descriptor().settings(&Default::default()).ports();
        let arguments =
            definition.interface.params.iter().map(|param| (param.name.clone(), None)).collect();
        Self {
            prefix: String::new(),
            composite: Some(Composite { definition, ports, arguments, node: None, enabled: true }),
        }
    }

    /// Prefixes `name` with the composites that enclose this level.
    pub fn full_name(&self, name: &str) -> Name {
        format!("{}{name}", self.prefix).into()
    }

    /// Whether this is the inside of a library block.
    pub fn in_library(&self) -> bool {
        self.composite.as_ref().is_some_and(|it| it.definition.in_library)
    }
}

impl Assembly {
    /// Reads the `variables`, `apps` and `routes` of `source`.
    pub fn fill(
        &mut self,
        reader: &mut Reader,
        definitions: &mut Definitions<'_>,
        source: &Node,
        level: &Level<'_>,
    ) {
        section(reader, source, "variables", |reader, entry| {
            self.add_variable(reader, entry, level)
        });
        section(reader, source, "apps", |reader, entry| {
            self.ports.insert(level.full_name(&entry.key), None);
            self.add_app(reader, definitions, entry, level)
        });
        reader.within("routes", |reader| {
            for (index, item) in reader.items(source.get("routes")).iter().enumerate() {
                reader.within(index, |reader| self.add_route(reader, item, level));
            }
        });
    }
}
