//! Outputs that have a fail-safe, and follow a constant because an app upstream is disabled.

use std::collections::{HashMap, HashSet};

use sitewright_protocol::Name;

use super::AppWarnings;
use crate::{Site, WarningKind};

/// Warns of each app with a fail-safe that is downstream of a disabled app.
pub fn check(warnings: &mut AppWarnings<'_>, site: &Site) {
    let disabled = site.apps.iter().filter(|(_, app)| !app.enabled);
    let mut frontier: Vec<(&Name, &Name)> = disabled.map(|(name, _)| (name, name)).collect();
    if frontier.is_empty() {
        return;
    }
    let mut fed: HashMap<&Name, Vec<&Name>> = HashMap::new();
    for route in
        site.routes.iter().filter(|route| !route.event && site.home(&route.to.app).is_some())
    {
        fed.entry(&route.from.app).or_default().push(&route.to.app);
    }
    let mut reached = HashSet::new();
    while let Some((name, source)) = frontier.pop() {
        let downstream = fed.get(name).into_iter().flatten().filter(|next| reached.insert(**next));
        frontier.extend(downstream.map(|next| (*next, source)));
        let is_guarded =
            site.apps.get(name).is_some_and(|app| app.config.with.contains_key("failsafe_after"));
        if is_guarded && name != source {
            let message = format!(
                "`{name}` depends on the disabled app `{source}`; the inputs that this fed hold their constants, and that trips no fail-safe"
            );
            let help = format!("disable `{name}` too, unless it is safe so");
            warnings.warn(WarningKind::DisabledSource, name, &[], message, &help);
        }
    }
}
