//! Keeping the fleet in step with the database, on whichever replica holds a site.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use sitewright_protocol::{Name, SiteId};
use sitewright_store::{RetainedRow, Store};
use tokio::sync::OwnedSemaphorePermit;
use tracing::{error, warn};

use super::declared::compile;
use super::questions::{GetOutline, Reload};
use super::stored::StoredSites;
use crate::cluster::{Question, Replicas, Shard, ShardLease};
use crate::fleet::{Declared, Fleet, Outline, VariableChange, Version};
use crate::support::{Error, KeyedLocks, Result, Tasks, without_stalling};

const LOADS_AT_ONCE: usize = 3;
/// A node cannot push a site's generation to where it could grow no further.
const MAX_GENERATION: u64 = 1 << 62;

/// Loads sites into the fleet, and asks their holders about them. It checks no rights.
pub struct LiveSites {
    pub(crate) store: Store,
    pub(crate) stored: Arc<StoredSites>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) replicas: Replicas,
    pub(crate) tasks: Tasks,
    pub(crate) locks: KeyedLocks<SiteId>,
    /// Held from reading or writing a site's variables until the fleet has them. It is never held while a manifest is
    /// parsed, so setting a variable waits for no worker.
    pub(crate) value_locks: KeyedLocks<SiteId>,
}

impl LiveSites {
    /// Takes the site's lock. Hold it from reading a site until the fleet has its new state, so that changes arrive
    /// in order.
    pub(crate) async fn lock(&self, id: &SiteId) -> OwnedSemaphorePermit {
        self.locks.lock(id).await
    }

    /// Asks the replica that holds the site.
    pub(crate) async fn ask<Q: Question<Answerer = Self>>(
        &self,
        site: &SiteId,
        question: Q,
    ) -> Result<Q::Answer> {
        // Just after a start, a site that someone asks about is loaded ahead of the others.
        if self.fleet.awaits(site)
            && let Some(_turn) = self.locks.try_lock(site)
        {
            self.load(site).await?;
        }
        self.replicas.ask_holder(Shard::of(site), question, self).await
    }

    /// Asks every replica.
    pub(crate) async fn ask_all<Q: Question<Answerer = Self> + Clone>(
        &self,
        question: Q,
    ) -> Result<Vec<Q::Answer>> {
        self.replicas.ask_all(question, self).await
    }

    /// The site's outline, from the replica that holds it.
    pub(crate) async fn outline(&self, id: &SiteId) -> Result<Outline> {
        self.ask(id, GetOutline { site: id.clone() }).await
    }

    /// Hands the fleet what the database says of the site. The caller holds the site's lock.
    pub(crate) async fn load(&self, id: &SiteId) -> Result<()> {
        if !self.replicas.shards.holds(Shard::of(id)) {
            return Ok(());
        }
        while let Some(current) = self.stored.current(id).await? {
            if let Err(cause) = self.stored.fill_in_summary(id, &current).await {
                warn!(tenant = %id.tenant, site = %id.site, "cannot store the site's summary: {cause}");
            }
            let _turn = self.value_locks.lock(id).await;
            let Some(stored) = self.stored.complete(id, current).await? else { continue };
            let retained: Option<RetainedRow> = match self.fleet.read(id, |_| ()) {
                Ok(()) => None,
                Err(_) => self.store.read(&id.tenant).await?.get(&id.site).await?,
            };
            without_stalling(|| {
                let retained = retained.map(|row| row.messages);
                self.fleet.declare(id, Declared { retained, ..compile(id, stored, &self.fleet) });
            });
            return Ok(());
        }
        let removed = self.store.read(&id.tenant).await?.removed_of(&id.site).await?;
        without_stalling(|| self.fleet.withdraw(id, removed));
        Ok(())
    }

    /// Takes in a change that another replica has stored. For a variable, the site need not be loaded again.
    pub(super) async fn take_change(&self, id: &SiteId, set: Option<VariableChange>) -> Result<()> {
        if let Some(change) = set {
            let _turn = self.value_locks.lock(id).await;
            if self.fleet.set_variable(id, &change) {
                return Ok(());
            }
        }
        self.lock_and_load(id).await
    }

