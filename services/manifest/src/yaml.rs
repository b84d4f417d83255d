//! YAML, and JSON as a part of it, to a [`Node`] tree of bounded size.

use std::collections::hash_map::Entry as Slot;
use std::collections::{HashMap, HashSet};

use granit_parser::{ErrorKind, Event, Marker, Parser, ScalarStyle, ScanError, StrInput, Tag};
use sitewright_protocol::{Name, Value};

use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node, Scalar};
use crate::{Diagnostic, MAX_BYTES, Position};

const MAX_DEPTH: usize = 32;
const MAX_VALUES: usize = 1_000_000;
/// What anchors and aliases may copy in all.
const MAX_COPIED: Size = Size { values: 250_000, bytes: MAX_BYTES };

/// Parses a text and discards its faults, for when they are reported elsewhere.
pub fn peek(text: &str) -> Option<Node> {
    parse(text, &mut Reader::default())
}

/// Parses one document, and notes its faults in `reader`. Gives `None` after a fault that leaves nothing to read on
/// from.
pub fn parse(text: &str, reader: &mut Reader) -> Option<Node> {
    let mut builder = Builder {
        text,
        events: Parser::new_from_str(text),
        reader,
        anchors: HashMap::new(),
        total: Size::default(),
        copied: Size::default(),
    };
    builder.document().map_err(|fatal| reader.report(*fatal)).ok()
}

/// Writes YAML that reads back as `document`.
pub fn write(document: &serde_json::Value) -> String {
    let reads_back = |text: &String| {
        parse(text, &mut Reader::default()).is_some_and(|root| root.to_json() == *document)
    };
    let yaml = serde_saphyr::to_string(document).ok().filter(reads_back);
    yaml.unwrap_or_else(|| format!("{document:#}\n"))
}

