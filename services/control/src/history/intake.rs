//! From the broker to durable storage.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sitewright_history::{Cursors, Delivery};
use sitewright_protocol::packed::Roll;
use sitewright_protocol::{Channel, Message, Name, NodeId, Request, SiteId};
use sitewright_store::CursorRow;
use tokio::sync::Notify;
use tracing::error;

use crate::{Control, Result, column};

const GATHER: Duration = Duration::from_millis(250);
/// So many readings are stored at once, with no more gathering.
const PLENTY: usize = 40_000;
const LOOK_INTERVAL: Duration = Duration::from_secs(60);
/// Beyond these, in readings, messages are dropped. Their nodes send them again later.
const MAX_WAITING: usize = 300_000;
const MAX_WAITING_PER_TENANT: usize = 200_000;
/// So that a deployment never waits long for its turn to write.
const NODES_PER_TRANSACTION: usize = 500;
const MERGE_AFTER: Duration = Duration::from_secs(15 * 60);
const MERGE_AT_BYTES: usize = 256 << 10;

#[derive(Default)]
struct Waiting {
    nodes: BTreeMap<NodeId, Vec<Delivery>>,
    by_tenant: HashMap<Name, usize>,
    total: usize,
}

#[derive(Default)]
pub struct Intake {
    waiting: Mutex<Waiting>,
    arrived: Notify,
    /// Held while they are stored, so that a node's messages stay in order.
    storing: tokio::sync::Mutex<()>,
    /// Since when each site has had rows in the intake, and how many bytes.
    unmerged: Mutex<HashMap<SiteId, (Instant, usize)>>,
}

impl Intake {
    /// Returns false if there is no room.
    pub fn offer(&self, node: NodeId, delivery: Delivery) -> bool {
        let Waiting { nodes, by_tenant, total } = &mut *self.waiting.lock();
        let (size, own) =
            (delivery.samples.len() + 2, by_tenant.entry(node.site.tenant.clone()).or_default());
        let has_room = *own < MAX_WAITING_PER_TENANT && *total < MAX_WAITING;
        if has_room {
            if *total == 0 || (*total..*total + size).contains(&PLENTY) {
                self.arrived.notify_one();
            }
            (*own, *total) = (*own + size, *total + size);
            nodes.entry(node).or_default().push(delivery);
        }
        has_room
    }

    fn note_unmerged(&self, site: SiteId, bytes: usize) {
        self.unmerged.lock().entry(site).or_insert((Instant::now(), 0)).1 += bytes;
    }

    /// A large site first. Those that are only old wait while anything new does.
    fn take_due(&self) -> Option<SiteId> {
        let (is_idle, mut unmerged) = (self.waiting.lock().total == 0, self.unmerged.lock());
        let patience = if is_idle { MERGE_AFTER } else { 2 * MERGE_AFTER };
        unmerged
            .extract_if(|_, (since, bytes)| *bytes >= MERGE_AT_BYTES || since.elapsed() >= patience)
            .next()
            .map(|(site, _)| site)
    }
}

impl Control {
    pub(crate) async fn take_in_readings(self) {
        let left_over =
            async { Ok::<_, crate::Error>(self.store.connect().await?.sites_with_intake().await?) };
        for (tenant, site) in left_over.await.unwrap_or_default() {
            self.fleet.intake.note_unmerged(SiteId::new(tenant, site), 0);
        }
        loop {
            _ = tokio::time::timeout(LOOK_INTERVAL, self.fleet.intake.arrived.notified()).await;
            if self.fleet.intake.waiting.lock().total <= PLENTY {
                _ = tokio::time::timeout(GATHER, self.fleet.intake.arrived.notified()).await;
            }
            self.store_readings().await;
            // In the same task, so that the intake cannot grow faster than it is merged.
            while let Some(site) = self.fleet.intake.take_due() {
                if let Err(cause) = self.merge_intake(&site).await {
                    error!(tenant = %site.tenant, site = %site.site, "cannot merge readings: {cause}");
                    self.fleet.intake.note_unmerged(site, 0);
                    break;
                }
            }
        }
    }