    /// Gives the fleet a variable that has been stored, or tells the site's holder to. `turn` is from `value_locks`.
    pub(super) async fn pass_on_variable(
        &self,
        id: &SiteId,
        change: VariableChange,
        turn: OwnedSemaphorePermit,
    ) {
        if !self.replicas.shards.holds(Shard::of(id)) {
            let news = Reload { site: id.clone(), set: Some(change) };
            self.replicas.tell_other_holder(Shard::of(id), news).await;
        } else if !self.fleet.set_variable(id, &change) {
            drop(turn);
            let _turn = self.lock(id).await;
            self.reload_or_log(id).await;
        }
    }

    pub(crate) async fn lock_and_load(&self, id: &SiteId) -> Result<()> {
        let _turn = self.lock(id).await;
        self.load(id).await
    }

    /// The fleet, once it has every acknowledged change of the site: news of one can get lost, and an older
    /// state must not pass for converged. The caller does not hold the site's lock.
    pub(crate) async fn caught_up(&self, id: &SiteId) -> Result<&Fleet> {
        if !self.is_current(id).await? {
            let _turn = self.lock(id).await;
            // Most likely the change was still on its way, and has arrived by now.
            drop(self.value_locks.lock(id).await);
            if !self.is_current(id).await? {
                self.load(id).await?;
            }
        }
        Ok(&self.fleet)
    }

    async fn is_current(&self, id: &SiteId) -> Result<bool> {
        let stored = self.store.read(&id.tenant).await?.site(&id.site).await?;
        let loaded = self.fleet.read(id, |site| site.planner.generation()).ok();
        Ok(loaded == stored.map(|row| row.generation as u64))
    }

    /// Loads a site after a committed change, or tells its holder to. The caller holds the site's lock. A failure is
    /// only logged, since the change has been made and the next sync tries again.
    pub(crate) async fn reload_or_log(&self, id: &SiteId) {
        if !self.replicas.shards.holds(Shard::of(id)) {
            let news = Reload { site: id.clone(), set: None };
            self.replicas.tell_other_holder(Shard::of(id), news).await;
        } else if let Err(error) = self.load(id).await {
            tracing::error!(tenant = %id.tenant, site = %id.site, "cannot load the site: {error}");
        }
    }

    /// Moves the site's generation beyond one that a node has reported, as after a restored backup.
    pub(crate) async fn advance_generation(&self, id: &SiteId, past: u64) -> Result<()> {
        let _turn = self.lock(id).await;
        let mut writer = self.store.write(&id.tenant).await?;
        writer.advance_generation(&id.site, past.min(MAX_GENERATION) as i64).await?;
        writer.commit().await?;
        self.load(id).await
    }

    /// Loads the tenants, and each site of this replica whose copy in memory is not the database's.
    pub(crate) async fn resync(&self) -> Result<()> {
        let leases: Vec<_> =
            Shard::all().filter_map(|shard| self.replicas.shards.lease(shard)).collect();
        self.fleet.reload_tenants(&self.store).await?;
        let mut loaded = self.fleet.versions();
        let mut stale = Vec::new();
        for (id, version) in self.stored_versions().await? {
            if loaded.remove(&id) != Some(version) && self.replicas.shards.holds(Shard::of(&id)) {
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
        stream::iter(in_rotation(stale).into_iter().chain(loaded.into_keys()))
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
}

/// Orders sites so that every tenant's first comes before any tenant's second.
fn in_rotation(sites: Vec<SiteId>) -> Vec<SiteId> {
    let mut counts = HashMap::<Name, usize>::new();
    let mut rank = |id: SiteId| {
        let count = counts.entry(id.tenant.clone()).or_default();
        *count += 1;
        (*count, id)
    };
    let mut ranked = Vec::from_iter(sites.into_iter().map(&mut rank));
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, id)| id).collect()
}
