//! What nodes' points bring to a live site: latest values, news for its alerts, and history.

use sitewright_history::Delivery;
use sitewright_protocol::{Data, MAX_TEXT_BYTES, NodeId, SiteId, Value};

use super::Fleet;
use super::alert_rules::{AlertChange, Visibility};
use super::site::LiveSite;
use crate::support::Timestamp;

impl Fleet {
    /// A site that has just come from another replica gets the same grace as after a restart.
    fn visibility(&self, site: &LiveSite) -> Visibility {
        let linked = self.link.is_up().then(|| *self.linked_at.lock());
        Visibility {
            now: self.now(),
            linked: linked.map(|at| at.max(site.loaded_at.unwrap_or(at))),
        }
    }

    pub(super) fn take_data(&self, site: &mut LiveSite, id: NodeId, mut data: Data, at: Timestamp) {
        // A removed board may have the name of a node of a later site.
        let node = site.planner.node(&id.node).filter(|_| !site.removed.contains_key(&id.node));
        let Some(node) = node else { return };
        let received = at.millis();
        let is_late = data.numbering.is_some_and(|it| it.late);
        // A node reports only its own points. Its backlog may also hold those that it had then.
        for sample in &mut data.samples {
            let is_own = node.desired.points.contains_key(&sample.point)
                || is_late && site.cadence(&sample.point).is_some();
            if !is_own || matches!(&sample.value, Value::Text(text) if text.len() > MAX_TEXT_BYTES)
            {
                // It keeps its place, since readings are known by their numbers.
                (sample.point, sample.value) = ("".into(), Value::NAN);
            }
        }
        if !is_late {
            site.handle_data(&data, received, self.visibility(site));
        }
        let Data { boot, numbering, uptime_ms, repeat, samples, .. } = data;
        let count = samples.len();
        if !repeat
            && !self.intake.offer(id, Delivery { boot, numbering, uptime_ms, received, samples })
        {
            self.metrics.readings("deferred", count);
        }
    }

    /// Lets time pass for all alerts, and takes what has fired or resolved.
    pub fn evaluate_alerts(&self) -> Vec<(SiteId, Vec<AlertChange>)> {
        let mut found = Vec::new();
        self.sites.for_each(
            |_| self.shards.is_valid(),
            |id, site| {
                let visibility = self.visibility(site);
                site.alert_rules.look(&site.planner, visibility);
                if !site.alert_rules.changes.is_empty() {
                    found.push((id.clone(), std::mem::take(&mut site.alert_rules.changes)));
                }
            },
        );
        found
    }

    /// Puts back changes that could not be stored, for another try.
    pub fn restore_alert_changes(&self, id: &SiteId, changes: Vec<AlertChange>) {
        let Some(entry) = self.sites.get(id) else { return };
        if let Some(site) = entry.lock().as_mut().filter(|site| site.exists()) {
            site.alert_rules.changes.splice(..0, changes);
        }
    }
}
