//! What nodes run while apps are moving.
//!
//! An old copy is wired as the manifest wires its app, not as it happens to be. So it follows later
//! edits, and a wiped node gets its part in the move back.

use std::collections::{BTreeMap, BTreeSet};

use sitewright_blocks::{Platform, check_config};
use sitewright_protocol::{Endpoint, Name, NodeConfig, Route, Watch};

use super::{HandoverTarget, Move, Moves, SiteView};
use crate::Reason;
use crate::config::HashedConfig;

struct Targets<'a> {
    view: SiteView<'a>,
    moves: &'a Moves<'a>,
    drafts: BTreeMap<Name, (NodeConfig, &'a Reason)>,
}

/// The target of each node that these moves concern.
pub fn during(view: SiteView<'_>, moves: &Moves<'_>) -> BTreeMap<Name, HandoverTarget> {
    let mut targets = Targets { view, moves, drafts: BTreeMap::new() };
    for (app, moving) in moves {
        targets.keep_app(app, moving);
    }
    let homes: BTreeSet<&Name> = moves.values().map(|moving| moving.home).collect();
    let placed = homes.into_iter().flat_map(|home| {
        view.nodes[home].desired.routes.iter().map(|route| route.with_nodes(home))
    });
    for route in placed.collect::<BTreeSet<_>>() {
        targets.wire(&route);
    }
    targets.keep_watches();

    let mut handover_targets = BTreeMap::new();
    for (node, (target, reason)) in targets.drafts {
        let state = &view.nodes[&node];
        let platform = state.presence.report.as_ref().map(|report| &*report.platform);
        // An old copy gives way if, say, a new app needs its pin.
        if target != *state.desired && can_run(&target, &node, platform) {
            handover_targets.insert(
                node,
                HandoverTarget {
                    target: HashedConfig::new(target),
                    reason: reason.clone(),
                    poll: false,
                },
            );
        }
    }
    for Move { reason, .. } in moves.values() {
        if let Reason::AwaitingStart { node, .. } = reason {
            let as_desired = || HandoverTarget {
                target: view.nodes[node].desired.clone(),
                reason: reason.clone(),
                poll: true,
            };
            handover_targets.entry(node.clone()).or_insert_with(as_desired).poll = true;
        }
    }
    handover_targets
}

/// Whether a node that has reported this platform would accept `config`.
///
/// If it has not reported, or names a platform that this release lacks, only a configuration that no
/// platform accepts is ruled out.
fn can_run(config: &NodeConfig, node: &str, platform: Option<&str>) -> bool {
    let accepts = |platform| check_config(config, node, platform).is_ok();
    match platform.and_then(Platform::from_name) {
        Some(platform) => accepts(platform),
        None => Platform::ALL.into_iter().any(accepts),
    }
}

impl<'a> Targets<'a> {
    fn draft(&mut self, node: &Name, cause: &'a Move<'_>) -> &mut NodeConfig {
        let desired = || (NodeConfig::clone(&self.view.nodes[node].desired), &cause.reason);
        &mut self.drafts.entry(node.clone()).or_insert_with(desired).0
    }

    /// Keeps the old copy with its present parameters, because the new ones may name the new board's
    /// pins.
    fn keep_app(&mut self, name: &Name, moving: &'a Move<'_>) {
        let Some((_, running)) = self.view.live(moving.origin) else { return };
        let Some(app) = running.apps.get(name) else { return };
        let draft = self.draft(moving.origin, moving);
        draft.apps.insert(name.clone(), app.clone());
        if let Some(script) = running.scripts.get(&app.block) {
            draft.scripts.entry(app.block.clone()).or_insert_with(|| script.clone());
        }
    }

    fn add_route(&mut self, from: Endpoint, to: Endpoint, event: bool, cause: &'a Move<'_>) {
        let route = Route { from, to, event };
        for node in [&route.from.node, &route.to.node].into_iter().flatten() {
            self.draft(node, cause).routes.insert(route.seen_from(node));
        }
    }