/// Writes a tree that has not been read, in which `007` may yet turn out to be a name.
pub fn write_tree(node: &Node) -> String {
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let list = |items: Vec<String>| items.join(", ");
    match &node.kind {
        Kind::Scalar(scalar) => match scalar.value() {
            None => "null".into(),
            Some(Value::Text(text)) => quoted(&text),
            Some(_) => scalar.text.to_string(),
        },
        Kind::List(items) => format!("[{}]", list(items.iter().map(write_tree).collect())),
        Kind::Map(entries) => {
            let entry = |it: &Entry| format!("{}: {}", quoted(&it.key), write_tree(&it.value));
            format!("{{{}}}", list(entries.iter().map(entry).collect()))
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Size {
    values: usize,
    bytes: usize,
}

impl Size {
    fn grow(&mut self, by: Self) {
        self.values += by.values;
        self.bytes += by.bytes;
    }
}

struct Builder<'text, 'r> {
    text: &'text str,
    events: Parser<'text, StrInput<'text>>,
    reader: &'r mut Reader,
    anchors: HashMap<usize, (Node, Size)>,
    total: Size,
    copied: Size,
}

type Fatal = Box<Diagnostic>;

fn fatal(at: Position, message: impl Into<String>, help: &str) -> Fatal {
    Box::new(Diagnostic { help: Some(help.into()), ..Diagnostic::new(at, message) })
}

fn position(marker: &Marker) -> Position {
    Position { line: marker.line().max(1) as u32, column: marker.col() as u32 + 1 }
}

fn too_deep(at: Position) -> Fatal {
    fatal(at, format!("nesting is deeper than the limit of {MAX_DEPTH}"), "flatten it")
}

fn syntax_error(error: &ScanError, text: &str) -> Fatal {
    let at = position(error.marker());
    // The parser stumbles some way after these, so the lines before are searched too.
    let mut read = text.lines().take(at.line as usize);
    let help = match error.kind() {
        ErrorKind::RecursionLimitExceeded => return too_deep(at),
        _ if read.clone().any(|line| line.contains('\u{a0}')) => {
            "the file has no-break spaces, as text from a web page does; replace them with spaces"
        }
        _ if read.any(|line| line.trim_start().starts_with("//")) => {
            "comments start with `#`, not `//`"
        }
        _ => "check the indentation (spaces, no tabs), brackets and quotes",
    };
    fatal(at, error.info(), help)
}

fn depth_of(node: &Node) -> usize {
    match &node.kind {
        Kind::Scalar(_) => 0,
        Kind::List(items) => 1 + items.iter().map(depth_of).max().unwrap_or(0),
        Kind::Map(entries) => 1 + entries.iter().map(|it| depth_of(&it.value)).max().unwrap_or(0),
    }
}

impl<'text> Builder<'text, '_> {
    fn next(&mut self) -> Result<Option<(Event<'text>, Position)>, Fatal> {
        let event =
            self.events.next().transpose().map_err(|error| syntax_error(&error, self.text))?;
        Ok(event.map(|(event, span)| (event, position(&span.start))))
    }

    fn document(&mut self) -> Result<Node, Fatal> {
        let mut root = None;
        while let Some((event, at)) = self.next()? {
            match self.node(event, at, 0)?.filter(|node| !node.is_null()) {
                Some(_) if root.is_some() => {
                    return Err(fatal(at, "a second document follows", "keep one in each file"));
                }
                Some(node) => root = Some(node),
                None => {}
            }
        }
        root.ok_or_else(|| {
            fatal(Position::START, "the file is empty", "start with `apiVersion: sitewright/v1`")
        })
    }

    /// The next node inside a list or mapping, or `None` at its end.
    fn child(&mut self, depth: usize) -> Result<Option<Node>, Fatal> {
        self.next()?.map_or(Ok(None), |(event, at)| self.node(event, at, depth))
    }

    fn node(
        &mut self,
        event: Event<'_>,
        at: Position,
        depth: usize,
    ) -> Result<Option<Node>, Fatal> {
        let before = self.total;
        if let Some(tag) = event.tag().filter(|tag| !tag.is_yaml_core_schema()) {
            self.reader
                .fault(at, format!("the tag `{}` has no meaning here", tag.original()))
                .help("remove it");
        }
        let is_tagged_text = event.tag().and_then(Tag::core_suffix) == Some("str");
        let kind = match &event {
            Event::Alias { anchor_id, .. } => return self.alias(*anchor_id, at, depth).map(Some),
            Event::Scalar { value, style, .. } => {
                self.total.bytes += value.len();
                let is_text = is_tagged_text || !matches!(style, ScalarStyle::Plain { .. });
                Kind::Scalar(Scalar {
                    text: value.as_ref().into(),
                    is_text: is_text.into(),
                    is_verbatim: matches!(style, ScalarStyle::Literal { .. }),
                })
            }
            Event::SequenceStart { .. } | Event::MappingStart { .. } if depth == MAX_DEPTH => {
                return Err(too_deep(at));
            }
            Event::SequenceStart { .. } => Kind::List(self.list(depth + 1)?),
            Event::MappingStart { .. } => Kind::Map(self.mapping(depth + 1)?),
            _ => return Ok(None),
        };
        self.total.values += 1;
        if self.total.values > MAX_VALUES {
            let message = format!("the file has more than the limit of {MAX_VALUES} values");
            return Err(fatal(at, message, "split the site"));
        }
        let node = Node { at, kind };
        if let Some(anchor) = event.anchor_id() {
            let size = Size {
                values: self.total.values - before.values,
                bytes: self.total.bytes - before.bytes,
            };
            self.copy(size, at)?;
            self.anchors.insert(anchor, (node.clone(), size));
        }
        Ok(Some(node))
    }

    fn copy(&mut self, size: Size, at: Position) -> Result<(), Fatal> {
        self.copied.grow(size);
        if self.copied.values > MAX_COPIED.values || self.copied.bytes > MAX_COPIED.bytes {
            let (values, mebibytes) = (MAX_COPIED.values, MAX_COPIED.bytes >> 20);
            let message =
                format!("alias expansion passes the limit of {values} values or {mebibytes} MiB");
            return Err(fatal(at, message, "use fewer aliases of aliases"));
        }
        Ok(())
    }

    fn alias(&mut self, anchor: usize, at: Position, depth: usize) -> Result<Node, Fatal> {
        let Some(&(_, size)) = self.anchors.get(&anchor) else {
            return Err(fatal(
                at,
                "an alias refers to the value that contains it",
                "break the cycle",
            ));
        };
        self.copy(size, at)?;
        self.total.grow(size);
        let (node, _) = &self.anchors[&anchor];
        if depth + depth_of(node) > MAX_DEPTH {
            return Err(too_deep(at));
        }
        Ok(Node { at, kind: node.kind.clone() })
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Node>, Fatal> {
        std::iter::from_fn(|| self.child(depth).transpose()).collect()
    }

    fn mapping(&mut self, depth: usize) -> Result<Vec<Entry>, Fatal> {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        let mut first_seen: HashMap<Name, Position> = HashMap::new();
        while let Some(key) = self.child(depth)? {
            let Some(value) = self.child(depth)? else { break };
            let Kind::Scalar(Scalar { text, is_text, .. }) = key.kind else {
                self.reader.fault(key.at, "a key must be a word").help("look for a stray bracket");
                continue;
            };
            if text == "<<" && !is_text.get() {
                self.merge(value, &mut merged);
                continue;
            }
            match first_seen.entry(text.clone()) {
                Slot::Occupied(first) => {
                    let help =
                        format!("it is also on line {}; rename or remove one", first.get().line);
                    self.reader.fault(key.at, format!("duplicate key `{text}`")).help(help);
                }
                Slot::Vacant(slot) => {
                    slot.insert(key.at);
                    entries.push(Entry { key: text, at: key.at, value });
                }
            }
        }
        // A mapping's own keys win over merged ones, and earlier merges over later ones.
        let mut taken = HashSet::new();
        merged.retain(|entry| {
            !first_seen.contains_key(&entry.key) && taken.insert(entry.key.clone())
        });
        entries.append(&mut merged);
        entries.shrink_to_fit();
        Ok(entries)
    }

    fn merge(&mut self, source: Node, into: &mut Vec<Entry>) {
        match source.kind {
            Kind::Map(entries) => into.extend(entries),
            Kind::List(sources) => sources.into_iter().for_each(|source| self.merge(source, into)),
            Kind::Scalar(_) => {
                self.reader
                    .fault(source.at, "`<<` merges mappings only")
                    .help("write `<<: *anchor`");
            }
        }
    }
}
