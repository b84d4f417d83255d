//! Which nodes each fail-safe depends on.
//!
//! That is every node upstream, however many hops away: a boiler must stop when the thermometers'
//! node is gone, wherever the logic between them runs.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use sitewright_blocks::builtin::shared::FAILSAFE_AFTER;
use sitewright_blocks::find;
use sitewright_protocol::{Name, Watch};

use crate::reader::Reader;
use crate::tree::Node;
use crate::{App, Site};

/// The most routes that are followed, over all fail-safes of a site.
const MAX_STEPS: usize = 5_000_000;
const MAX_WATCHES: usize = 50_000;

/// How often the nodes upstream of an app's fail-safe must show that they are alive: ten times within its
/// `failsafe_after`, within bounds.
fn sign_of_life_interval(app: &App) -> Option<Duration> {
    let patience = find(&app.config.block)?.settings(&app.config.with).duration(FAILSAFE_AFTER)?;
    Some((patience / 10).clamp(Duration::from_millis(200), Duration::from_secs(30)))
}

/// Makes a watch for each fail-safe and each other node upstream of it.
pub(super) fn derive(reader: &mut Reader, root: &Node, site: &Site) -> Vec<Watch> {
    let mut feeders: HashMap<&Name, BTreeSet<(&Name, &Name)>> = HashMap::new();
    for route in &site.routes {
        if let Some(node) = site.home(&route.from.app) {
            feeders.entry(&route.to.app).or_default().insert((&route.from.app, node));
        }
    }

    let (mut watches, mut steps) = (Vec::new(), 0);
    for (name, app) in site.apps.iter().filter(|(_, app)| app.enabled) {
        let Some(every) = sign_of_life_interval(app) else { continue };
        let (mut seen, mut frontier, mut sources) = (BTreeSet::new(), vec![name], BTreeSet::new());
        while let Some(downstream) = frontier.pop() {
            for &(feeder, node) in feeders.get(downstream).into_iter().flatten() {
                steps += 1;
                sources.insert(node);
                frontier.extend(seen.insert(feeder).then_some(feeder));
            }
        }
        watches.extend(sources.into_iter().filter(|node| **node != app.node).map(|source| Watch {
            source: source.clone(),
            watcher: app.node.clone(),
            app: name.clone(),
            every_ms: every.as_millis() as u32,
        }));
        if steps > MAX_STEPS || watches.len() > MAX_WATCHES {
            let message = format!(
                "the fail-safes pass the limit of {MAX_WATCHES} watched nodes or {MAX_STEPS} routes upstream"
            );
            reader.fault(root.get("apps").unwrap_or(root).at, message).help("split the site");
            break;
        }
    }
    watches
}
