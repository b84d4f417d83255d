//! Tenants and their quotas.

#[path = "../fleet/tenants.rs"]
mod registry;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_protocol::{Name, is_valid_name};
use sitewright_store::{TenantRow, Writer};
use utoipa::ToSchema;

pub(crate) use self::registry::TenantRegistry;
use crate::cluster::questions::{ReloadTenants, Resync};
use crate::journal::Entry;
use crate::{Caller, Control, Error, Page, Paging, Result, Role, Shared, Timestamp, column};

const MAX_QUOTA: u32 = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum TenantState {
    Active,
    /// Its people, tokens and webhooks are shut out. Its nodes stay connected and reconciled.
    Locked,
    /// Its nodes are shut out as well, so no value crosses between them and fail-safes take over.
    Suspended,
}

impl std::fmt::Display for TenantState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&column::word(self))
    }
}

#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Quotas {
    pub sites: i64,
    pub nodes: i64,
    pub requests_per_second: i64,
    pub messages_per_second: i64,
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
}

#[derive(Serialize, ToSchema)]
pub struct Tenant {
    pub name: String,
    pub state: TenantState,
    pub quotas: Quotas,
    pub created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewTenant {
    #[schema(example = "acme", pattern = "^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$")]
    pub name: String,
    pub quotas: Option<QuotaChange>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TenantChange {
    pub state: Option<TenantState>,
    pub quotas: Option<QuotaChange>,
}

pub(crate) fn new_tenant(name: &str) -> TenantRow {
    TenantRow {
        tenant: name.into(),
        state: column::word(&TenantState::Active),
        max_sites: 10_000,
        max_nodes: 100_000,
        requests_per_second: 500,
        messages_per_second: 20_000,
        created_at: Timestamp::now().millis(),
    }
}

fn tenant(row: TenantRow) -> Result<Tenant> {
    let TenantRow {
        tenant: name,
        state,
        max_sites: sites,
        max_nodes: nodes,
        requests_per_second,
        messages_per_second,
        created_at,
    } = row;
    let quotas = Quotas { sites, nodes, requests_per_second, messages_per_second };
    Ok(Tenant { name, state: column::from_word(&state)?, quotas, created_at: created_at.into() })
}

impl QuotaChange {
    fn apply(&self, row: &mut TenantRow) -> Result<()> {
        for (name, wanted, least, quota) in [
            ("sites", self.sites, 0, &mut row.max_sites),
            ("nodes", self.nodes, 0, &mut row.max_nodes),
            ("requests_per_second", self.requests_per_second, 1, &mut row.requests_per_second),
            ("messages_per_second", self.messages_per_second, 1, &mut row.messages_per_second),
        ] {
            match wanted {
                Some(wanted) if (least..=MAX_QUOTA).contains(&wanted) => *quota = wanted.into(),
                Some(_) => {
                    return Err(Error::Invalid(format!(
                        "the quota `{name}` is from {least} to {MAX_QUOTA}"
                    )));
                }
                None => {}
            }
        }
        Ok(())
    }
}

/// Checks, inside the transaction that has added them, that the tenant may have more sites or nodes.
pub(crate) async fn check_quotas(
    writer: &mut Writer,
    more_sites: bool,
    more_nodes: bool,
) -> Result<()> {
    let TenantRow { max_sites, max_nodes, .. } = writer.tenant().await?;
    let exceeded = |quota, what| {
        Err(Error::Forbidden(format!("this would pass the tenant's quota of {quota} {what}")))
    };
    if more_sites && writer.site_count().await? > max_sites {
        return exceeded(max_sites, "sites");
    }
    if more_nodes && writer.node_count().await? > max_nodes {
        return exceeded(max_nodes, "nodes");
    }
    if more_nodes && writer.removed_count().await? > max_nodes {
        return exceeded(max_nodes, "removed nodes that have not stopped; give up on some");
    }
    Ok(())
}

impl Shared {
    pub(crate) async fn reload_tenants(&self) -> Result<()> {
        let _turn = self.tenants.reloading.lock().await;
        let rows = self.store.connect().await?.tenants(None, i64::MAX as u64).await?;
        for suspended in self.tenants.replace(rows.into_iter().map(tenant).collect::<Result<_>>()?)
        {
            self.fleet.release_tenant(&suspended);
        }
        Ok(())
    }
}

impl Control {
    pub async fn create_tenant(&self, caller: &Caller, new: NewTenant) -> Result<Tenant> {
        caller.require_operator()?;
        if !is_valid_name(&new.name) {
            return Err(Error::Invalid("a name has up to 63 letters, digits, `_` and `-`".into()));
        }
        let mut row = new_tenant(&new.name);
        new.quotas.unwrap_or_default().apply(&mut row)?;
        let mut transaction = self.store.begin().await?;
        if !transaction.add_tenant(&row).await? {
            return Err(Error::Conflict(format!("the tenant `{}` exists already", new.name)));
        }
        let created = tenant(row)?;
        Entry::new(caller, "tenant.created", json!(created)).commit_global(transaction).await?;
        self.ask_all(ReloadTenants {}).await?;
        Ok(created)
    }

    pub async fn list_tenants(&self, caller: &Caller, paging: &Paging) -> Result<Page<Tenant>> {
        caller.require_operator()?;
        let rows = self
            .store
            .connect()
            .await?
            .tenants(paging.key::<String>()?.as_deref(), paging.rows()?)
            .await?;
        Ok(paging
            .page(rows.into_iter().map(tenant).collect::<Result<Vec<_>>>()?, |it| it.name.clone()))
    }

    pub async fn tenant(&self, caller: &Caller, name: &str) -> Result<Tenant> {
        caller.require_in_tenant(name, Role::Viewer)?;
        tenant(self.store.read(name).await?.tenant().await?)
    }

    pub async fn change_tenant(
        &self,
        caller: &Caller,
        name: &str,
        change: TenantChange,
    ) -> Result<Tenant> {
        caller.require_in_tenant(name, Role::Viewer)?;
        caller.require_operator()?;
        let mut writer = self.store.write(name).await?;
        let mut row = writer.tenant().await?;
        change.quotas.unwrap_or_default().apply(&mut row)?;
        row.state = change.state.map_or(row.state, |state| column::word(&state));
        writer.update_tenant(&row).await?;

        let changed = tenant(row)?;
        let entry = Entry::new(caller, "tenant.changed", json!(changed));
        writer.installation().add_operator_audit(entry.row()).await?;
        self.commit(writer, entry).await?;
        self.ask_all(ReloadTenants {}).await?;
        self.update_accounts().await;
        Ok(changed)
    }

    /// With all its data, so only those of its nodes that are connected are told to stop their apps.
    pub async fn delete_tenant(&self, caller: &Caller, name: &str) -> Result<()> {
        caller.require_in_tenant(name, Role::Viewer)?;
        caller.require_operator()?;
        let mut writer = self.store.write(name).await?;
        writer.delete_tenant().await?;
        writer
            .installation()
            .add_operator_audit(Entry::new(caller, "tenant.deleted", json!({"name": name})).row())
            .await?;
        writer.commit().await?;
        self.ask_all(Resync {}).await.map(drop)
    }

    /// Counts a request against the tenant's rate. Only its own people do, so nobody else can use it up.
    pub fn admit(&self, caller: &Caller, tenant: Option<&str>) -> Result<()> {
        if let Some(tenant) = tenant {
            caller.require_in_tenant(tenant, Role::Viewer)?;
        }
        match tenant.or(caller.grants.keys().next().map(String::as_str)) {
            Some(tenant) => self.tenants.admit_request(tenant, !caller.is_operator()),
            None => Ok(()),
        }
    }

    /// Waits for the tenant's turn to have a large body read. Hold the result until the answer.
    pub async fn upload_turn(&self, tenant: Option<&str>) -> impl Send + use<> {
        self.uploads.lock(&tenant.map(Name::from)).await
    }
}
