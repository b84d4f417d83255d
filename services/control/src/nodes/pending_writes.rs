//! What the planners ask for that needs the database or the broker, and keeping them in step with
//! the database.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use sitewright_protocol::{Name, NodeId, SiteId};
use sitewright_store::{BootRow, EventRow, Millis, Writer};
use tracing::error;

use crate::cluster::{MOVING, Shard, ShardLease};
use crate::fleet::Version;
use crate::{Control, Error, Result, Shared, Timestamp};

/// How long chores gather, so that a fleet's boots take a few transactions and not thousands.
const GATHER: Duration = Duration::from_millis(50);
const BOOTS_PER_TRANSACTION: usize = 500;
const EVENTS_PER_TRANSACTION: usize = 2_000;
const MAX_WAITING_EVENTS: usize = 50_000;
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_secs(60);
const SYNC_INTERVAL: Duration = Duration::from_secs(10);
const SYNC_RETRY: Duration = Duration::from_secs(1);
const LOADS_AT_ONCE: usize = 3;
/// A node cannot push a site's generation to where it could grow no further.
const MAX_GENERATION: u64 = 1 << 62;

/// The end of a node's removal.
#[derive(Clone, Copy)]
pub struct Removal {
    pub removed_at: Millis,
    /// Otherwise there was nothing to stop.
    pub has_stopped: bool,
}

/// Keyed, so that repeats merge.
#[derive(Default)]
pub struct PendingWrites {
    pub boots: BTreeMap<NodeId, BootRow>,
    pub generations: BTreeMap<SiteId, u64>,
    pub releases: HashSet<NodeId>,
    pub removals: BTreeMap<NodeId, Removal>,
    /// Of MPOS nodes, each with its version.
    pub ledgers: BTreeMap<NodeId, (u64, String)>,
    events: BTreeMap<Name, Vec<EventRow>>,
}

impl PendingWrites {
    pub fn is_empty(&self) -> bool {
        self.boots.is_empty()
            && self.generations.is_empty()
            && self.releases.is_empty()
            && self.removals.is_empty()
            && self.ledgers.is_empty()
            && self.events.is_empty()
    }

    /// Returns false if the tenant has too many waiting.
    pub fn add_event(&mut self, tenant: &Name, event: EventRow) -> bool {
        let waiting = self.events.entry(tenant.clone()).or_default();
        let has_room = waiting.len() < MAX_WAITING_EVENTS;
        waiting.extend(has_room.then_some(event));
        has_room
    }
}

impl Control {
    pub(crate) async fn do_chores(self) {
        loop {
            self.fleet.writes_pending.notified().await;
            tokio::time::sleep(GATHER).await;
            self.store_pending_writes().await;
        }
    }

    /// If one fails, planners ask again and the next boot stores the count. Only events are lost.
    pub(crate) async fn store_pending_writes(&self) {
        let PendingWrites { boots, generations, releases, removals, ledgers, events } =
            self.fleet.take_pending_writes();
        if let Some(broker) = &self.broker {
            join_all(releases.iter().map(|node| broker.disconnect(node))).await;
        }
        for (node, removal) in removals {
            if let Err(cause) = self.end_removal(&node, removal).await {
                error!(node = node.client_id(), "cannot store that the node has stopped: {cause}");
            }
        }
        for (site, past) in generations {
            if let Err(cause) = self.advance_generation(&site, past).await {
                error!(tenant = %site.tenant, site = %site.site, "cannot advance the generation: {cause}");
            }
        }
        for (node, (version, ledger)) in ledgers {
            match self.store_ledger(&node, &ledger).await {
                Ok(()) => self.fleet.ledger_stored(&node, version),
                Err(cause) => {
                    error!(node = node.client_id(), "cannot store what the board holds: {cause}")
                }
            }
        }
        let boots: Vec<_> = boots.into_iter().collect();
        let of_tenants = boots.chunk_by(|(a, _), (b, _)| a.site.tenant == b.site.tenant);
        for boots in
            of_tenants.flat_map(|boots| boots.chunks(BOOTS_PER_TRANSACTION)).collect::<Vec<_>>()
        {
            let tenant = &boots[0].0.site.tenant;
            if let Err(cause) = self.record_boots(tenant, boots).await {
                error!(%tenant, "cannot store boot counts: {cause}");
            }
        }
        for (tenant, events) in &events {
            for events in events.chunks(EVENTS_PER_TRANSACTION) {
                if let Err(cause) = self.record_events(tenant, events).await {
                    self.metrics.events_dropped(events.len());
                    error!(%tenant, "cannot store events: {cause}");
                }
            }
        }
    }

