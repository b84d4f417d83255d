//! Storing what the planners have noted, such as boots and finished removals, in a few transactions.

use sitewright_protocol::{Name, NodeId};
use sitewright_store::{BootRow, EventRow};
use tracing::error;

use super::NodeService;
use crate::events::Event;
use crate::fleet::PendingWrites;
use crate::support::Result;

const BOOTS_PER_TRANSACTION: usize = 500;
const EVENTS_PER_TRANSACTION: usize = 2_000;

impl NodeService {
    /// Carries out all that the fleet has queued. If a write fails, planners ask again and the next boot stores the
    /// count, so only events are lost.
    pub(crate) async fn store_pending_writes(&self) -> Result<()> {
        let PendingWrites { boots, generations, releases, removals, ledgers, changes } =
            self.fleet.take_pending_writes();
        let mut outcome = Ok(());
        self.brokers.release(&releases).await;
        for (node, removal) in removals {
            if let Err(cause) = self.end_removal(&node, removal).await {
                error!(node = node.client_id(), "cannot store that the node has stopped: {cause}");
                outcome = Err(cause);
            }
        }
        for (site, past) in generations {
            if let Err(cause) = self.live.advance_generation(&site, past).await {
                error!(tenant = %site.tenant, site = %site.site, "cannot advance the generation: {cause}");
                outcome = Err(cause);
            }
        }
        for (node, (version, ledger)) in ledgers {
            match self.store_ledger(&node, &ledger).await {
                Ok(()) => self.fleet.ledger_stored(&node, version),
                Err(cause) => {
                    error!(node = node.client_id(), "cannot store what the board holds: {cause}");
                    outcome = Err(cause);
                }
            }
        }
        let boots: Vec<_> = boots.into_iter().collect();
        let of_tenants = boots.chunk_by(|(a, _), (b, _)| a.site.tenant == b.site.tenant);
        for boots in Vec::from_iter(of_tenants.flat_map(|it| it.chunks(BOOTS_PER_TRANSACTION))) {
            let tenant = &boots[0].0.site.tenant;
            if let Err(cause) = self.record_boots(tenant, boots).await {
                error!(%tenant, "cannot store boot counts: {cause}");
                outcome = Err(cause);
            }
        }
        for (tenant, changes) in changes {
            let rows = changes.into_iter().map(|(site, at, it)| Event::from(it).row(&site, at));
            for events in Vec::from_iter(rows).chunks(EVENTS_PER_TRANSACTION) {
                if let Err(cause) = self.record_events(&tenant, events).await {
                    self.metrics.events_dropped(events.len());
                    error!(%tenant, "cannot store events: {cause}");
                    outcome = Err(cause);
                }
            }
        }
        outcome
    }

    async fn store_ledger(&self, NodeId { site, node }: &NodeId, ledger: &str) -> Result<()> {
        let mut writer = self.replicas.shards.write_as_holder(&self.store, site).await?;
        writer.set_ledger(&site.site, node, ledger).await?;
        Ok(writer.commit().await?)
    }

    async fn record_events(&self, tenant: &Name, events: &[EventRow]) -> Result<()> {
        self.events.commit_events(self.store.write(tenant).await?, events.to_vec()).await
    }

    async fn record_boots(&self, tenant: &Name, boots: &[(NodeId, BootRow)]) -> Result<()> {
        let mut writer = self.store.write(tenant).await?;
        writer
            .record_boots(
                boots.iter().map(|(id, boot)| ((&*id.site.site, &*id.node), boot)).collect(),
            )
            .await?;
        Ok(writer.commit().await?)
    }
}
