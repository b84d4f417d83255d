//! What the planners ask for that needs the database or the broker, and keeping them in step with
//! the database.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use sitewright_protocol::{Name, NodeId, SiteId};
use sitewright_store::BootRow;
use tracing::error;

use crate::{Control, Result, Shared};

/// How long chores gather, so that a fleet's boots take a few transactions and not thousands.
const GATHER: Duration = Duration::from_millis(50);
const BOOTS_PER_TRANSACTION: usize = 500;
const SYNC_INTERVAL: Duration = Duration::from_secs(10);
/// A node cannot push a site's generation to where it could grow no further.
const MAX_GENERATION: u64 = 1 << 62;

/// Keyed, so that repeats merge.
#[derive(Default)]
pub struct Chores {
    pub boots: BTreeMap<NodeId, BootRow>,
    pub generations: BTreeMap<SiteId, u64>,
    pub releases: HashSet<NodeId>,
}

impl Control {
    pub(crate) async fn do_chores(self) {
        loop {
            self.fleet.chores_waiting.notified().await;
            tokio::time::sleep(GATHER).await;
            self.do_pending_chores().await;
        }
    }

    /// A chore that fails is not lost: planners ask again, and the next report recounts a boot.
    pub(crate) async fn do_pending_chores(&self) {
        let Chores { boots, generations, releases } = self.fleet.take_chores();
        for node in releases {
            if let Some(broker) = &self.broker {
                broker.disconnect(&node).await;
            }
        }
        for (site, past) in generations {
            if let Err(cause) = self.advance_generation(&site, past).await {
                error!(tenant = %site.tenant, site = %site.site, "cannot advance the generation: {cause}");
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
    }

    async fn record_boots(&self, tenant: &Name, boots: &[(NodeId, BootRow)]) -> Result<()> {
        let mut writer = self.store.write(tenant).await?;
        for (id, boot) in boots {
            writer.record_boot(&id.site.site, &id.node, boot.clone()).await?;
        }
        Ok(writer.commit().await?)
    }

    async fn advance_generation(&self, id: &SiteId, past: u64) -> Result<()> {
        let _turn = self.site_locks.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        writer.advance_generation(&id.site, past.min(MAX_GENERATION) as i64).await?;
        writer.commit().await?;
        self.reload(id).await
    }

    pub(crate) async fn keep_in_sync(self) {
        loop {
            tokio::time::sleep(SYNC_INTERVAL).await;
            if let Err(cause) = self.resync().await {
                error!("cannot compare the sites with the database: {cause}");
            }
        }
    }
}

impl Shared {
    /// Loads each site whose copy in memory is not the database's.
    pub(crate) async fn resync(&self) -> Result<()> {
        let mut loaded = self.fleet.generations();
        let mut stale = Vec::new();
        for version in self.store.installation().site_versions().await? {
            let id = SiteId::new(version.tenant, version.site);
            if loaded.remove(&id) != Some(version.generation as u64) {
                stale.push(id);
            }
        }
        for id in stale.into_iter().chain(loaded.into_keys()) {
            let _turn = self.site_locks.lock(&id).await;
            self.reload_or_log(&id).await;
        }
        Ok(())
    }
}
