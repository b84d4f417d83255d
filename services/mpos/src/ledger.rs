//! What is known of what a board holds, and the next command for it.
//!
//! `status` tells only names. So the ledger says which of those names stand for the plan's source and
//! arguments, and which routes there may be. It errs towards doubt, and doubt is settled by replacing.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use sitewright_protocol::Name;

use crate::message::{Order, Status};
use crate::plan::{Plan, Source, Wire, targets};

/// The record of which templates, apps and routes on a board are as planned.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    /// The classes that were loaded from here, and whether with the plan's source.
    templates: BTreeMap<Name, bool>,
    /// If one of these runs, it runs as planned.
    apps: BTreeSet<Name>,
    /// The routes that the board may have.
    wires: BTreeSet<Wire>,
    /// The ports whose routes are certain to be the plan's.
    settled: BTreeSet<Source>,
    /// The board has been seen empty, so it has no routes from another loader.
    is_whole: bool,
}

impl Ledger {
    /// Stops counting on whatever differs between the old plan and the new.
    pub fn retarget(&mut self, old: &Plan, new: &Plan) {
        for (class, is_current) in &mut self.templates {
            *is_current &= old.templates.get(class) == new.templates.get(class);
        }
        self.apps.retain(|name| {
            new.apps.get(name).is_some_and(|app| {
                old.apps
                    .get(name)
                    .is_some_and(|it| (&it.class, &it.args) == (&app.class, &app.args))
                    && self.templates.get(&app.class) == Some(&true)
            })
        });
        self.settled.retain(|source| targets(&self.wires, source).eq(targets(&new.wires, source)));
        if !self.is_whole {
            self.wires.extend(new.wires.iter().cloned());
        }
    }

    /// The ledger as it must be stored, with all of the plan's routes. Any of them may have been added by the time that
    /// it is read.
    pub fn ahead_of(&self, plan: &Plan) -> Self {
        Self { wires: &self.wires | &plan.wires, ..self.clone() }
    }

    /// The ledger of a board that is known to hold nothing.
    pub fn of_empty_board() -> Self {
        Self { is_whole: true, ..Self::default() }
    }

    /// Marks the routes from and to an app as uncertain. It is not known whether an app that stops takes its routes
    /// with it.
    pub fn doubt_routes_of(&mut self, app: &str, handle: &str) {
        let touches = |source: &Source| {
            source[0] == app
                || targets(&self.wires, source).any(|it| it[0] == handle && it[1] == app)
        };
        self.settled.retain(|source| !touches(source));
    }

    /// Whether the app runs, with the plan's source and arguments.
    pub fn runs_as_planned(&self, app: &str, status: &Status) -> bool {
        self.apps.contains(app) && status.running.contains(app)
    }

    /// All that is left to do and could be done now, in order.
    pub fn work(&self, plan: &Plan, status: &Status) -> Vec<Order> {
        let strangers = status.running.difference(&self.apps).cloned().map(Order::Deactivate);
        let doubtful = self.wires.iter().filter(|(source, _)| !self.settled.contains(source));
        // A class that the board came with, and that nothing needs, is left alone.
        let is_stale = |class: &&Name| {
            self.templates.get(*class).map_or(plan.templates.contains_key(*class), |it| !it)
        };
        let absent = plan.templates.iter().filter(|(class, _)| !status.installed.contains(*class));
        let unrouted: BTreeSet<_> = plan
            .wires
            .iter()
            .map(|(source, _)| source)
            .filter(|it| targets(&self.wires, it).next().is_none())
            .collect();
        let mut startable: Vec<_> = (plan.apps.iter())
            .filter(|(name, app)| {
                !status.running.contains(*name)
                    && status.installed.contains(&app.class)
                    && !is_stale(&&app.class)
            })
            .collect();
        // Routes and listeners come first, so that nobody's first value is lost.
        startable.sort_by_key(|(_, app)| !app.has_inputs);
        strangers
            .chain(doubtful.cloned().map(Order::RemoveRoute))
            .chain(status.installed.iter().filter(is_stale).cloned().map(Order::Unload))
            .chain(absent.map(|(class, source)| Order::Load {
                class: class.clone(),
                source: source.clone(),
            }))
            .chain(
                unrouted.into_iter().map(|it| {
                    Order::AddRoute(it.clone(), targets(&plan.wires, it).cloned().collect())
                }),
            )
            .chain(startable.into_iter().map(|(name, app)| Order::Activate {
                app: name.clone(),
                class: app.class.clone(),
                args: app.args.clone(),
            }))
            .collect()
    }

    /// Notes a command as it is sent. It may take effect from now on, whatever becomes of its reply.
    pub fn sent(&mut self, order: &Order, handle: &str) {
        match order {
            Order::Load { class, .. } => _ = self.templates.insert(class.clone(), true),
            Order::Activate { app, .. } => _ = self.apps.insert(app.clone()),
            Order::Deactivate(app) => self.doubt_routes_of(app, handle),
            Order::AddRoute(source, targets) => {
                self.wires.extend(targets.iter().map(|target| (source.clone(), target.clone())))
            }
            _ => {}
        }
    }

    /// Notes the reply to a command. For routes that is the only evidence. For the rest it updates `status` until the
    /// board sends the next.
    pub fn answered(&mut self, order: &Order, is_done: bool, plan: &Plan, status: &mut Status) {
        match order {
            // A refusal means that the board did not have it.
            Order::RemoveRoute(wire) => _ = self.wires.remove(wire),
            _ if !is_done => {}
            Order::AddRoute(source, added) if added.iter().eq(targets(&plan.wires, source)) => {
                self.settled.insert(source.clone());
            }
            Order::Load { class, .. } => _ = status.installed.insert(class.clone()),
            Order::Unload(class) => _ = status.installed.remove(class),
            Order::Activate { app, .. } => _ = status.running.insert(app.clone()),
            Order::Deactivate(app) => _ = status.running.remove(app),
            _ => {}
        }
    }
}
