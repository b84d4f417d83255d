//! Tenants and their quotas.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_protocol::{Name, is_valid_name};
use sitewright_store::{Store, TenantRow};
use utoipa::ToSchema;

use crate::access::{DEFAULT_TENANT, issue_operator_token};
use crate::brokers::BrokerService;
use crate::events::{Entry, EventService};
use crate::fleet::{Fleet, TenantRegistry, TenantState};
use crate::sites::{LiveSites, ReloadTenants, Resync};
use crate::support::{
    Caller, Clock, Error, KeyedLocks, Kind, Page, Paging, Result, Role, Timestamp, column,
};

const UPLOADS_PER_TENANT: usize = 4;
const MAX_QUOTA: u32 = 1_000_000_000;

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

fn new_tenant(name: &str, now: Timestamp) -> TenantRow {
    TenantRow {
        tenant: name.into(),
        state: TenantState::Active.to_string(),
        max_sites: 10_000,
        max_nodes: 100_000,
        requests_per_second: 500,
        messages_per_second: 20_000,
        created_at: now.millis(),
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

/// Creates, changes and deletes tenants, and holds each to its rate of requests.
pub struct TenantService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) brokers: Arc<BrokerService>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) clock: Clock,
    /// The turns at sending a large body. `None` stands for senders without a tenant.
    pub(crate) uploads: KeyedLocks<Option<Name>, UPLOADS_PER_TENANT>,
}

impl TenantService {
    /// Makes the default tenant and the operator's token on a first start, and returns true then. The token is
    /// `given`, or else random.
    pub async fn bootstrap(
        &self,
        given: Option<&str>,
        keep: impl FnOnce(&str) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let token =
            given.map_or_else(|| Kind::Operator.generate(), |token| Ok(token.trim().into()))?;
        anyhow::ensure!(
            Kind::Operator.matches(&token) && token.len() >= 36,
            "an operator token is `swo_` and 32 or more random characters"
        );
        let mut transaction = self.store.begin().await?;
        // Of replicas that start together, only one can add the tenant. The others wait for it.
        let is_first = !transaction.has_operator_token(None).await?
            && transaction.add_tenant(&new_tenant(DEFAULT_TENANT, self.clock.now())).await?;
        if is_first {
            issue_operator_token(
                transaction,
                "installation.created",
                &token,
                keep,
                self.clock.now(),
            )
            .await?;
        } else {
            drop(transaction);
        }
        self.fleet.reload_tenants(&self.store).await?;
        Ok(is_first)
    }

    /// Makes a tenant.
    pub async fn create_tenant(&self, caller: &Caller, new: NewTenant) -> Result<Tenant> {
        caller.require_operator()?;
        if !is_valid_name(&new.name) {
            return Err(Error::Invalid("a name has up to 63 letters, digits, `_` and `-`".into()));
        }
        let mut row = new_tenant(&new.name, self.clock.now());
        new.quotas.unwrap_or_default().apply(&mut row)?;
        let mut transaction = self.store.begin().await?;
        if !transaction.add_tenant(&row).await? {
            return Err(Error::Conflict(format!("the tenant `{}` exists already", new.name)));
        }
        let created = tenant(row)?;
        Entry::new(caller, "tenant.created", json!(created))
            .commit_global(transaction, self.clock.now())
            .await?;
        self.live.ask_all(ReloadTenants {}).await?;
        Ok(created)
    }

    /// Lists every tenant, for the operator.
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

    /// Gives a tenant with its quotas.
    pub async fn tenant(&self, caller: &Caller, name: &str) -> Result<Tenant> {
        caller.require_in_tenant(name, Role::Viewer)?;
        tenant(self.store.read(name).await?.tenant().await?)
    }

    /// Changes a tenant's state or quotas.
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
        row.state = change.state.map_or(row.state, |state| state.to_string());
        writer.update_tenant(&row).await?;

        let changed = tenant(row)?;
        let entry = Entry::new(caller, "tenant.changed", json!(changed));
        writer.installation().add_operator_audit(entry.row(self.clock.now())).await?;
        self.events.commit(writer, entry).await?;
        self.live.ask_all(ReloadTenants {}).await?;
        self.brokers.update_accounts().await;
        Ok(changed)
    }

    /// Deletes a tenant with all its data, so only those of its nodes that are connected are told to stop their apps.
    pub async fn delete_tenant(&self, caller: &Caller, name: &str) -> Result<()> {
        caller.require_in_tenant(name, Role::Viewer)?;
        caller.require_operator()?;
        let mut writer = self.store.write(name).await?;
        writer.delete_tenant().await?;
        writer
            .installation()
            .add_operator_audit(
                Entry::new(caller, "tenant.deleted", json!({"name": name})).row(self.clock.now()),
            )
            .await?;
        writer.commit().await?;
        self.live.ask_all(Resync {}).await.map(drop)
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
