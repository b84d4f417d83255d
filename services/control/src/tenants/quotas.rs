//! A tenant's quotas, and how much of them it uses.

use serde::{Deserialize, Serialize};
use sitewright_store::{CapacityRow, Reader, StoredBytesRow, TenantRow};
use utoipa::ToSchema;

use crate::support::{Error, Result};

const MAX_COUNT: u64 = 1_000_000_000;
const MAX_BYTES: u64 = 1_000_000_000_000_000;

#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Quotas {
    pub sites: i64,
    pub nodes: i64,
    pub requests_per_second: i64,
    pub messages_per_second: i64,
    /// In all sites, with templates and composites expanded.
    pub apps: i64,
    /// Beyond it, imports are refused and nodes keep their readings for later.
    pub history_bytes: i64,
    /// Beyond it, manifests cannot be changed.
    pub revision_bytes: i64,
    /// Beyond it, the oldest entries of the audit log are deleted.
    pub audit_bytes: i64,
}

/// How much of each quota is in use.
#[derive(Clone, Copy, Default, Serialize, ToSchema)]
pub struct Usage {
    pub sites: i64,
    pub nodes: i64,
    pub apps: i64,
    pub history_bytes: i64,
    pub revision_bytes: i64,
    pub audit_bytes: i64,
}

/// What is left out stays as it is. A quota below today's use only stops growth.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct QuotaChange {
    #[schema(maximum = 1_000_000_000)]
    pub sites: Option<u32>,
    #[schema(maximum = 1_000_000_000)]
    pub nodes: Option<u32>,
    #[schema(minimum = 1, maximum = 1_000_000_000)]
    pub requests_per_second: Option<u32>,
    #[schema(minimum = 1, maximum = 1_000_000_000)]
    pub messages_per_second: Option<u32>,
    #[schema(maximum = 1_000_000_000)]
    pub apps: Option<u32>,
    #[schema(maximum = 1_000_000_000_000_000_i64)]
    pub history_bytes: Option<u64>,
    #[schema(maximum = 1_000_000_000_000_000_i64)]
    pub revision_bytes: Option<u64>,
    /// A value below today's use deletes the oldest entries, a hundred with each new one.
    #[schema(maximum = 1_000_000_000_000_000_i64)]
    pub audit_bytes: Option<u64>,
}

impl Quotas {
    /// What a new tenant gets.
    pub(super) const DEFAULT: Self = Self {
        sites: 10_000,
        nodes: 100_000,
        requests_per_second: 500,
        messages_per_second: 20_000,
        apps: 250_000,
        history_bytes: 20_000_000_000,
        revision_bytes: 1_000_000_000,
        audit_bytes: 1_000_000_000,
    };

    pub(super) fn of(row: &TenantRow, capacity: &CapacityRow) -> Self {
        Self {
            sites: row.max_sites,
            nodes: row.max_nodes,
            requests_per_second: row.requests_per_second,
            messages_per_second: row.messages_per_second,
            apps: capacity.max_apps,
            history_bytes: capacity.max_history_bytes,
            revision_bytes: capacity.max_revision_bytes,
            audit_bytes: capacity.max_audit_bytes,
        }
    }

    /// The rows of a tenant that has these quotas.
    pub(super) fn rows(
        self,
        tenant: &str,
        state: String,
        created_at: i64,
    ) -> (TenantRow, CapacityRow) {
        let row = TenantRow {
            tenant: tenant.into(),
            state,
            max_sites: self.sites,
            max_nodes: self.nodes,
            requests_per_second: self.requests_per_second,
            messages_per_second: self.messages_per_second,
            created_at,
        };
        let capacity = CapacityRow {
            max_apps: self.apps,
            max_history_bytes: self.history_bytes,
            max_revision_bytes: self.revision_bytes,
            max_audit_bytes: self.audit_bytes,
        };
        (row, capacity)
    }

    pub(super) fn changed(self, change: Option<QuotaChange>) -> Result<Self> {
        let change = change.unwrap_or_default();
        let take = |name, wanted: Option<u64>, least, most, now| match wanted {
            None => Ok(now),
            Some(wanted) if (least..=most).contains(&wanted) => Ok(wanted as i64),
            Some(_) => Err(Error::Invalid(format!("the quota `{name}` is from {least} to {most}"))),
        };
        macro_rules! field {
            ($name:ident, $least:expr, $most:expr) => {
                take(stringify!($name), change.$name.map(u64::from), $least, $most, self.$name)?
            };
        }
        Ok(Self {
            sites: field!(sites, 0, MAX_COUNT),
            nodes: field!(nodes, 0, MAX_COUNT),
            requests_per_second: field!(requests_per_second, 1, MAX_COUNT),
            messages_per_second: field!(messages_per_second, 1, MAX_COUNT),
            apps: field!(apps, 0, MAX_COUNT),
            history_bytes: field!(history_bytes, 0, MAX_BYTES),
            revision_bytes: field!(revision_bytes, 0, MAX_BYTES),
            audit_bytes: field!(audit_bytes, 0, MAX_BYTES),
        })
    }
}

impl Usage {
    pub(super) async fn read(reader: &mut Reader) -> Result<Self> {
        let StoredBytesRow { history_bytes, revision_bytes, audit_bytes } =
            reader.stored_bytes().await?;
        Ok(Self {
            sites: reader.site_count().await?,
            nodes: reader.node_count().await?,
            apps: reader.app_count().await?,
            history_bytes,
            revision_bytes,
            audit_bytes,
        })
    }
}
