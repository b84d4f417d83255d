//! From the broker to durable storage.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sitewright_history::{Cursors, Delivery};
use sitewright_protocol::packed::Roll;
use sitewright_protocol::{Channel, Message, NodeId, Request, SiteId};
use sitewright_store::CursorRow;
use tracing::error;

use super::HistoryService;
use super::merge::full_quota;
use crate::support::{KeyedLocks, Result, column};

/// So that a deployment never waits long for its turn to write.
const NODES_PER_TRANSACTION: usize = 500;
const MERGE_AFTER: Duration = Duration::from_secs(15 * 60);
const MERGE_AT_BYTES: usize = 256 << 10;

/// The state of storing readings and of merging them into chunks.
#[derive(Default)]
pub struct Storing {
    /// Held while readings are stored, so that a node's messages stay in order.
    turn: tokio::sync::Mutex<()>,
    /// Since when each site has had rows in the intake table, and how many bytes.
    unmerged: Mutex<HashMap<SiteId, (Instant, usize)>>,
    pub(super) merges: KeyedLocks<SiteId>,
}

impl HistoryService {
    /// Finds the sites whose readings an earlier run has left unmerged. Any that it misses are merged when read.
    pub(crate) async fn recall_unmerged(&self) -> Result<()> {
        for (tenant, site) in self.store.connect().await?.sites_with_intake().await? {
            self.note_unmerged(SiteId::new(tenant, site), 0);
        }
        Ok(())
    }

    /// Stores the readings that have arrived, and merges the sites that are due.
    pub(crate) async fn take_in_readings(&self) -> Result<()> {
        self.intake.gather().await;
        let stored = self.store_readings().await;
        // In the same task, so that the intake cannot grow faster than it is merged.
        while let Some(site) = self.take_due() {
            if let Err(cause) = self.merge_intake(&site).await {
                error!(tenant = %site.tenant, site = %site.site, "cannot merge readings: {cause}");
                self.note_unmerged(site, 0);
                return Err(cause);
            }
        }
        stored
    }

    fn note_unmerged(&self, site: SiteId, bytes: usize) {
        self.storing.unmerged.lock().entry(site).or_insert((self.clock.instant(), 0)).1 += bytes;
    }

    /// A site that has many unmerged readings, or old ones. Old ones wait longer while new readings keep coming.
    fn take_due(&self) -> Option<SiteId> {
        let oldest = if self.intake.is_empty() { MERGE_AFTER } else { 2 * MERGE_AFTER };
        let now = self.clock.instant();
        let mut unmerged = self.storing.unmerged.lock();
        let mut due = unmerged
            .extract_if(|_, (since, bytes)| *bytes >= MERGE_AT_BYTES || now - *since >= oldest);
        due.next().map(|(site, _)| site)
    }

    /// Stores all waiting readings, and confirms them to their nodes. What fails is not confirmed, and so comes
    /// again.
    pub(crate) async fn store_readings(&self) -> Result<()> {
        let _turn = self.storing.turn.lock().await;
        let nodes = self.intake.take();
        let batches: Vec<_> = nodes
            .chunk_by(|(a, _), (b, _)| a.site.tenant == b.site.tenant)
            .flat_map(|nodes| nodes.chunks(NODES_PER_TRANSACTION))
            .collect();
        let mut outcome = Ok(());
        for nodes in batches {
            if let Err(cause) = self.store_deliveries(nodes).await {
                error!(tenant = %nodes[0].0.site.tenant, "cannot store readings: {cause}");
                outcome = Err(cause);
            }
        }
        outcome
    }

    /// Makes the site's chunks current.
    pub(super) async fn flush_site(&self, site: &SiteId) {
        if self.intake.has(site) || self.storing.turn.try_lock().is_err() {
            _ = self.store_readings().await;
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
        let mut writer = self.store.write(&nodes[0].0.site.tenant).await?;
        let tenant = &nodes[0].0.site.tenant;
        // They are not confirmed, so the nodes keep them and send them again.
        if full_quota(&mut writer).await?.is_some() {
            let deliveries = nodes.iter().flat_map(|(_, deliveries)| deliveries);
            self.metrics.readings("over_quota", deliveries.map(|it| it.samples.len()).sum());
            return Ok(());
        }
        let rows = writer.cursors(names(|id| &id.site.site), names(|id| &id.node)).await?;
        let mut rolls = BTreeMap::<&SiteId, Roll>::new();
        let mut changed = Vec::new();
        let mut answers = Vec::new();
        let mut stored = 0;
        let mut undated = 0;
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
        sizes.into_iter().for_each(|(site, bytes)| self.note_unmerged(site.clone(), bytes));
        answers.into_iter().for_each(|(node, answer)| {
            self.link.publish(&node.topic(Channel::Acknowledgements), answer.encode())
        });
        Ok(())
    }
}
