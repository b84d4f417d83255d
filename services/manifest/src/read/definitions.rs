//! Script and composite blocks, from the manifest's `blocks` and from the library.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use sitewright_blocks::{Blueprint, MAX_DECLARED, ParamType, check_script, template_class};
use sitewright_protocol::{Declaration, Declared, Interface, Name, ValueType};

use super::assembly::{Assembly, Level};
use super::warnings;
use super::with::scalar;
use crate::reader::Reader;
use crate::tree::{Entry, Node};
use crate::{Position, Reference};

/// The keys of a block's definition.
pub const KEYS: [&str; 9] =
    ["help", "inputs", "outputs", "params", "script", "python", "apps", "routes", "variables"];
/// How deep composites may nest.
pub const MAX_NESTING: usize = 16;

const VALUE_TYPES: [Declared; 5] =
    [Declared::Bool, Declared::Integer, Declared::Real, Declared::Text, Declared::Any];

/// A script or composite block that has been read.
pub struct Definition<'t> {
    /// The name as nodes know it: `name@site`, or the library's `name@version`. No built-in block can clash.
    pub name: Name,
    pub interface: Interface,
    pub script: Option<String>,
    pub source: &'t Node,
    pub in_library: bool,
    /// Its faults have been reported, and are not to be repeated for each app.
    pub is_faulty: bool,
}

impl Definition<'_> {
    /// The block in the form that apps are checked against.
    pub fn blueprint(&self) -> Blueprint<'_> {
        Blueprint::custom(
            self.name.trim_end_matches("@site"),
            &self.interface,
            self.script.as_deref(),
        )
    }
}

/// The custom blocks that a site can use. Each is read when it is first needed, and only once.
pub struct Definitions<'t> {
    own: BTreeMap<&'t str, &'t Node>,
    library: &'t BTreeMap<Reference, Node>,
    known: BTreeMap<Name, Option<Rc<Definition<'t>>>>,
    /// Those being read, the outermost first.
    open: Vec<Name>,
}

impl<'t> Definitions<'t> {
    pub fn new(own: &'t [Entry], library: &'t BTreeMap<Reference, Node>) -> Self {
        let own = own.iter().map(|entry| (entry.key.as_str(), &entry.value)).collect();
        Self { own, library, known: BTreeMap::new(), open: Vec::new() }
    }

    /// Whether a custom block has this name. A library block cannot see a site's own blocks.
    pub fn has(&self, name: &str, in_library: bool) -> bool {
        !in_library && self.own.contains_key(name)
            || Reference::parse(name).is_some_and(|it| self.library.contains_key(&it))
    }

    /// The names of the site's own blocks and the library's.
    pub fn names(&self) -> Vec<String> {
        self.own
            .keys()
            .map(|name| name.to_string())
            .chain(self.library.keys().map(Reference::to_string))
            .collect()
    }

    /// Gives a block's definition, reading it if need be. `at` is where it is used.
    pub fn get(
        &mut self,
        reader: &mut Reader,
        name: &str,
        at: Position,
    ) -> Option<Rc<Definition<'t>>> {
        if let Some(known) = self.known.get(name) {
            return known.clone();
        }
        if let Some(start) = self.open.iter().position(|open| open == name) {
            let cycle = [&self.open[start..], &[name.into()]].concat().join(" → ");
            reader
                .fault(at, format!("`{name}` contains itself: {cycle}"))
                .help("a composite can only be made of other blocks");
            return None;
        }
        if self.open.len() == MAX_NESTING {
            reader
                .fault(at, format!("composites nest deeper than the limit of {MAX_NESTING}"))
                .help("flatten some");
            return None;
        }

        self.open.push(name.into());
        let definition = match (self.own.get(name).copied(), Reference::parse(name)) {
            (Some(source), _) => reader.under(&["blocks", name], |reader| {
                reader.record(source, &KEYS, 0)?;
                Some(self.read(reader, format!("{name}@site").into(), source, false))
            }),
            (None, reference) => reference.and_then(|it| self.library.get_key_value(&it)).map(
                |(reference, source)| {
                    reader.blaming(at, name, |reader| {
                        self.read(reader, reference.to_string().into(), source, true)
                    })
                },
            ),
        };
        self.open.pop();
        self.known.entry(name.into()).or_insert(definition.map(Rc::new)).clone()
    }

    /// Reads and checks one definition.
    pub fn read(
        &mut self,
        reader: &mut Reader,
        name: Name,
        source: &'t Node,
        in_library: bool,
    ) -> Definition<'t> {
        let faults_before = reader.fault_count();
        // Only the editor shows it, so it is checked and not kept.
        reader.field(source, "help", Reader::text);
        let language = ["script", "python"].into_iter().find(|key| source.get(key).is_some());
        let (is_script, is_python) = (language.is_some(), language == Some("python"));
        let read_source =
            |key| reader.field(source, key, |reader, node| script(reader, node, is_python));
        let mut definition = Definition {
            name,
            script: language.map(read_source).map(Option::unwrap_or_default),
            interface: interface(reader, source, is_script, is_python),
            source,
            in_library,
            is_faulty: false,
        };
        if let Some(params) = source.get("params").filter(|_| is_python) {
            reader
                .fault(params.at, "a Python block declares no `params`")
                .help("give each app `with: {args: […]}`");
        }
        let others = ["python", "apps", "routes", "variables"]
            .into_iter()
            .filter(|key| Some(*key) != language);
        match others.filter_map(|key| source.get(key)).next() {
            Some(body) if is_script => {
                _ = reader
                    .fault(
                        body.at,
                        "a block is a script or a composite, not both, and has one source",
                    )
                    .help("remove one")
            }
            None if !is_script => {
                _ = reader
                    .fault(source.at, "the block has no `script` and no `apps`")
                    .help("add one of them")
            }
            // With no node and no arguments, so that a composite that nothing uses is checked too.
            Some(_) => {
                Assembly::default().fill(reader, self, source, &Level::for_definition(&definition))
            }
            None => {}
        }
        definition.is_faulty = reader.fault_count() > faults_before;
        if !definition.is_faulty {
            reader.field(source, "script", |reader, node| {
                warnings::check_calls(reader, node, &definition.blueprint().descriptor());
                Some(())
            });
        }
        definition
    }
}