    /// Gives the old copies their side of a desired route.
    fn wire(&mut self, route: &Route) {
        let Route { from, to, event } = route;
        let (source, target) = (self.moves.get(&from.app), self.moves.get(&to.app));
        let old_source = source.map_or(from.clone(), |moving| from.at(Some(moving.origin)));
        match (source, target, &to.node) {
            (_, Some(moving), _) => {
                let variable = from.app.strip_prefix('$').and_then(|name| {
                    self.view.nodes[moving.home].desired.variables.get_key_value(name)
                });
                if let Some((name, value)) = variable {
                    self.draft(moving.origin, moving).variables.insert(name.clone(), value.clone());
                }
                let from =
                    if variable.is_some() { from.at(Some(moving.origin)) } else { old_source };
                self.add_route(from, to.at(Some(moving.origin)), *event, moving);
            }
            (Some(moving), None, Some(listener)) if moving.in_charge => {
                self.draft(listener, moving).routes.remove(&route.seen_from(listener));
                self.add_route(old_source, to.clone(), *event, moving);
            }
            // The listener may not have switched yet.
            (Some(moving), None, Some(listener)) if listener != moving.origin => {
                let old = Route { from: old_source, ..route.clone() };
                self.draft(moving.origin, moving).routes.insert(old.seen_from(moving.origin));
            }
            _ => {}
        }
    }

    fn add_watch(&mut self, watch: Watch, cause: &'a Move<'_>) {
        if watch.source != watch.watcher && self.view.nodes.contains_key(&watch.source) {
            for node in [&watch.source, &watch.watcher] {
                self.draft(node, cause).watches.insert(watch.clone());
            }
        }
    }

    /// Points fail-safes at the nodes that are in charge, and lets an old copy keep its own watches.
    fn keep_watches(&mut self) {
        let in_charge = || self.moves.values().filter(|moving| moving.in_charge);
        let origins: BTreeMap<&Name, &Move<'_>> =
            in_charge().map(|moving| (moving.origin, moving)).collect();
        let mut origins_by_home = BTreeMap::<&Name, BTreeMap<&Name, &Move<'_>>>::new();
        for moving in in_charge() {
            origins_by_home.entry(moving.home).or_default().insert(moving.origin, moving);
        }

        for (here, running) in self.view.running() {
            let desired = &self.view.nodes[here].desired;
            let held: Vec<&Watch> =
                running.watches.iter().filter(|watch| watch.watcher == *here).collect();
            for &watch in &held {
                let of_old_copy = self.moves.get(&watch.app).filter(|moving| moving.origin == here);
                let on_origin = origins
                    .get(&watch.source)
                    .copied()
                    .filter(|_| desired.apps.contains_key(&watch.app));
                if let Some(cause) = of_old_copy.or(on_origin) {
                    self.add_watch(watch.clone(), cause);
                }
            }
            let held: BTreeSet<_> = held.iter().map(|watch| (&watch.source, &watch.app)).collect();
            let is_new = |watch: &&Watch| {
                watch.watcher == *here
                    && !self.moves.contains_key(&watch.app)
                    && !held.contains(&(&watch.source, &watch.app))
            };
            for watch in Vec::from_iter(desired.watches.iter().filter(is_new)) {
                for (&origin, cause) in origins_by_home.get(&watch.source).into_iter().flatten() {
                    self.draft(here, cause).watches.remove(watch);
                    self.add_watch(Watch { source: origin.clone(), ..watch.clone() }, cause);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::{AppConfig, Param};

    use super::*;

    fn relays(pins: &[i32]) -> NodeConfig {
        let relay = |(index, pin): (usize, &i32)| {
            let with = [("pin".into(), Param::from(*pin))].into_iter().collect();
            (format!("relay{index}").into(), AppConfig { block: "relay".into(), with })
        };
        NodeConfig { apps: pins.iter().enumerate().map(relay).collect(), ..NodeConfig::default() }
    }

    #[test]
    fn a_target_is_checked_for_the_platform_that_its_node_reports() {
        assert!(can_run(&relays(&[14]), "node", Some("esp32c6")));
        assert!(!can_run(&relays(&[14]), "node", Some("esp32c3")));
    }

    #[test]
    fn without_a_known_platform_only_what_none_could_run_is_ruled_out() {
        for platform in [None, Some("a-later-chip")] {
            assert!(can_run(&relays(&[14, 500]), "node", platform));
            assert!(!can_run(&relays(&[14, 14]), "node", platform));
        }
    }
}