    async fn store_ledger(&self, NodeId { site, node }: &NodeId, ledger: &str) -> Result<()> {
        let mut writer = self.write_as_holder(site).await?;
        writer.set_ledger(&site.site, node, ledger).await?;
        Ok(writer.commit().await?)
    }

    async fn record_events(&self, tenant: &Name, events: &[EventRow]) -> Result<()> {
        self.commit_events(self.store.write(tenant).await?, events.to_vec()).await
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

    async fn advance_generation(&self, id: &SiteId, past: u64) -> Result<()> {
        let _turn = self.site_locks.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        writer.advance_generation(&id.site, past.min(MAX_GENERATION) as i64).await?;
        writer.commit().await?;
        self.load(id).await
    }

    pub(crate) async fn keep_house(self) {
        loop {
            tokio::time::sleep(HOUSEKEEPING_INTERVAL).await;
            self.passwords.forget_old_failures();
            if let Err(cause) = self.delete_expired().await {
                error!("cannot delete what has expired: {cause}");
            }
        }
    }

    async fn delete_expired(&self) -> Result<()> {
        let mut transaction = self.store.begin().await?;
        transaction.delete_expired(Timestamp::now().millis()).await?;
        Ok(transaction.commit().await?)
    }

    pub(crate) async fn keep_in_sync(self) {
        let mut pause = SYNC_INTERVAL;
        loop {
            _ = tokio::time::timeout(pause, self.share_changed.notified()).await;
            let synced = self
                .resync()
                .await
                .inspect_err(|cause| error!("cannot compare the sites with the database: {cause}"));
            pause = if synced.is_ok() { SYNC_INTERVAL } else { SYNC_RETRY };
        }
    }
}

impl Shared {
    /// Loads the tenants, and each site of this replica whose copy in memory is not the database's.
    pub(crate) async fn resync(&self) -> Result<()> {
        let leases: Vec<_> = Shard::all().filter_map(|shard| self.share.lease(shard)).collect();
        self.reload_tenants().await?;
        let (mut loaded, mut stale) = (self.fleet.versions(), Vec::new());
        for (id, version) in self.stored_versions().await? {
            if loaded.remove(&id) != Some(version) && self.share.holds(Shard::of(&id)) {
                stale.push(id);
            }
        }
        let load = async |id: SiteId| match self.lock_and_load(&id).await {
            // One that cannot be read must not keep the others from loading.
            Err(Error::Internal(cause) | Error::NotFound(cause)) => {
                error!(tenant = %id.tenant, site = %id.site, "cannot load the site: {cause}");
                Ok(())
            }
            loaded => loaded,
        };
        stream::iter(stale.into_iter().chain(loaded.into_keys()))
            .map(Ok)
            .try_for_each_concurrent(LOADS_AT_ONCE, load)
            .await?;
        leases.iter().for_each(ShardLease::mark_loaded);
        Ok(())
    }

    async fn stored_versions(&self) -> Result<HashMap<SiteId, Version>> {
        let mut connection = self.store.connect().await?;
        let mut versions = HashMap::<_, Version>::new();
        for site in connection.site_versions().await? {
            let version = versions.entry(SiteId::new(site.tenant, site.site)).or_default();
            version.generation = Some(site.generation as u64);
        }
        for (tenant, site, count) in connection.removal_counts().await? {
            versions.entry(SiteId::new(tenant, site)).or_default().removed_nodes = count as usize;
        }
        Ok(versions)
    }

    /// For what only the replica that has the site may write. A replica that has lost it cannot overwrite its successor.
    pub(crate) async fn write_as_holder(&self, id: &SiteId) -> Result<Writer> {
        let writer = self.store.write(&id.tenant).await?;
        if self.share.holds(Shard::of(id)) {
            Ok(writer)
        } else {
            Err(Error::Unavailable(MOVING.into()))
        }
    }
}
