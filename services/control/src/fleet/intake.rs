//! The queue of readings between the broker and the database.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_history::Delivery;
use sitewright_protocol::{Name, NodeId, SiteId};
use tokio::sync::Notify;

const GATHER: Duration = Duration::from_millis(250);
/// So many readings are stored at once, with no more gathering.
const PLENTY: usize = 40_000;
/// Beyond these, in readings, messages are dropped. Their nodes send them again later.
const MAX_WAITING: usize = 300_000;
const MAX_WAITING_PER_TENANT: usize = 200_000;

#[derive(Default)]
struct Waiting {
    nodes: BTreeMap<NodeId, Vec<Delivery>>,
    by_tenant: HashMap<Name, usize>,
    total: usize,
}

/// Nodes' readings that wait to be stored.
#[derive(Default)]
pub struct Intake {
    waiting: Mutex<Waiting>,
    /// Notified for the first reading in an empty queue, and when there are plenty.
    pub arrived: Arc<Notify>,
}

impl Intake {
    /// Queues a node's readings. Returns false if there is no room.
    pub fn offer(&self, node: NodeId, delivery: Delivery) -> bool {
        let Waiting { nodes, by_tenant, total } = &mut *self.waiting.lock();
        let size = delivery.samples.len() + 2;
        let own = by_tenant.entry(node.site.tenant.clone()).or_default();
        let has_room = *own < MAX_WAITING_PER_TENANT && *total < MAX_WAITING;
        if has_room {
            if *total == 0 || (*total..*total + size).contains(&PLENTY) {
                self.arrived.notify_one();
            }
            *own += size;
            *total += size;
            nodes.entry(node).or_default().push(delivery);
        }
        has_room
    }

    /// Waits a moment for more readings, unless there are plenty.
    pub async fn gather(&self) {
        if self.waiting.lock().total <= PLENTY {
            _ = tokio::time::timeout(GATHER, self.arrived.notified()).await;
        }
    }

    /// Empties the queue. The nodes are in order.
    pub fn take(&self) -> Vec<(NodeId, Vec<Delivery>)> {
        Vec::from_iter(std::mem::take(&mut *self.waiting.lock()).nodes)
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.lock().total == 0
    }

    /// Whether any readings of the site wait.
    pub fn has(&self, site: &SiteId) -> bool {
        let waiting = self.waiting.lock();
        waiting.nodes.range(site.node("")..).next().is_some_and(|(node, _)| node.site == *site)
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::{BootId, Sample};

    use super::*;

    #[test]
    fn a_flood_fills_only_its_tenants_share() {
        let intake = Intake::default();
        let sample = Sample { point: "p".into(), value: 1.into(), at_ms: 0 };
        let offer = |tenant: &str| {
            let delivery = Delivery {
                boot: BootId(1),
                numbering: None,
                uptime_ms: 0,
                received: 0,
                samples: vec![sample.clone(); 998],
            };
            intake.offer(SiteId::new(tenant, "s").node("n"), delivery)
        };
        assert_eq!(
            ["loud", "other", "third"].map(|tenant| (0..1000).filter(|_| offer(tenant)).count()),
            [200, 100, 0]
        );
    }
}
