//! Site templates, and the few lines that make a site of one.
//!
//! Parameters are put into the tree and not into the text, so no value can change a manifest's shape.

use std::collections::BTreeMap;

use sitewright_protocol::{Name, Value};

use super::{KEYS, check_kind, identity, plain_site, section};
use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node, Scalar};
use crate::{Diagnostic, Library, MAX_BYTES, Reference, Site, Warning, yaml};

const TYPES: [&str; 5] = ["bool", "integer", "real", "text", "duration"];
/// The keys of a site that names a template. The rest comes from the template.
const OWN_KEYS: [&str; 7] =
    ["apiVersion", "kind", "name", "template", "with", "labels", "timezone"];
const HEAD: [&str; 3] = ["apiVersion", "kind", "name"];

struct Param {
    ty: Name,
    limits: [Option<f64>; 2],
    default: Option<Scalar>,
}

type Arguments = BTreeMap<Name, Scalar>;

impl Param {
    fn read(reader: &mut Reader, node: &Node) -> Option<Self> {
        let ty = |reader: &mut Reader, node: &Node| {
            let ty = reader.text(node)?;
            if !TYPES.contains(&ty.as_str()) {
                reader.unknown(node.at, "type", &ty, TYPES);
                return None;
            }
            Some(ty)
        };
        if node.as_scalar().is_some() {
            return Some(Self { ty: ty(reader, node)?, limits: [None; 2], default: None });
        }
        reader.record(node, &["type", "default", "min", "max", "help"], 1)?;
        reader.field(node, "help", Reader::text);
        let limits = ["min", "max"].map(|key| reader.field(node, key, Reader::number));
        let mut param = Self { ty: reader.field(node, "type", ty)?, limits, default: None };
        if limits != [None; 2] && !matches!(param.ty.as_str(), "integer" | "real") {
            reader.fault(node.at, "only a number has `min` and `max`").help("remove them");
        }
        param.default = reader.field(node, "default", |reader, node| param.accept(reader, node));
        Some(param)
    }

    fn accept(&self, reader: &mut Reader, node: &Node) -> Option<Scalar> {
        let text = match self.ty.as_str() {
            "bool" => reader.bool(node)?.to_string(),
            "text" => reader.text(node)?.into(),
            "duration" => reader.duration(node)?.to_string(),
            "integer" => match reader.value(node)? {
                Value::Int(number) => self.within_limits(reader, node, number.into())?.to_string(),
                _ => return reader.mismatch(node, "a whole number"),
            },
            // With its point, so that a variable which starts from `21` still takes 21.5.
            _ => reader
                .number(node)
                .and_then(|it| self.within_limits(reader, node, it))
                .map(|it| format!("{it:?}"))?,
        };
        Some(Scalar { text: text.into(), is_text: (self.ty == "text").into(), is_verbatim: false })
    }

    fn within_limits(&self, reader: &mut Reader, node: &Node, number: f64) -> Option<f64> {
        match self.limits {
            [Some(min), _] if number < min => reader.mismatch(node, &format!("at least {min}")),
            [_, Some(max)] if number > max => reader.mismatch(node, &format!("at most {max}")),
            _ => Some(number),
        }
    }
}

fn params(reader: &mut Reader, template: &Node) -> BTreeMap<Name, Param> {
    section(reader, template, "params", |reader, entry| Param::read(reader, &entry.value))
}

struct Filler<'a> {
    arguments: &'a Arguments,
    /// Bytes that arguments may still add.
    room: usize,
}

impl Filler<'_> {
    fn fill(&mut self, reader: &mut Reader, node: &mut Node) {
        match &mut node.kind {
            Kind::List(items) => items.iter_mut().for_each(|item| self.fill(reader, item)),
            // Text put into code would be code. Scripts get their parameters through `with`.
            Kind::Map(entries) => entries
                .iter_mut()
                .filter(|entry| entry.key != "script" || entry.value.as_scalar().is_none())
                .for_each(|entry| self.fill(reader, &mut entry.value)),
            Kind::Scalar(scalar) => match self.expand(&scalar.text) {
                Ok(None) => {}
                Ok(Some(filled)) => *scalar = filled,
                Err(Some(name)) => reader.unknown(
                    node.at,
                    "parameter",
                    name,
                    self.arguments.keys().map(Name::as_str),
                ),
                Err(None) => _ = reader.fault(node.at, "the parameters make the site too large"),
            },
        }
    }

    /// Replaces each `$(name)` in `text`, or gives `None` if it has none. An error has the name that is no parameter,
    /// or else says that there is no room left.
    fn expand<'t>(&mut self, text: &'t str) -> Result<Option<Scalar>, Option<&'t str>> {
        let (mut filled, mut rest) = (String::new(), text);
        while let Some((before, (name, after))) =
            rest.split_once("$(").and_then(|(before, tail)| Some((before, tail.split_once(')')?)))
        {
            let argument = self.arguments.get(name).ok_or(Some(name))?;
            self.room = self.room.checked_sub(argument.text.len()).ok_or(None)?;
            if name.len() + "$()".len() == text.len() {
                return Ok(Some(argument.clone()));
            }
            filled.extend([before, &argument.text]);
            rest = after;
        }
        filled.push_str(rest);
        let scalar = Scalar { text: filled.into(), is_text: true.into(), is_verbatim: false };
        Ok((rest.len() < text.len()).then_some(scalar))
    }
}

