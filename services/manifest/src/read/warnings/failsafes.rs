//! Outputs that go on obeying another node's last value when that node falls silent.
//!
//! Every path from another node ends with a route that enters the output's node, and then stays on it.
//! So it is enough to follow the routes within each node.

use std::collections::{HashMap, VecDeque};

use sitewright_blocks::builtin::{fresh, modbus_write, opentherm, relay, shared};
use sitewright_blocks::find;
use sitewright_protocol::{Name, Route};

use super::{AppWarnings, output_pins};
use crate::{App, Site, WarningKind};

/// How many other nodes are told apart for one app, which keeps the search linear.
const MAX_SOURCES: usize = 16;

/// For each app, the other nodes whose values reach it, the nearest first.
type Sources<'a> = HashMap<&'a Name, Vec<&'a Name>>;

/// The routes between running apps.
#[derive(Default)]
struct Graph<'a> {
    /// Each app that another node feeds directly, with that node.
    entries: Vec<(&'a Name, &'a Name)>,
    /// The routes that stay on their node, by the app that they come from.
    local: HashMap<&'a Name, Vec<&'a Route>>,
}

impl<'a> Graph<'a> {
    fn of(site: &'a Site) -> Self {
        let mut graph = Self::default();
        for route in &site.routes {
            match site.home(&route.from.app).zip(site.home(&route.to.app)) {
                Some((from, to)) if from != to => graph.entries.push((&route.to.app, from)),
                Some(_) => graph.local.entry(&route.from.app).or_default().push(route),
                None => {}
            }
        }
        graph
    }

    fn routes_from(&self, app: &Name) -> impl Iterator<Item = &'a Route> {
        self.local.get(app).into_iter().flatten().copied()
    }

    /// Carries each node of `starts` downstream from its app, through the apps that `passes` accepts.
    fn follow(
        &self,
        starts: &[(&'a Name, &'a Name)],
        passes: impl Fn(&Name) -> bool,
    ) -> Sources<'a> {
        let (mut sources, mut queue) = (Sources::new(), VecDeque::from(starts.to_vec()));
        while let Some((app, node)) = queue.pop_front() {
            let known = sources.entry(app).or_default();
            if known.len() < MAX_SOURCES && !known.contains(&node) {
                known.push(node);
                if passes(app) {
                    queue.extend(self.routes_from(app).map(|route| (&route.to.app, node)));
                }
            }
        }
        sources
    }
}

enum Remedy {
    /// The block has `failsafe_after`, and the app does not give it.
    Parameter,
    /// The block has no fail-safe of its own.
    Fresh,
}

/// What would give `app` a fail-safe, if it is an output and lacks one.
fn remedy(site: &Site, name: &Name, app: &App) -> Option<Remedy> {
    let Some(block) = find(&app.config.block) else {
        return (!output_pins(site, name, app).is_empty()).then_some(Remedy::Fresh);
    };
    let settings = block.settings(&app.config.with);
    match block.name {
        _ if settings.get(shared::FAILSAFE_AFTER).is_some() => None,
        relay::NAME => Some(Remedy::Parameter),
        opentherm::NAME if settings.text(opentherm::param::MODE) == "controller" => {
            Some(Remedy::Parameter)
        }
        modbus_write::NAME => Some(Remedy::Fresh),
        _ => None,
    }
}

/// Warns of each output that depends on another node and has no fail-safe.
pub fn check(warnings: &mut AppWarnings<'_>, site: &Site) {
    let graph = Graph::of(site);
    let is_fresh = |app: &Name| site.apps.get(app).is_some_and(|it| it.config.block == fresh::NAME);
    let all = graph.follow(&graph.entries, |_| true);
    let unchecked = graph.follow(&graph.entries, |app| !is_fresh(app));
    // A steady state is no news to a `fresh`, so its `ok` also vouches for the node's other values.
    let mut oks = Vec::new();
    for (fresh, nodes) in
        site.apps.keys().filter(|it| is_fresh(it)).filter_map(|it| all.get_key_value(it))
    {
        for route in graph.routes_from(fresh).filter(|route| route.from.port == "ok") {
            oks.extend(nodes.iter().map(|node| (&route.to.app, *node)));
        }
    }
    let checked = graph.follow(&oks, |_| true);

    for (name, app) in site.apps.iter().filter(|(name, _)| all.contains_key(name)) {
        let nodes = |sources: &Sources<'_>| -> Vec<Name> {
            sources.get(name).into_iter().flatten().map(|node| Name::clone(node)).collect()
        };
        let (source, help) = match remedy(site, name, app) {
            None => continue,
            Some(Remedy::Parameter) => {
                let help = format!("add `failsafe_after`, such as 5m, to the `with` of `{name}`");
                (nodes(&all).into_iter().next(), help)
            }
            Some(Remedy::Fresh) => {
                let (unchecked, checked) = (nodes(&unchecked), nodes(&checked));
                let may_have_more = unchecked.len() == MAX_SOURCES;
                let source = unchecked.iter().find(|node| !checked.contains(node));
                let help = format!(
                    "route a reading or a `heartbeat` of that node through a `fresh` on `{}`, and let its `ok` choose a safe value for `{name}`",
                    app.node
                );
                (source.or(unchecked.last().filter(|_| may_have_more)).cloned(), help)
            }
        };
        if let Some(source) = source {
            let message = format!(
                "`{name}` depends on the node `{source}` and has no fail-safe for when that node is silent"
            );
            warnings.warn(WarningKind::NoFailsafe, name, &[], message, &help);
        }
    }
}
