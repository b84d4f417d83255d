//! Which apps are moving, and how far each move has got.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_protocol::{Name, Report};

use super::{Move, Moves, SiteView, unready};
use crate::Reason;

/// An app, and a node that has a copy of it.
type AppCopy<'a> = (&'a Name, &'a Name);

/// An app on a connected node that takes its input from a copy.
struct Listener<'a> {
    app: &'a Name,
    node: &'a Name,
    source: AppCopy<'a>,
}

/// What the progress of every group is read from. It is gathered once, so that a group costs only its own size.
struct Progress<'a> {
    view: SiteView<'a>,
    /// By the app that they listen to.
    listeners: BTreeMap<&'a Name, Vec<Listener<'a>>>,
    /// The apps whose new copies run and hear their inputs.
    started: BTreeSet<&'a Name>,
    /// A node of which nothing is known may be listening too. That never lasts.
    unknown: Option<&'a Name>,
}

/// Finds the apps whose old copies must run on for now.
pub fn find(view: SiteView<'_>) -> Moves<'_> {
    let old_copies = old_copies(view);
    if old_copies.is_empty() {
        return Moves::new();
    }
    let listeners = listeners(view);
    let listened: BTreeSet<AppCopy<'_>> =
        listeners.values().flatten().map(|listener| listener.source).collect();
    // After a move that was changed halfway there are two old copies. The one in use runs on.
    let (in_use, idle): (Vec<_>, Vec<_>) =
        old_copies.into_iter().partition(|copy| listened.contains(copy));
    let origins: BTreeMap<&Name, &Name> = idle.into_iter().chain(in_use).collect();

    let homes: BTreeSet<&Name> = origins.keys().map(|app| &view.homes[*app]).collect();
    let progress = Progress {
        view,
        listeners,
        started: homes.iter().flat_map(|home| started(view, home)).collect(),
        unknown: view.nodes.iter().find(|(_, node)| node.is_unknown()).map(|(name, _)| name),
    };

    let mut moves = Moves::new();
    for group in groups(view, &origins, &homes) {
        let Some((in_charge, reason)) = progress.of(&group) else { continue };
        let member = |app| {
            (
                app,
                Move {
                    origin: origins[app],
                    home: &view.homes[app],
                    in_charge,
                    reason: reason.clone(),
                },
            )
        };
        moves.extend(group.into_iter().map(member));
    }
    moves
}

/// Copies of apps on nodes that they are leaving. A node that the planner cannot hear counts as
/// having those that routes expect there: it may well be in charge still.
fn old_copies(view: SiteView<'_>) -> BTreeSet<AppCopy<'_>> {
    let behind =
        view.running().filter(|(name, running)| running.hash != view.nodes[*name].desired.hash);
    let copies = behind.flat_map(|(here, running)| {
        let ends = running.routes.iter().flat_map(|route| [&route.from, &route.to]);
        let expected = ends.filter_map(|end| Some((&end.app, end.node.as_ref()?)));
        running
            .apps
            .keys()
            .map(move |app| (app, here))
            .chain(expected.filter(|(_, node)| view.live(node).is_none()))
    });
    let is_old = |(app, node): &AppCopy<'_>| {
        view.homes.get(*app).is_some_and(|home| home != *node)
            && view.nodes.get(*node).is_some_and(|node| node.can_keep_old_copies())
    };
    copies.filter(is_old).collect()
}

fn listeners(view: SiteView<'_>) -> BTreeMap<&Name, Vec<Listener<'_>>> {
    let of_nodes = view.running().flat_map(|(node, running)| {
        let inbound = running.routes.iter().filter(|route| route.to.is_local());
        inbound.map(move |route| Listener {
            app: &route.to.app,
            node,
            source: (&route.from.app, route.from.node.as_ref().unwrap_or(node)),
        })
    });
    let mut by_source = BTreeMap::<_, Vec<_>>::new();
    of_nodes.for_each(|listener| by_source.entry(listener.source.0).or_default().push(listener));
    by_source
}

/// Groups the moving apps that feed each other. A group changes over together, and waits for no other.
fn groups<'a>(
    view: SiteView<'a>,
    origins: &BTreeMap<&'a Name, &'a Name>,
    homes: &BTreeSet<&Name>,
) -> Vec<BTreeSet<&'a Name>> {
    let mut neighbours: BTreeMap<&Name, Vec<&Name>> =
        origins.keys().map(|app| (*app, Vec::new())).collect();
    for route in homes.iter().flat_map(|home| &view.nodes[*home].desired.routes) {
        for (one, other) in [(&route.from.app, &route.to.app), (&route.to.app, &route.from.app)] {
            neighbours.entry(one).and_modify(|joined| joined.push(other));
        }
    }
    let mut groups = Vec::new();
    while let Some(&first) = neighbours.keys().next() {
        let (mut group, mut frontier) = (BTreeSet::new(), vec![first]);
        while let Some(app) = frontier.pop() {
            if let Some(joined) = neighbours.remove(app) {
                group.insert(app);
                frontier.extend(joined);
            }
        }
        groups.push(group);
    }
    groups
}

impl Progress<'_> {
    /// Whether the group's old copies are in charge, and what it waits for; `None` once they can stop.
    fn of(&self, group: &BTreeSet<&Name>) -> Option<(bool, Reason)> {
        let homes = self.view.homes;
        let listeners = group.iter().filter_map(|app| self.listeners.get(app)).flatten();
        let (switched, unswitched): (Vec<_>, Vec<_>) = listeners
            .filter(|listener| !group.contains(listener.app))
            .partition(|Listener { source: (app, node), .. }| homes.get(*app) == Some(node));
        let has_taken_over = unswitched.is_empty() && !switched.is_empty();

        if let Some(&app) = group.iter().find(|app| !has_taken_over && !self.started.contains(*app))
        {
            return Some((
                true,
                Reason::AwaitingStart { app: app.clone(), node: homes[app].clone() },
            ));
        }
        if let Some(&&Listener { node, source: (app, _), .. }) = unswitched.first() {
            return Some((false, Reason::AwaitingSwitch { app: app.clone(), node: node.clone() }));
        }
        Some((false, Reason::AwaitingPeer { node: self.unknown?.clone() }))
    }
}

/// The apps that run on `home` as they should, and have heard their inputs.
fn started<'a>(view: SiteView<'a>, home: &Name) -> BTreeSet<&'a Name> {
    let desired = &view.nodes[home].desired;
    let live = view.live(home).filter(|(report, _)| report.unheard.len() < Report::MAX_LISTED);
    let Some((report, running)) = live else { return BTreeSet::new() };
    let running_apps =
        desired.apps.iter().filter(|(name, app)| running.apps.get(*name) == Some(app));
    let mut started: BTreeSet<&Name> = running_apps.map(|(name, _)| name).collect();
    let unwired = desired.routes.difference(&running.routes).filter(|route| route.to.is_local());
    for app in unwired.map(|route| &route.to.app).chain(unready(report)) {
        started.remove(app);
    }
    started
}