/// The template's `site` with `arguments` filled in, under the head and the own keys of `own`.
fn expand(reader: &mut Reader, template: &Node, arguments: &Arguments, own: &Node) -> Option<Node> {
    let (mut body, faults) = (template.get("site")?.clone(), reader.fault_count());
    let keys: Vec<&str> = KEYS.iter().copied().filter(|key| !HEAD.contains(key)).collect();
    reader.record(&body, &keys, 0)?;
    Filler { arguments, room: MAX_BYTES }.fill(reader, &mut body);
    let (Kind::Map(mut body), Kind::Map(own)) = (body.kind, &own.kind) else { return None };

    let mut entries: Vec<Entry> =
        own.iter().filter(|it| KEYS.contains(&it.key.as_str())).cloned().collect();
    for entry in &mut entries {
        let replaced = body.extract_if(.., |it| it.key == entry.key).next();
        match (&mut entry.value.kind, replaced.map(|it| it.value.kind)) {
            (Kind::Map(labels), Some(Kind::Map(mut shared))) => {
                shared.retain(|label| labels.iter().all(|own| own.key != label.key));
                labels.append(&mut shared);
            }
            (_, Some(shared @ Kind::Map(_))) => entry.value.kind = shared,
            _ => {}
        }
    }
    entries.append(&mut body);
    (reader.fault_count() == faults).then(|| Node { at: template.at, kind: Kind::Map(entries) })
}

/// Checks a template's top-level keys, and reads its name and version.
pub fn reference(root: &Node, reader: &mut Reader) -> Option<Reference> {
    check_kind(root, "SiteTemplate", reader)?;
    reader.record(root, &["apiVersion", "kind", "name", "version", "site", "params", "help"], 5)?;
    identity(root, reader)
}

/// Checks a template. If all its parameters have defaults, it is checked as a site too. Otherwise that happens with
/// each site that uses it.
pub fn check(root: &Node, library: &Library, reader: &mut Reader) -> Option<Reference> {
    let (reference, params) = (reference(root, reader)?, params(reader, root));
    if reader.has_faults() {
        return None;
    }
    let blank = || Scalar { text: Name::default(), is_text: true.into(), is_verbatim: false };
    let defaults =
        params.iter().map(|(name, it)| (name.clone(), it.default.clone().unwrap_or_else(blank)));
    let head = format!("{{apiVersion: {}, kind: Site, name: any}}", super::API_VERSION);
    let head = yaml::parse(&head, reader)?;
    reader.within("site", |reader| {
        let site = expand(reader, root, &defaults.collect(), &head)?;
        if params.values().all(|param| param.default.is_some()) {
            plain_site(&site, None, library, reader)?;
        }
        Some(reference)
    })
}

/// Reads a site that names a template.
pub fn instance(
    root: &Node,
    name: Option<&str>,
    library: &Library,
    reader: &mut Reader,
) -> Option<Site> {
    reader.record(root, &OWN_KEYS, 4)?;
    super::head(root, name, reader);
    let at = root.get("template")?.at;
    let (reference, template) =
        reader.field(root, "template", |reader, node| find(reader, node, library))?;
    let arguments = arguments(reader, root, params(&mut Reader::default(), &template));
    if reader.has_faults() {
        return None;
    }

    let mut inner = Reader::default();
    let site = expand(&mut inner, &template, &arguments, root).and_then(|expanded| {
        let site = plain_site(&expanded, None, library, &mut inner)?;
        Some(Site { template: Some((reference.clone(), expanded.to_json())), ..site })
    });
    let moved = |found: Diagnostic| {
        let message = format!("in `{reference}`, line {}: {}", found.at.line, found.message);
        Diagnostic { at, message, ..found }
    };
    reader.under(&["template"], |reader| {
        for Warning { kind, diagnostic } in inner.take_warnings("") {
            reader.warn(kind, |_| moved(diagnostic));
        }
        for fault in inner.finish("").0 {
            reader.report(moved(fault));
        }
    });
    site
}

fn find(reader: &mut Reader, node: &Node, library: &Library) -> Option<(Reference, Node)> {
    let name = reader.text(node)?;
    let found = Reference::parse(&name).and_then(|it| library.sources.get_key_value(&it));
    let Some((reference, source)) = found else {
        let help = match name.contains('@') {
            true => "publish it with `sitewright apply`, or give the folder that holds it",
            false => "add its version, as in `@1`, or give the folder that holds it",
        };
        reader.fault(node.at, format!("unknown template `{name}`")).help(help);
        return None;
    };
    let template = yaml::peek(source)?;
    if template.get("kind").and_then(Node::spelling) != Some("SiteTemplate") {
        reader
            .fault(node.at, format!("`{name}` is a block, not a template"))
            .help("name a `SiteTemplate`");
        return None;
    }
    Some((reference.clone(), template))
}

fn arguments(reader: &mut Reader, root: &Node, params: BTreeMap<Name, Param>) -> Arguments {
    let mut given = section(reader, root, "with", |reader, Entry { key, at, value }| {
        let Some(param) = params.get(key) else {
            reader.unknown(*at, "parameter", key, params.keys().map(Name::as_str));
            return None;
        };
        Some(param.accept(reader, value))
    });
    let place = root.get("with").or(root.get("template")).map_or(root.at, |node| node.at);
    let argument = |(name, param): (Name, Param)| {
        let value = given.remove(&name).or(param.default.map(Some));
        if value.is_none() {
            let help = format!("add `{name}: …` under `with`; its type is {}", param.ty);
            reader.fault(place, format!("the template needs `{name}`")).help(help);
        }
        Some((name, value??))
    };
    params.into_iter().filter_map(argument).collect()
}
