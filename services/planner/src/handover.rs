//! Moving apps between nodes without a break in control.
//!
//! 1. The new copy starts and hears its inputs, while the old one stays in charge.
//! 2. The apps that it feeds switch over to it.
//! 3. The old copy stops.
//!
//! The step is worked out afresh each time from what the nodes run, so a restart of the server or
//! another edit in the middle needs no special care.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use sitewright_blocks::{Platform, check_config};
use sitewright_protocol::{Endpoint, FaultKind, Name, NodeConfig, Report, Route};

use crate::Reason;
use crate::node::NodeState;
use crate::running::{Hashed, Running};

/// What a node runs for now in place of its desired configuration, and why.
pub struct Detour {
    pub target: Hashed,
    pub reason: Reason,
    /// The handover waits for news from this node, which it does not send unasked.
    pub poll: bool,
}

pub struct Handover<'a> {
    nodes: &'a BTreeMap<Name, NodeState>,
    homes: &'a HashMap<Name, Name>,
    /// Connected nodes that do not run their desired configuration, with what they do run.
    behind: Vec<(&'a Name, &'a Hashed)>,
    /// `(app, node)` for each app that runs on a node that it is leaving, or that a route expects
    /// there. A node that the planner cannot hear may well be in charge still.
    old_copies: BTreeSet<(&'a Name, &'a Name)>,
}

impl<'a> Handover<'a> {
    pub fn detours(
        nodes: &'a BTreeMap<Name, NodeState>,
        homes: &'a HashMap<Name, Name>,
    ) -> BTreeMap<Name, Detour> {
        let running = |(name, node): (&'a Name, &'a NodeState)| {
            let running = node.presence.live_report().and(node.running.config())?;
            (running.hash != node.desired.hash && node.can_linger()).then_some((name, running))
        };
        let behind: Vec<_> = nodes.iter().filter_map(running).collect();
        let copies = behind.iter().flat_map(|&(here, running)| {
            let ends = running.routes.iter().flat_map(|route| [&route.from, &route.to]);
            let remote = ends.filter_map(|end| Some((&end.app, end.node.as_ref()?)));
            running.apps.keys().map(move |app| (app, here)).chain(remote)
        });
        let is_old =
            |(app, node): &(&Name, &Name)| homes.get(*app).is_some_and(|home| home != *node);
        let old_copies: BTreeSet<_> = copies.filter(is_old).collect();
        if old_copies.is_empty() {
            return BTreeMap::new();
        }

        let handover = Self { nodes, homes, behind, old_copies };
        if let Some((app, node)) = handover.unstarted() {
            handover
                .linger(&Reason::AwaitingStart { app: app.clone(), node: node.clone() }, Some(node))
        } else if let Some((app, node)) = handover.unswitched() {
            handover.linger(&Reason::AwaitingSwitch { app, node: node.clone() }, None)
        } else if let Some(node) = handover.unknown_node() {
            handover.linger(&Reason::AwaitingPeer { node: node.clone() }, None)
        } else {
            BTreeMap::new()
        }
    }

