//! Tenants and their quotas.

mod quotas;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_protocol::{Name, is_valid_name};
use sitewright_store::{Connection, Reader, Store};
use utoipa::ToSchema;

pub use self::quotas::{QuotaChange, Quotas, Usage};
use crate::access::{DEFAULT_TENANT, issue_operator_token};
use crate::brokers::BrokerService;
use crate::events::{Entry, EventService};
use crate::fleet::{Fleet, TenantRegistry, TenantState};
use crate::sites::{LiveSites, ReloadTenants, Resync};
use crate::support::{
    Caller, Clock, Error, KeyedLocks, Kind, Page, Paging, Result, Role, Timestamp, column,
};

const UPLOADS_PER_TENANT: usize = 4;

#[derive(Serialize, ToSchema)]
pub struct Tenant {
    pub name: String,
    pub state: TenantState,
    pub quotas: Quotas,
    pub usage: Usage,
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

/// Adds a tenant, and returns false if the name is taken.
async fn add_tenant(
    transaction: &mut Connection,
    name: &str,
    quotas: Quotas,
    now: Timestamp,
) -> Result<bool> {
    let (row, capacity) = quotas.rows(name, TenantState::Active.to_string(), now.millis());
    Ok(transaction.add_tenant_with(&row, &capacity).await?)
}

impl Tenant {
    async fn read(reader: &mut Reader) -> Result<Self> {
        let (row, capacity) = (reader.tenant().await?, reader.capacity().await?);
        Ok(Self {
            state: column::from_word(&row.state)?,
            quotas: Quotas::of(&row, &capacity),
            usage: Usage::read(reader).await?,
            created_at: row.created_at.into(),
            name: row.tenant,
        })
    }

    /// What the audit log says of it.
    fn details(&self) -> serde_json::Value {
        let Self { name, state, quotas, created_at, .. } = self;
        json!({"name": name, "state": state, "quotas": quotas, "created_at": created_at})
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
            && add_tenant(&mut transaction, DEFAULT_TENANT, Quotas::DEFAULT, self.clock.now())
                .await?;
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
        let (quotas, now) = (Quotas::DEFAULT.changed(new.quotas)?, self.clock.now());
        let mut transaction = self.store.begin().await?;
        if !add_tenant(&mut transaction, &new.name, quotas, now).await? {
            return Err(Error::Conflict(format!("the tenant `{}` exists already", new.name)));
        }
        let (state, usage) = (TenantState::Active, Usage::default());
        let created = Tenant { name: new.name, state, quotas, usage, created_at: now };
        Entry::new(caller, "tenant.created", created.details())
            .commit_global(transaction, now)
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
        let mut tenants = Vec::new();
        for row in rows {
            match Tenant::read(&mut self.store.read(&row.tenant).await?).await {
                // It has just been deleted.
                Err(Error::NotFound(_)) => {}
                tenant => tenants.push(tenant?),
            }
        }
        Ok(paging.page(tenants, |it| it.name.clone()))
    }

    /// Gives a tenant with its quotas.
    pub async fn tenant(&self, caller: &Caller, name: &str) -> Result<Tenant> {
        caller.require_in_tenant(name, Role::Viewer)?;
        Tenant::read(&mut self.store.read(name).await?).await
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
        let mut changed = Tenant::read(&mut writer).await?;
        changed.quotas = changed.quotas.changed(change.quotas)?;
        changed.state = change.state.unwrap_or(changed.state);
        let (row, capacity) =
            changed.quotas.rows(name, changed.state.to_string(), changed.created_at.millis());
        writer.update_tenant(&row).await?;
        writer.set_capacity(&capacity).await?;

        let entry = Entry::new(caller, "tenant.changed", changed.details());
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
