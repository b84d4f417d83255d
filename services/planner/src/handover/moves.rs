//! Which apps are moving, and how far each move has got.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_protocol::{Endpoint, FaultKind, Name, Report};

use super::{Move, Moves, SiteView};
use crate::Reason;
use crate::running::Running;

/// An app, and a node that has a copy of it.
type AppCopy<'a> = (&'a Name, &'a Name);

/// An app on a connected node that takes its input from a copy.
struct Listener<'a> {
    app: &'a Name,
    node: &'a Name,
    source: AppCopy<'a>,
}

/// Finds the apps whose old copies must run on for now.
pub fn find(view: SiteView<'_>) -> Moves<'_> {
    let old_copies = old_copies(view);
    if old_copies.is_empty() {
        return Moves::new();
    }
    let listeners = listeners(view);
    let listened: BTreeSet<AppCopy<'_>> =
        listeners.iter().map(|listener| listener.source).collect();
    // After a move that was changed halfway there are two old copies. The one in use runs on.
    let (in_use, idle): (Vec<_>, Vec<_>) =
        old_copies.into_iter().partition(|copy| listened.contains(copy));
    let origins: BTreeMap<&Name, &Name> = idle.into_iter().chain(in_use).collect();

    let mut moves = Moves::new();
    for group in groups(view, &origins) {
        let Some((in_charge, reason)) = progress(view, &group, &listeners) else { continue };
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

fn listeners(view: SiteView<'_>) -> Vec<Listener<'_>> {
    let of_nodes = view.running().flat_map(|(node, running)| {
        let inbound = running.routes.iter().filter(|route| route.to.is_local());
        inbound.map(move |route| Listener {
            app: &route.to.app,
            node,
            source: (&route.from.app, route.from.node.as_ref().unwrap_or(node)),
        })
    });
    of_nodes.collect()
}

/// Groups the moving apps that feed each other. A group changes over together, and waits for no other.
fn groups<'a>(
    view: SiteView<'a>,
    origins: &BTreeMap<&'a Name, &'a Name>,
) -> Vec<BTreeSet<&'a Name>> {
    let homes: BTreeSet<&Name> = origins.keys().map(|app| &view.homes[*app]).collect();
    let mut neighbours: BTreeMap<&Name, Vec<&Name>> =
        origins.keys().map(|app| (*app, Vec::new())).collect();
    for route in homes.into_iter().flat_map(|home| &view.nodes[home].desired.routes) {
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

/// Whether the group's old copies are in charge, and what it waits for; `None` once they can stop.
fn progress(
    view: SiteView<'_>,
    group: &BTreeSet<&Name>,
    listeners: &[Listener<'_>],
) -> Option<(bool, Reason)> {
    let is_at_home = |(app, node): AppCopy<'_>| view.homes.get(app) == Some(node);
    let outsiders =
        listeners.iter().filter(|it| group.contains(it.source.0) && !group.contains(it.app));
    let (switched, unswitched): (Vec<_>, Vec<_>) =
        outsiders.partition(|listener| is_at_home(listener.source));
    let has_taken_over = unswitched.is_empty() && !switched.is_empty();

    if let Some(&app) = group.iter().find(|app| !has_taken_over && !has_started(view, app)) {
        return Some((
            true,
            Reason::AwaitingStart { app: app.clone(), node: view.homes[app].clone() },
        ));
    }
    if let Some(Listener { node, source: (app, _), .. }) = unswitched.first() {
        return Some((
            false,
            Reason::AwaitingSwitch { app: Name::clone(app), node: Name::clone(node) },
        ));
    }
    // A node of which nothing is known may be listening too. That never lasts.
    let (unknown, _) = view.nodes.iter().find(|(_, node)| {
        node.presence.is_awaited()
            || node.presence.live_report().is_some() && matches!(node.running, Running::Asking(_))
    })?;
    Some((false, Reason::AwaitingPeer { node: unknown.clone() }))
}

fn has_started(view: SiteView<'_>, app: &Name) -> bool {
    let home = &view.homes[app];
    let (Some((report, running)), desired) = (view.live(home), &view.nodes[home].desired) else {
        return false;
    };
    let is_its = |end: &Endpoint| end.is_local() && end.app == *app;
    running.apps.get(app) == desired.apps.get(app)
        && desired
            .routes
            .iter()
            .filter(|route| is_its(&route.to))
            .all(|route| running.routes.contains(route))
        && !report.unheard.contains(app)
        && report.unheard.len() < Report::MAX_LISTED
        && !report
            .faults
            .iter()
            .any(|fault| fault.kind == FaultKind::NotStarted && fault.app.as_ref() == Some(app))
}