    /// A node that may listen to an old copy, for all that is known. This never lasts.
    fn unknown_node(&self) -> Option<&'a Name> {
        let is_unknown = |node: &NodeState| {
            node.presence.is_awaited()
                || node.presence.live_report().is_some()
                    && matches!(node.running, Running::Asking(_))
        };
        self.nodes.iter().find(|(_, node)| is_unknown(node)).map(|(name, _)| name)
    }

    /// A moved app, and its new node, where it cannot take over yet.
    fn unstarted(&self) -> Option<(&'a Name, &'a Name)> {
        let moves = self.old_copies.iter().map(|&(app, _)| (app, &self.homes[app]));
        moves.into_iter().find(|(app, home)| !self.has_started(app, &self.nodes[*home]))
    }

    fn has_started(&self, app: &Name, home: &NodeState) -> bool {
        let (Some(report), Some(running)) = (home.presence.live_report(), home.running.config())
        else {
            return false;
        };
        let mut inbound =
            home.desired.routes.iter().filter(|route| route.to.is_local() && route.to.app == *app);
        // The source may be moving too, and then either copy of it will do.
        let is_connected = |wanted: &Route| {
            running
                .routes
                .iter()
                .any(|it| it.to == wanted.to && it.from.at(None) == wanted.from.at(None))
        };
        running.apps.get(app) == home.desired.apps.get(app)
            && inbound.all(is_connected)
            && !report.unheard.contains(app)
            && report.unheard.len() < Report::MAX_LISTED
            && !report
                .faults
                .iter()
                .any(|it| it.kind == FaultKind::NotStarted && it.app.as_ref() == Some(app))
    }

    /// An old copy, and a node whose own apps still listen to it.
    fn unswitched(&self) -> Option<(Name, &'a Name)> {
        self.behind.iter().find_map(|&(here, running)| {
            let inbound = running.routes.iter().filter(|route| route.to.is_local());
            let mut inbound = inbound.map(|route| route.with_nodes(here));
            let stale =
                inbound.find(|route| self.is_old(&route.from) && !self.is_old(&route.to))?;
            Some((stale.from.app, here))
        })
    }

    fn is_old(&self, end: &Endpoint) -> bool {
        end.node.as_ref().is_some_and(|node| self.old_copies.contains(&(&end.app, node)))
    }

    /// Whether this is a new copy that has not heard its inputs. From an old copy it may never.
    fn is_starting(&self, app: &Name, here: &Name) -> bool {
        self.old_copies.iter().any(|(moved, _)| *moved == app)
            && !self.has_started(app, &self.nodes[here])
    }

    /// Keeps the old copies running. While `starting` names a node, they also stay in charge.
    fn linger(&self, reason: &Reason, starting: Option<&Name>) -> BTreeMap<Name, Detour> {
        let detour = |target| Detour { target, reason: reason.clone(), poll: false };
        let mut detours = BTreeMap::new();
        for &(here, running) in &self.behind {
            let desired = &self.nodes[here].desired;
            let target = self.with_old_copies(here, running, starting.is_some());
            // An old copy gives way if, say, a new app needs its pin.
            if target != **desired && check_config(&target, here, Platform::Linux).is_ok() {
                detours.insert(here.clone(), detour(Hashed::new(target)));
            }
        }
        if let Some(node) = starting {
            detours
                .entry(node.clone())
                .or_insert_with(|| detour(self.nodes[node].desired.clone()))
                .poll = true;
        }
        detours
    }

    fn with_old_copies(&self, here: &Name, running: &NodeConfig, in_charge: bool) -> NodeConfig {
        let mut target = NodeConfig::clone(&self.nodes[here].desired);
        let old_apps =
            running.apps.iter().filter(|(app, _)| self.old_copies.contains(&(app, here)));
        target.apps.extend(old_apps.map(|(name, app)| (name.clone(), app.clone())));

        for route in &running.routes {
            let placed = route.with_nodes(here);
            if self.is_old(&placed.to) {
                if self.keep_source(route, &placed, running, &mut target) {
                    target.routes.insert(route.clone());
                }
            } else if self.is_old(&placed.from)
                && (!route.to.is_local() || in_charge && !self.is_starting(&route.to.app, here))
            {
                let Some(successor) = self.successor(&placed) else { continue };
                if route.to.is_local() {
                    target.routes.remove(&successor.seen_from(here));
                }
                target.routes.insert(route.clone());
            }
        }
        self.keep_watches(here, running, in_charge, &mut target);
        target
    }

    /// Whether the source of a route into an old copy is still there. A variable is kept for it.
    fn keep_source(
        &self,
        route: &Route,
        placed: &Route,
        running: &NodeConfig,
        target: &mut NodeConfig,
    ) -> bool {
        if !route.from.is_local() || target.apps.contains_key(&route.from.app) {
            return true;
        }
        let Some(variable) = route.from.app.strip_prefix('$') else { return false };
        let new_home = &self.nodes[&self.homes[&placed.to.app]];
        let Some(value) =
            new_home.desired.variables.get(variable).or(running.variables.get(variable))
        else {
            return false;
        };
        target.variables.entry(variable.into()).or_insert_with(|| value.clone());
        true
    }

    /// The desired route that does from the new copy what `placed` does from the old one.
    fn successor(&self, placed: &Route) -> Option<Route> {
        let successor =
            Route { from: placed.from.at(self.homes.get(&placed.from.app)), ..placed.clone() };
        let listener = placed.to.node.as_ref()?;
        self.nodes
            .get(listener)?
            .desired
            .routes
            .contains(&successor.seen_from(listener))
            .then_some(successor)
    }

    /// Fail-safes watch the nodes that are in charge, and an old copy keeps its own.
    fn keep_watches(
        &self,
        here: &Name,
        running: &NodeConfig,
        in_charge: bool,
        target: &mut NodeConfig,
    ) {
        let is_origin = |node: &Name| self.old_copies.iter().any(|(_, origin)| *origin == node);
        let is_destination =
            |node: &Name| self.old_copies.iter().any(|(app, _)| self.homes[*app] == *node);
        if in_charge {
            target.watches.retain(|watch| {
                let is_new = !running
                    .watches
                    .iter()
                    .any(|old| old.source == watch.source && old.app == watch.app);
                !(watch.watcher == *here
                    && running.apps.contains_key(&watch.app)
                    && is_new
                    && is_destination(&watch.source))
            });
        }
        let kept = running.watches.iter().filter(|watch| {
            self.old_copies.contains(&(&watch.app, &watch.watcher))
                || in_charge
                    && is_origin(&watch.source)
                    && self.homes.get(&watch.app) == Some(&watch.watcher)
        });
        target.watches.extend(kept.cloned());
    }
}