fn script(reader: &mut Reader, node: &Node, is_python: bool) -> Option<String> {
    let Some(scalar) = node.as_scalar().filter(|_| !node.is_null()) else {
        return reader.mismatch(node, if is_python { "Python source" } else { "Rhai source" });
    };
    scalar.is_text.set(true);
    let (checked, help) = match is_python {
        true => (template_class(&scalar.text).map(drop), "docs/migrating.md shows a template"),
        false => (check_script(&scalar.text), "docs/custom-blocks.md shows what a script can do"),
    };
    if let Err(error) = checked {
        let (at, place) = match node.position_in_text(error.line, error.column) {
            Some(at) => (at, String::new()),
            None => (node.at, format!(", on its line {}", error.line)),
        };
        reader.fault(at, format!("in the script{place}: {}", error.message)).help(help);
    }
    Some(scalar.text.to_string())
}

fn interface(reader: &mut Reader, source: &Node, is_script: bool, python: bool) -> Interface {
    let port_types = [&VALUE_TYPES[..], &[Declared::Event]].concat();
    let pins =
        if is_script { &[Declared::InputPin, Declared::OutputPin][..] } else { &[Declared::Pin] };
    let param_types = [&VALUE_TYPES[..], &[Declared::Duration], pins].concat();

    let mut taken = BTreeSet::new();
    let mut list = |key: &str, types: &[Declared]| {
        // Templates often send on the port that they receive on.
        if python {
            taken.clear();
        }
        reader.within(key, |reader| {
            let entries = reader.entries(source.get(key));
            if let Some(extra) = entries.get(MAX_DECLARED) {
                reader
                    .fault(extra.at, format!("a block is limited to {MAX_DECLARED} {key}"))
                    .help("split it");
            }
            let read = |entry: &Entry| {
                reader.check_name(&entry.key, entry.at);
                if !taken.insert(entry.key.clone()) {
                    reader
                        .fault(
                            entry.at,
                            format!("a port or parameter is already called `{}`", entry.key),
                        )
                        .help("rename one");
                }
                reader
                    .within(&entry.key, |reader| declaration(reader, entry, types, key == "params"))
            };
            entries.iter().take(MAX_DECLARED).filter_map(read).collect()
        })
    };
    Interface {
        inputs: list("inputs", &port_types),
        outputs: list("outputs", &port_types),
        params: list("params", &param_types),
        python,
    }
}

/// Reads `name: type`, or for a parameter also `name: {type, default}`.
fn declaration(
    reader: &mut Reader,
    Entry { key, value, .. }: &Entry,
    types: &[Declared],
    is_param: bool,
) -> Option<Declaration> {
    let named_type = |reader: &mut Reader, node: &Node| {
        let word = reader.text(node)?;
        let ty = types.iter().copied().find(|ty| ty.name() == word);
        if ty.is_none() {
            reader.unknown(node.at, "type", &word, types.iter().map(|ty| ty.name()));
        }
        ty
    };
    if !is_param || value.as_scalar().is_some() {
        return Some(Declaration {
            name: key.clone(),
            ty: named_type(reader, value)?,
            default: None,
        });
    }
    reader.record(value, &["type", "default"], value.get("default").is_none().into())?;
    let ty = match value.get("type") {
        Some(node) => named_type(reader, node)?,
        None => match reader.field(value, "default", Reader::value)?.value_type() {
            ValueType::Bool => Declared::Bool,
            ValueType::Int => Declared::Integer,
            ValueType::Real => Declared::Real,
            ValueType::Text | ValueType::Any => Declared::Text,
        },
    };
    let default = reader.field(value, "default", |reader, node| {
        let canonical = ParamType::from(ty).canonical(&scalar(reader, node, ty.into())?.into());
        canonical
            .map_err(|problem| {
                _ = reader.fault(node.at, problem).help("give a default of its type")
            })
            .ok()?
            .as_value()
            .cloned()
    });
    Some(Declaration { name: key.clone(), ty, default })
}
