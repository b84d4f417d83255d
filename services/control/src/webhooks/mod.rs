//! Webhooks, which get a tenant's events by HTTP.

mod delivery;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_integrations::targets;
use sitewright_store::{Store, WebhookRow};
use utoipa::ToSchema;

pub use self::delivery::WebhookSender;
use crate::cluster::HeldShards;
use crate::events::{Entry, EventKind, EventService};
use crate::fleet::TenantRegistry;
use crate::support::{
    Caller, Clock, Error, Metrics, Page, Paging, Result, SEALED, Tasks, Timestamp, Vault, column,
    records, secret,
};

const MAX_WEBHOOKS: i64 = 20;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewWebhook {
    #[schema(example = "https://example.com/hooks/sitewright")]
    pub url: String,
    /// Null stands for all.
    pub types: Option<Vec<EventKind>>,
    /// Null stands for all.
    pub sites: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
pub struct Webhook {
    pub id: String,
    pub url: String,
    pub types: Option<Vec<EventKind>>,
    pub sites: Option<Vec<String>>,
    pub created_at: Timestamp,
    /// The id of the last event that it is done with.
    pub position: i64,
    /// Failed attempts at the next event.
    pub failures: i64,
    pub last_error: Option<String>,
    /// Events that it was given up on, or that were pruned before their turn.
    pub skipped: i64,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedWebhook {
    pub id: String,
    /// The key of the signatures. Shown only here.
    pub secret: String,
}

pub(super) fn webhook(row: WebhookRow) -> Result<Webhook> {
    let WebhookRow {
        id,
        url,
        kinds,
        sites,
        created_at,
        position,
        failures,
        last_error,
        skipped,
        ..
    } = row;
    let types = column::from_list(kinds.as_deref())?;
    let sites = column::from_list(sites.as_deref())?;
    Ok(Webhook {
        id,
        url,
        types,
        sites,
        created_at: created_at.into(),
        position,
        failures,
        last_error,
        skipped,
    })
}

/// For the audit log, which is kept for ever. Many services put a secret in the path of their URL.
fn without_path(row: WebhookRow) -> Result<serde_json::Value> {
    let origin = url::Url::parse(&row.url).map_err(Error::internal)?.origin().ascii_serialization();
    Ok(json!({"id": row.id, "origin": origin}))
}

/// What a webhook's secret is sealed for.
fn place(tenant: &str, id: &str) -> String {
    format!("webhooks/{tenant}/{id}")
}

/// Manages webhooks, and calls them.
pub struct WebhookService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) shards: Arc<HeldShards>,
    pub(crate) vault: Arc<Vault>,
    pub(crate) tasks: Tasks,
    pub(crate) metrics: Metrics,
    pub(crate) clock: Clock,
    pub(crate) sender: WebhookSender,
}

impl WebhookService {
    /// Makes a webhook, which gets the events from now on.
    pub async fn create_webhook(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewWebhook,
    ) -> Result<IssuedWebhook> {
        caller.require_tenant_admin(tenant)?;
        if new.types.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::Invalid("`types` lists at least one, or is null for all".into()));
        }
        let (id, secret) = (secret::new_id(self.clock.now())?, delivery::new_secret()?);
        let mut row = WebhookRow {
            secret: self.vault.seal_marked(&place(tenant, &id), &secret)?,
            id,
            url: targets::check(&new.url, self.sender.allow_private)
                .map_err(Error::Invalid)?
                .into(),
            kinds: new.types.map(|types| json!(types).to_string()),
            sites: column::site_list(new.sites.as_deref())?,
            created_at: self.clock.now().millis(),
            position: 0,
            failures: 0,
            retry_at: 0,
            last_error: None,
            skipped: 0,
        };
        let mut writer = self.store.write(tenant).await?;
        row.position = writer.last_event().await?;
        records::add_within(&mut writer, &row, MAX_WEBHOOKS, "webhooks").await?;
        self.events
            .commit(writer, Entry::new(caller, "webhook.created", without_path(row.clone())?))
            .await?;
        Ok(IssuedWebhook { id: row.id, secret })
    }

    /// Seals the secrets that an earlier release has stored in the clear.
    pub(crate) async fn seal_plain_secrets(&self) -> Result<()> {
        let plain = self.store.connect().await?.webhooks_without(SEALED).await?;
        for (tenant, WebhookRow { id, .. }) in plain {
            let mut writer = self.store.write(&tenant).await?;
            let row = writer.get::<WebhookRow>(&id).await?;
            let Some(row) = row.filter(|row| !row.secret.starts_with(SEALED)) else { continue };
            let secret = self.vault.seal_marked(&place(&tenant, &id), &row.secret)?;
            writer.replace(&id, &WebhookRow { secret, ..row }).await?;
            writer.commit().await?;
        }
        Ok(())
    }

    /// Lists a tenant's webhooks, with how far each has got.
    pub async fn list_webhooks(
        &self,
        caller: &Caller,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<Webhook>> {
        caller.require_tenant_admin(tenant)?;
        records::list(&self.store, tenant, paging, webhook, |it| it.id.clone()).await
    }

    /// Deletes a webhook.
    pub async fn delete_webhook(&self, caller: &Caller, tenant: &str, id: &str) -> Result<()> {
        self.events
            .remove_for_admin(caller, tenant, id, ("webhook", "webhook.deleted"), without_path)
            .await
    }
}
