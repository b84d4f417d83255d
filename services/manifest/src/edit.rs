//! One change to a stored manifest.

use std::collections::BTreeSet;

use sitewright_protocol::Name;

use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};
use crate::{Diagnostics, Library, Manifest, Position, decode, read, yaml};

/// A change to one app or route. Bodies are YAML or JSON, as under `apps.<name>` or in `routes`.
#[derive(Clone, Debug)]
pub enum Edit {
    PutApp {
        name: Name,
        body: Vec<u8>,
    },
    /// Deletes an app with its routes and points.
    DeleteApp {
        name: Name,
    },
    /// Adds a route. Targets that it has already stay as they are.
    AddRoute {
        body: Vec<u8>,
    },
    RemoveRoute {
        body: Vec<u8>,
    },
}

impl Edit {
    /// The YAML or JSON that came with the edit. It is empty for the deletion of an app.
    pub fn body(&self) -> &[u8] {
        match self {
            Self::PutApp { body, .. } | Self::AddRoute { body } | Self::RemoveRoute { body } => {
                body
            }
            Self::DeleteApp { .. } => &[],
        }
    }
}

/// Why an edit was refused.
#[derive(Debug)]
pub enum EditError {
    /// What was to be removed is not there.
    NotFound(String),
    Invalid(Diagnostics),
}

impl Manifest {
    /// Applies an edit, and gives the new manifest. Its text is written afresh, without the comments of this one.
    pub fn edit(&self, edit: &Edit, library: &Library) -> Result<Manifest, EditError> {
        if let Some((template, _)) = &self.site.template {
            let message = format!(
                "the site is made of the template `{template}`, so it has no apps or routes of its own"
            );
            let help = "change the template, or the site's `with`";
            return Err(EditError::Invalid(Diagnostics::one(Position::START, message, help)));
        }
        let mut root = fragment(self.text.as_bytes(), |_, _| Some(()))?;
        match edit {
            Edit::PutApp { name, body } => {
                *slot(&mut root, "apps", name) = fragment(body, |_, _| Some(()))?
            }
            Edit::DeleteApp { name } => delete_app(&mut root, name)?,
            Edit::AddRoute { body } => add_route(&mut root, route(body)?),
            Edit::RemoveRoute { body } => remove_route(&mut root, &route(body)?)?,
        }
        // Checked as a tree first, so that faults point into the body that the caller wrote.
        let mut reader = Reader::default();
        read::site(&root, None, library, &mut reader);
        let faults = reader.finish("");
        if !faults.is_empty() {
            return Err(EditError::Invalid(faults));
        }
        Self::parse_with(yaml::write(&root.to_json()).as_bytes(), None, library)
            .map_err(EditError::Invalid)
    }
}

fn fragment(
    body: &[u8],
    check: impl FnOnce(&mut Reader, &Node) -> Option<()>,
) -> Result<Node, EditError> {
    let text = decode::decode(body).map_err(EditError::Invalid)?;
    let mut reader = Reader::default();
    let node = yaml::parse(&text, &mut reader).filter(|node| check(&mut reader, node).is_some());
    let faults = reader.finish(&text);
    node.filter(|_| faults.is_empty()).ok_or(EditError::Invalid(faults))
}

fn route(body: &[u8]) -> Result<Node, EditError> {
    fragment(body, |reader, route| {
        reader.record(route, &["from", "to"], 2)?;
        reader.field(route, "from", Reader::text)?;
        targets(route).iter().try_for_each(|target| reader.text(target).map(drop))
    })
}

fn targets(route: &Node) -> &[Node] {
    route.get("to").map_or(&[], Node::one_or_many)
}

fn source(route: &Node) -> &str {
    route.get("from").and_then(Node::spelling).unwrap_or_default()
}

/// The targets that the manifest routes `from` to.
fn targets_of<'a>(root: &'a Node, from: &str) -> BTreeSet<&'a str> {
    let routes = root.get("routes").map_or(&[][..], Node::one_or_many).iter();
    routes
        .filter(|route| source(route) == from)
        .flat_map(targets)
        .filter_map(Node::spelling)
        .collect()
}

/// The entries of a mapping. In a valid manifest, anything else in a mapping's place is empty.
fn entries(node: &mut Node) -> &mut Vec<Entry> {
    if !matches!(node.kind, Kind::Map(_)) {
        node.kind = Kind::Map(Vec::new());
    }
    let Kind::Map(entries) = &mut node.kind else { unreachable!("made a mapping above") };
    entries
}

/// The value under `key`, made if it is missing.
fn child<'a>(node: &'a mut Node, key: &str) -> &'a mut Node {
    let entries = entries(node);
    let index = entries.iter().position(|entry| entry.key == key).unwrap_or_else(|| {
        entries.push(Entry {
            key: key.into(),
            at: Position::START,
            value: Node::new(Kind::List(Vec::new())),
        });
        entries.len() - 1
    });
    &mut entries[index].value
}

fn slot<'a>(root: &'a mut Node, section: &str, name: &str) -> &'a mut Node {
    child(child(root, section), name)
}

/// Drops the targets that `unwanted` picks, and says whether the route has any left.
fn prune(route: &mut Node, unwanted: impl Fn(&str) -> bool) -> bool {
    let keep = |target: &Node| !target.spelling().is_some_and(&unwanted);
    let to = child(route, "to");
    match &mut to.kind {
        Kind::List(items) => {
            items.retain(keep);
            !items.is_empty()
        }
        _ => keep(to),
    }
}

fn retain_routes(root: &mut Node, keep: impl FnMut(&mut Node) -> bool) {
    if root.get("routes").is_some()
        && let Kind::List(routes) = &mut child(root, "routes").kind
    {
        routes.retain_mut(keep);
    }
}

fn delete_app(root: &mut Node, name: &str) -> Result<(), EditError> {
    root.get("apps")
        .and_then(|apps| apps.get(name))
        .ok_or_else(|| EditError::NotFound(format!("app `{name}`")))?;
    let is_its_port = |port: &str| {
        port.split_once('.').is_some_and(|(app, _)| app.split('/').next() == Some(name))
    };
    entries(child(root, "apps")).retain(|app| app.key != name);
    retain_routes(root, |route| !is_its_port(source(route)) && prune(route, is_its_port));
    if root.get("points").is_some() {
        let is_its_point = |point: &Entry| {
            point.value.get("port").and_then(Node::spelling).is_some_and(is_its_port)
        };
        entries(child(root, "points")).retain(|point| !is_its_point(point));
    }
    Ok(())
}

fn add_route(root: &mut Node, mut route: Node) {
    let present = targets_of(root, source(&route));
    if prune(&mut route, |target| present.contains(target)) {
        match &mut child(root, "routes").kind {
            Kind::List(routes) => routes.push(route),
            empty => *empty = Kind::List(vec![route]),
        }
    }
}

fn remove_route(root: &mut Node, route: &Node) -> Result<(), EditError> {
    let from = source(route);
    let unwanted: BTreeSet<&str> = targets(route).iter().filter_map(Node::spelling).collect();
    if let Some(absent) = unwanted.difference(&targets_of(root, from)).next() {
        return Err(EditError::NotFound(format!("route from `{from}` to `{absent}`")));
    }
    retain_routes(root, |route| {
        source(route) != from || prune(route, |target| unwanted.contains(target))
    });
    Ok(())
}