    /// What fails is not confirmed, and so comes again.
    pub(crate) async fn store_readings(&self) {
        let _turn = self.fleet.intake.storing.lock().await;
        let nodes = Vec::from_iter(std::mem::take(&mut *self.fleet.intake.waiting.lock()).nodes);
        let batches: Vec<_> = nodes
            .chunk_by(|(a, _), (b, _)| a.site.tenant == b.site.tenant)
            .flat_map(|nodes| nodes.chunks(NODES_PER_TRANSACTION))
            .collect();
        for nodes in batches {
            if let Err(cause) = self.store_deliveries(nodes).await {
                error!(tenant = %nodes[0].0.site.tenant, "cannot store readings: {cause}");
            }
        }
    }

    /// Makes the site's chunks current.
    pub(super) async fn flush_site(&self, site: &SiteId) {
        let is_waiting = self
            .fleet
            .intake
            .waiting
            .lock()
            .nodes
            .range(site.node("")..)
            .next()
            .is_some_and(|(node, _)| node.site == *site);
        if is_waiting || self.fleet.intake.storing.try_lock().is_err() {
            self.store_readings().await;
        }
        // With a full disk, what is there can still be read.
        if let Err(cause) = self.merge_intake(site).await {
            error!(tenant = %site.tenant, site = %site.site, "cannot merge readings: {cause}");
        }
    }

    async fn store_deliveries(&self, nodes: &[(NodeId, Vec<Delivery>)]) -> Result<()> {
        let names = |of: fn(&NodeId) -> &str| {
            Vec::from_iter(nodes.iter().map(|(id, _)| of(id)).collect::<BTreeSet<_>>())
        };
        let (mut writer, tenant) =
            (self.store.write(&nodes[0].0.site.tenant).await?, &nodes[0].0.site.tenant);
        let rows = writer.cursors(names(|id| &id.site.site), names(|id| &id.node)).await?;
        let (mut rolls, mut changed, mut answers) =
            (BTreeMap::<&SiteId, Roll>::new(), Vec::new(), Vec::new());
        let (mut stored, mut undated) = (0, 0);
        for row in rows {
            let id = SiteId::new(tenant.clone(), &*row.site).node(&*row.node);
            let Ok((id, deliveries)) =
                nodes.binary_search_by(|(node, _)| node.cmp(&id)).map(|index| &nodes[index])
            else {
                continue;
            };
            let mut cursors: Cursors =
                row.cursors.as_deref().map(column::from_json).transpose()?.unwrap_or_default();
            for (at, sample) in deliveries
                .iter()
                .flat_map(|delivery| cursors.admit(delivery))
                .filter(|(_, it)| !it.point.is_empty())
            {
                *if at.is_some() { &mut stored } else { &mut undated } += 1;
                at.into_iter().for_each(|at| {
                    rolls.entry(&id.site).or_default().push(&sample.point, at, &sample.value)
                });
            }
            let question = deliveries
                .iter()
                .rfind(|delivery| delivery.samples.is_empty() && delivery.numbering.is_some());
            answers
                .extend(question.map(|it| {
                    (id, Request::Stored { boot: it.boot, next: cursors.next(it.boot) })
                }));
            changed
                .push(CursorRow { cursors: Some(serde_json::json!(cursors).to_string()), ..row });
        }
        let sizes: Vec<_> =
            rolls.iter().map(|(site, roll)| (*site, roll.as_bytes().len())).collect();
        writer
            .add_intake(
                rolls
                    .into_iter()
                    .map(|(site, roll)| (site.site.as_str(), roll.into_bytes()))
                    .collect(),
            )
            .await?;
        writer.set_cursors(&changed).await?;
        writer.commit().await?;

        self.metrics.readings("stored", stored);
        self.metrics.readings("undated", undated);
        sizes
            .into_iter()
            .for_each(|(site, bytes)| self.fleet.intake.note_unmerged(site.clone(), bytes));
        answers.into_iter().for_each(|(node, answer)| {
            self.fleet.link.publish(&node.topic(Channel::Acknowledgements), answer.encode())
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use sitewright_protocol::{BootId, Sample};

    use super::*;

    #[test]
    fn a_flood_fills_only_its_tenants_share() {
        let (intake, sample) =
            (Intake::default(), Sample { point: "p".into(), value: 1.into(), at_ms: 0 });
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
