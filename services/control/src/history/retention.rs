//! How long a tenant's history is kept.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sitewright_history::{DAY, Millis, Tier};
use sitewright_protocol::SiteId;
use sitewright_store::RetentionRow;
use tracing::error;
use utoipa::ToSchema;

use super::HistoryService;
use crate::cluster::Shard;
use crate::events::Entry;
use crate::support::{Caller, Error, Result, Role, Timestamp};

const MAX_DAYS: i64 = 36_600;
const CHUNK_SPANS_PER_TRANSACTION: Millis = 100;

/// In days. Null keeps them for ever.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Retention {
    /// Single readings.
    #[schema(minimum = 1, maximum = 36_600)]
    pub raw_days: Option<i64>,
    /// The minimum, mean and maximum of each quarter of an hour, and resolved alerts.
    #[schema(minimum = 1, maximum = 36_600)]
    pub rollup_days: Option<i64>,
}

impl From<RetentionRow> for Retention {
    fn from(RetentionRow { raw_days, rollup_days }: RetentionRow) -> Self {
        Self { raw_days, rollup_days }
    }
}

impl Retention {
    /// What is older may be gone.
    pub(super) fn horizon(&self, tier: Tier, now: Timestamp) -> Millis {
        let days = if tier == Tier::Raw { self.raw_days } else { self.rollup_days };
        days.map_or(0, |days| (now.millis() - days * DAY).max(0))
    }
}

impl HistoryService {
    /// Gives how long the tenant's history is kept.
    pub async fn retention(&self, caller: &Caller, tenant: &str) -> Result<Retention> {
        caller.require_in_tenant(tenant, Role::Viewer)?;
        Ok(self.store.read(tenant).await?.retention().await?.into())
    }

    /// Sets how long the tenant's history is kept. What has expired by that is deleted at once.
    pub async fn set_retention(
        self: &Arc<Self>,
        caller: &Caller,
        tenant: &str,
        retention: Retention,
    ) -> Result<Retention> {
        caller.require_tenant_admin(tenant)?;
        let Retention { raw_days, rollup_days } = retention;
        if raw_days.into_iter().chain(rollup_days).any(|days| !(1..=MAX_DAYS).contains(&days)) {
            return Err(Error::Invalid(format!(
                "a retention is from 1 to {MAX_DAYS} days, or null for ever"
            )));
        }
        if raw_days.unwrap_or(i64::MAX) > rollup_days.unwrap_or(i64::MAX) {
            return Err(Error::Invalid(
                "roll-ups must be kept at least as long as single readings".into(),
            ));
        }
        let mut writer = self.store.write(tenant).await?;
        writer.set_retention(RetentionRow { raw_days, rollup_days }).await?;
        self.events
            .commit(writer, Entry::new(caller, "retention.changed", serde_json::json!(retention)))
            .await?;
        let history = Arc::clone(self);
        let tenant = tenant.to_owned();
        self.tasks.spawn(async move { _ = history.prune_or_log(&tenant).await });
        Ok(retention)
    }

    /// Deletes the expired history of the tenants whose shards this replica holds.
    pub(crate) async fn prune_all(&self) -> Result<()> {
        let mut outcome = Ok(());
        for tenant in self.tenants.names() {
            if self.shards.holds(Shard::of_tenant(&tenant)) {
                outcome = self.prune_or_log(&tenant).await.and(outcome);
            }
        }
        outcome
    }

    async fn prune_or_log(&self, tenant: &str) -> Result<()> {
        self.prune(tenant)
            .await
            .inspect_err(|cause| error!(tenant, "cannot delete expired history: {cause}"))
    }

    async fn prune(&self, tenant: &str) -> Result<()> {
        if self.store.read(tenant).await?.retention().await?.raw_days.is_none() {
            return Ok(());
        }
        let sites = self.store.read(tenant).await?.sites(None, None, u32::MAX.into()).await?;
        for site in &sites {
            self.flush_site(&SiteId::new(tenant, &*site.name)).await;
            for tier in Tier::ALL {
                while self.prune_some(tenant, &site.name, tier).await? {}
            }
        }
        let mut writer = self.store.write(tenant).await?;
        let horizon =
            Retention::from(writer.retention().await?).horizon(Tier::FourHours, self.clock.now());
        writer.delete_alerts(horizon).await?;
        Ok(writer.commit().await?)
    }

    /// Returns false once nothing is left. It reads the retention anew, so that a slip can be put right midway.
    async fn prune_some(&self, tenant: &str, site: &str, tier: Tier) -> Result<bool> {
        let mut writer = self.store.write(tenant).await?;
        // Roll-ups go by the coarser tier's chunks, so that every resolution shows the same past.
        let horizon = Retention::from(writer.retention().await?).horizon(tier, self.clock.now());
        let (_, kept_from) = if tier == Tier::Raw { tier } else { Tier::FourHours }.key(horizon);
        let Some(first) =
            writer.first_chunk(site, tier as i64, 0).await?.filter(|first| *first < kept_from)
        else {
            return Ok(false);
        };
        writer
            .delete_chunks(
                site,
                tier as i64,
                kept_from.min(first + CHUNK_SPANS_PER_TRANSACTION * tier.span()),
            )
            .await?;
        writer.commit().await?;
        Ok(true)
    }
}
