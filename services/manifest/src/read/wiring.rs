//! Routes and points: all that refers to ports.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_blocks::{Platform, Port};
use sitewright_protocol::{Endpoint, Name, Route};

use super::{Scope, section};
use crate::reader::Reader;
use crate::tree::Node;
use crate::{Point, Position, Site};

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Output,
    Input,
    /// Any port of an app that holds or gives a value.
    Reportable,
}

/// Resolves `app.port`, or the name of a variable.
fn port<'s>(
    reader: &mut Reader,
    node: &Node,
    scope: &'s Scope,
    wanted: Wanted,
) -> Option<(Endpoint, &'s Port)> {
    let text = reader.text(node)?;
    let names = || scope.ports.keys().map(Name::as_str);
    let end = match text.split_once('.') {
        Some((app, port)) if scope.ports.contains_key(app) && !app.starts_with('$') => {
            Endpoint::local(app, port)
        }
        Some((app, _)) => {
            reader.unknown(node.at, "app", app, names().filter(|name| !name.starts_with('$')));
            return None;
        }
        None if wanted != Wanted::Reportable
            && scope.ports.contains_key(&Endpoint::variable_app(&text)) =>
        {
            Endpoint::local(
                Endpoint::variable_app(&text),
                if wanted == Wanted::Input { "in" } else { "out" },
            )
        }
        None if wanted == Wanted::Reportable || scope.ports.contains_key(&text) => {
            return reader.mismatch(node, "`app.port`");
        }
        None => {
            reader.unknown(
                node.at,
                "variable",
                &text,
                names().filter_map(|name| name.strip_prefix('$')),
            );
            return None;
        }
    };

    let ports = scope.ports[&end.app].as_ref()?;
    let outputs = ports.outputs.iter().filter(|_| wanted != Wanted::Input);
    let inputs = ports.inputs.iter().filter(|input| match wanted {
        Wanted::Output => false,
        Wanted::Input => true,
        Wanted::Reportable => !input.event,
    });
    let fitting = outputs.chain(inputs);
    if let Some(port) = fitting.clone().find(|port| port.name == end.port) {
        return Some((end, port));
    }
    let (problem, help) = match (ports.input(&end.port), ports.output(&end.port), wanted) {
        (Some(_), _, Wanted::Reportable) => ("an event input", "report the output that feeds it"),
        (Some(_), _, _) => ("an input", "a route goes `from` an output `to` inputs"),
        (_, Some(_), _) => ("an output", "a route goes `from` an output `to` inputs"),
        (None, None, _) => {
            reader.unknown(node.at, "port", &end.port, fitting.map(|port| port.name.as_str()));
            return None;
        }
    };
    reader.fault(node.at, format!("`{end}` is {problem}")).help(help);
    None
}

pub(super) fn routes(reader: &mut Reader, root: &Node, scope: &Scope, site: &mut Site) {
    let mut wiring = Wiring { scope, routes: BTreeSet::new(), fed: BTreeMap::new() };
    reader.within("routes", |reader| {
        for (index, item) in reader.items(root.get("routes")).iter().enumerate() {
            reader.within(index, |reader| wiring.read(reader, item));
        }
        wiring.host_variables(reader, site);
    });
    site.routes = wiring.routes.into_iter().collect();
}

struct Wiring<'a> {
    scope: &'a Scope,
    routes: BTreeSet<Route>,
    /// The source of each state input, and where that route is written.
    fed: BTreeMap<Endpoint, (Endpoint, Position)>,
}

impl Wiring<'_> {
    fn read(&mut self, reader: &mut Reader, item: &Node) -> Option<()> {
        reader.record(item, &["from", "to"], 2)?;
        let source = reader
            .field(item, "from", |reader, node| port(reader, node, self.scope, Wanted::Output));
        reader.field(item, "to", |reader, targets| {
            for node in targets.one_or_many() {
                if let (Some(target), Some(source)) =
                    (port(reader, node, self.scope, Wanted::Input), &source)
                {
                    self.join(reader, source, target, node);
                }
            }
            Some(())
        })
    }

    fn join(
        &mut self,
        reader: &mut Reader,
        source: &(Endpoint, &Port),
        target: (Endpoint, &Port),
        node: &Node,
    ) {
        let ((from, output), (to, input)) = (source, target);
        let written = node.spelling().unwrap_or_default();
        if !input.ty.accepts(output.ty) {
            reader
                .fault(
                    node.at,
                    format!("`{written}` takes {}, and the route brings text", input.ty),
                )
                .help("route a number or a bool here");
        } else if let Some((_, first)) = self.fed.get(&to) {
            reader
                .fault(node.at, format!("`{written}` already has a route, on line {}", first.line))
                .help("a state input takes one route; join the sources with a block such as `or`");
        } else {
            if !input.event {
                self.fed.insert(to.clone(), (from.clone(), node.at));
            }
            if !self.routes.insert(Route { from: from.clone(), to, event: output.event }) {
                reader
                    .fault(node.at, format!("this route to `{written}` is listed twice"))
                    .help("remove one");
            }
        }
    }

    /// A variable that a route feeds lives on the node where its value comes from.
    fn host_variables(&self, reader: &mut Reader, site: &mut Site) {
        const MAX_CHAIN: usize = 32;
        let any_node = site
            .nodes
            .iter()
            .find(|(_, node)| node.platform != Platform::Mpos)
            .map(|(name, _)| name);
        for (name, variable) in &mut site.variables {
            let feeder = |app: &Name| self.fed.get(&Endpoint::local(app.clone(), "in"));
            let Some((first, at)) = feeder(&Endpoint::variable_app(name)) else { continue };
            let upstream = |end: &&Endpoint| {
                feeder(&end.app).filter(|_| end.app.starts_with('$')).map(|(from, _)| from)
            };
            let chain: Vec<&Endpoint> =
                std::iter::successors(Some(first), upstream).take(MAX_CHAIN + 1).collect();
            let origin = chain.last().and_then(|end| site.apps.get(&end.app));
            variable.host = origin.map(|app| &app.node).or(any_node).cloned();
            if chain.len() > MAX_CHAIN {
                reader
                    .fault(*at, format!("`{name}` is fed by a loop of variables, or by more than {MAX_CHAIN} in a row"))
                    .help("feed it from an app");
            } else if variable.host.is_none() {
                reader.fault(*at, format!("no node could compute `{name}`")).help("add a node");
            }
        }
    }
}

pub(super) fn points(reader: &mut Reader, root: &Node, scope: &Scope) -> BTreeMap<Name, Point> {
    section(reader, root, "points", |reader, entry| {
        if scope.ports.contains_key(&Endpoint::variable_app(&entry.key)) {
            reader
                .fault(entry.at, format!("a variable is also called `{}`", entry.key))
                .help("points and variables are reported together, so rename one");
        }
        reader.record(&entry.value, &["port", "unit", "title", "group"], 1)?;
        let [unit, title, group] =
            ["unit", "title", "group"].map(|key| reader.field(&entry.value, key, Reader::text));
        let (port, _) = reader.field(&entry.value, "port", |reader, node| {
            port(reader, node, scope, Wanted::Reportable)
        })?;
        Some(Point { port, unit, title, group })
    })
}
