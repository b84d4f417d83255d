//! Routes and points: all that refers to ports.

use sitewright_blocks::{Platform, Port, Ports};
use sitewright_protocol::{Endpoint, Name, Route};

use super::assembly::{Assembly, Level};
use super::section;
use crate::Point;
use crate::reader::Reader;
use crate::site::port_app;
use crate::tree::Node;

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Source,
    Target,
    /// Any port that holds or gives a value, also inside a composite.
    Reportable,
}

impl Wanted {
    /// The side of a variable, or of a composite's port, that this is.
    fn side(self) -> &'static str {
        if self == Self::Target { "in" } else { "out" }
    }
}

/// Finds the port `name`. Seen from inside a composite, its inputs are the sources.
fn pick(
    reader: &mut Reader,
    node: &Node,
    name: &str,
    [sources, targets]: [&[Port]; 2],
    wanted: Wanted,
) -> Option<Port> {
    let as_source = sources.iter().filter(|_| wanted != Wanted::Target);
    let as_target = targets
        .iter()
        .filter(|port| wanted == Wanted::Target || wanted == Wanted::Reportable && !port.event);
    let fitting = as_source.chain(as_target);
    if let Some(port) = fitting.clone().find(|port| port.name == name) {
        return Some(port.clone());
    }
    let (problem, help) = match wanted {
        _ if !sources.iter().chain(targets).any(|port| port.name == name) => {
            reader.unknown(node.at, "port", name, fitting.map(|port| port.name.as_str()));
            return None;
        }
        Wanted::Reportable => ("is an event input", "report the output that feeds it"),
        Wanted::Source => {
            ("takes values, and gives none", "a route goes `from` an output `to` inputs")
        }
        Wanted::Target => {
            ("gives values, and takes none", "a route goes `from` an output `to` inputs")
        }
    };
    reader.fault(node.at, format!("{} {problem}", node.describe())).help(help);
    None
}

impl Assembly {
    /// Resolves `app.port`, or the name of a variable or of the enclosing composite's port.
    fn port(
        &self,
        reader: &mut Reader,
        node: &Node,
        level: &Level<'_>,
        wanted: Wanted,
    ) -> Option<(Endpoint, Port)> {
        let text = reader.text(node)?;
        let is_reachable = |name: &str| {
            !name.contains('$') && (wanted == Wanted::Reportable || !name.contains('/'))
        };
        let Some((app, name)) = text.split_once('.') else {
            return match wanted {
                Wanted::Reportable => reader.mismatch(node, "`app.port`"),
                _ => self.bare_name(reader, node, &text, level, wanted),
            };
        };
        let full_name = level.full_name(app);
        let Some(ports) = self.ports.get(&full_name).filter(|_| is_reachable(app)) else {
            let apps = self.ports.keys().filter_map(|name| name.strip_prefix(&level.prefix));
            reader.unknown(node.at, "app", app, apps.filter(|name| is_reachable(name)));
            return None;
        };
        let Ports { inputs, outputs } = ports.as_ref()?;
        let port = pick(reader, node, name, [outputs, inputs], wanted)?;
        if self.site.composites.contains(&full_name) {
            return Some((Endpoint::local(port_app(&full_name, name), wanted.side()), port));
        }
        Some((Endpoint::local(full_name, name), port))
    }

    fn bare_name(
        &self,
        reader: &mut Reader,
        node: &Node,
        name: &str,
        level: &Level<'_>,
        wanted: Wanted,
    ) -> Option<(Endpoint, Port)> {
        let own = level.composite.as_ref().map(|composite| &composite.ports);
        let own_names = || {
            own.into_iter()
                .flat_map(|ports| ports.inputs.iter().chain(&ports.outputs))
                .map(|port| port.name.as_str())
        };
        if let Some(Ports { inputs, outputs }) =
            own.filter(|_| own_names().any(|port| port == name))
        {
            let port = pick(reader, node, name, [inputs, outputs], wanted)?;
            return Some((
                Endpoint::local(port_app(level.prefix.trim_end_matches('/'), name), wanted.side()),
                port,
            ));
        }
        let variable = Endpoint::variable_app(&level.full_name(name));
        if let Some(ports) = self.ports.get(&variable).filter(|_| !name.contains('/')) {
            return Some((
                Endpoint::local(variable, wanted.side()),
                ports.as_ref()?.outputs[0].clone(),
            ));
        }
        if self.ports.contains_key(&level.full_name(name)) {
            return reader.mismatch(node, "`app.port`");
        }
        let variables = self
            .ports
            .keys()
            .filter_map(|name| name.strip_prefix('$')?.strip_prefix(&level.prefix));
        reader.unknown(
            node.at,
            if own.is_some() { "port or variable" } else { "variable" },
            name,
            own_names().chain(variables),
        );
        None
    }

    /// Reads one entry of `routes`, and adds a route for each of its targets.
    pub fn add_route(&mut self, reader: &mut Reader, item: &Node, level: &Level<'_>) -> Option<()> {
        reader.record(item, &["from", "to"], 2)?;
        let source = reader
            .field(item, "from", |reader, node| self.port(reader, node, level, Wanted::Source));
        reader.field(item, "to", |reader, targets| {
            for node in targets.one_or_many() {
                if let (Some(target), Some(source)) =
                    (self.port(reader, node, level, Wanted::Target), &source)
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
        (from, output): &(Endpoint, Port),
        (to, input): (Endpoint, Port),
        node: &Node,
    ) {
        let written = node.describe();
        if !input.ty.accepts(output.ty) {
            reader
                .fault(node.at, format!("{written} takes {}, and the route brings text", input.ty))
                .help("route a number or a bool here");
        } else if let Some((_, first)) = self.fed.get(&to) {
            reader
                .fault(node.at, format!("{written} already has a route, on line {}", first.line))
                .help("a state input takes one route; join the sources with a block such as `or`");
        } else {
            if !input.event {
                self.fed.insert(to.clone(), (from.clone(), reader.blamed(node.at)));
            }
            if !self.routes.insert(Route { from: from.clone(), to, event: output.event }) {
                reader
                    .fault(node.at, format!("this route to {written} is listed twice"))
                    .help("remove one");
            }
        }
    }

    /// Chooses the node that computes each variable that a route feeds. That is the node where its value comes from,
    /// unless that is an MPOS board.
    pub fn host_variables(&mut self, reader: &mut Reader) {
        const MAX_CHAIN: usize = 32;
        let Self { site, fed, .. } = self;
        let is_native =
            |node: &&Name| site.nodes.get(*node).is_none_or(|it| it.platform != Platform::Mpos);
        let any_node = site.nodes.keys().find(is_native);
        for (name, variable) in &mut site.variables {
            let feeder = |app: &Name| fed.get(&Endpoint::local(app.clone(), "in"));
            let Some((first, at)) = feeder(&Endpoint::variable_app(name)) else { continue };
            let upstream = |end: &&Endpoint| {
                feeder(&end.app).filter(|_| end.app.starts_with('$')).map(|(from, _)| from)
            };
            let chain: Vec<&Endpoint> =
                std::iter::successors(Some(first), upstream).take(MAX_CHAIN + 1).collect();
            let origin = chain.last().and_then(|end| site.apps.get(&end.app));
            variable.host = origin.map(|app| &app.node).filter(is_native).or(any_node).cloned();
            if chain.len() > MAX_CHAIN {
                reader.fault(*at, format!("`{name}` is fed by a loop of variables, or by more than {MAX_CHAIN} in a row")).help("feed it from an app");
            } else if variable.host.is_none() {
                reader
                    .fault(*at, format!("no node could compute `{name}`"))
                    .help("add a node that is no `mpos` one");
            }
        }
    }

    /// Reads the site's `points`.
    pub fn add_points(&mut self, reader: &mut Reader, root: &Node) {
        self.site.points = section(reader, root, "points", |reader, entry| {
            if self.ports.contains_key(&Endpoint::variable_app(&entry.key)) {
                reader
                    .fault(entry.at, format!("a variable is also called `{}`", entry.key))
                    .help("points and variables are reported together, so rename one");
            }
            reader.record(&entry.value, &["port", "unit", "title", "group"], 1)?;
            let [unit, title, group] =
                ["unit", "title", "group"].map(|key| reader.field(&entry.value, key, Reader::text));
            let (port, Port { ty, event, .. }) =
                reader.field(&entry.value, "port", |reader, node| {
                    self.port(reader, node, &Level::default(), Wanted::Reportable)
                })?;
            Some(Point { port, unit, title, group, ty, is_event: event })
        });
    }
}
