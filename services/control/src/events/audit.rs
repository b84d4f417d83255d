//! The audit logs of the tenants and of the installation.

use serde::Serialize;
use serde_json::Value as Json;
use sitewright_protocol::SiteId;
use sitewright_store::{AuditRow, Connection, TenantRecord, Writer};
use utoipa::ToSchema;

use super::EventService;
use super::kinds::Event;
use crate::support::{Caller, Error, Page, Paging, Result, Role, Timestamp, records};

#[derive(Serialize, ToSchema)]
pub struct AuditEntry {
    pub id: i64,
    pub at: Timestamp,
    /// An e-mail address, `oidc:…`, `token:ID (NAME)`, `enrolment:ID`, `git:NAME`, `home-assistant`, `health gate`, `operator` or `local command`.
    pub actor: String,
    #[schema(example = "variable.set")]
    pub action: String,
    pub site: Option<String>,
    #[schema(value_type = Object)]
    pub details: Json,
}

/// An audit entry: who changed what. A use case ends its transaction by committing with one, so a change and its
/// record are stored together or not at all.
pub struct Entry {
    actor: String,
    action: &'static str,
    site: Option<String>,
    /// Set if the site's viewers may know of it too.
    event: Option<Event>,
    details: Json,
}

impl Entry {
    pub fn new(caller: &Caller, action: &'static str, details: Json) -> Self {
        Self::by(caller.name(), action, details)
    }

    /// An entry whose actor is not a caller, such as a repository.
    pub fn by(actor: &str, action: &'static str, details: Json) -> Self {
        Self { actor: actor.into(), action, site: None, event: None, details }
    }

    /// A change to a site, which is also an event.
    pub fn event(actor: &str, site: &SiteId, event: Event) -> Self {
        let entry = Self::by(actor, event.kind().name(), event.data());
        Self { site: Some(site.site.to_string()), event: Some(event), ..entry }
    }

    /// Names the site that the entry concerns.
    pub fn about(self, site: Option<String>) -> Self {
        Self { site, ..self }
    }

    pub fn row(&self, at: Timestamp) -> AuditRow {
        AuditRow {
            id: 0,
            at: at.millis(),
            actor: self.actor.clone(),
            action: self.action.into(),
            site: self.site.clone(),
            details: self.details.to_string(),
        }
    }

    /// Commits a change to the installation itself, with this entry in the operator's log.
    pub async fn commit_global(self, mut transaction: Connection, at: Timestamp) -> Result<()> {
        transaction.add_operator_audit(self.row(at)).await?;
        Ok(transaction.commit().await?)
    }
}

fn page(rows: Vec<AuditRow>, paging: &Paging) -> Result<Page<AuditEntry>> {
    let entry = |AuditRow { id, at, actor, action, site, details }| {
        Ok(AuditEntry {
            id,
            at: at.into(),
            actor,
            action,
            site,
            details: serde_json::from_str(&details).map_err(Error::internal)?,
        })
    };
    Ok(paging.page(rows.into_iter().map(entry).collect::<Result<Vec<_>>>()?, |it| it.id))
}

impl EventService {
    /// Commits a transaction together with its audit entry.
    pub(crate) async fn commit(&self, writer: Writer, entry: Entry) -> Result<()> {
        self.commit_all(writer, vec![entry]).await
    }

    /// Commits a transaction together with its audit entries, and the events among them.
    pub(crate) async fn commit_all(&self, mut writer: Writer, entries: Vec<Entry>) -> Result<()> {
        let now = self.clock.now();
        let mut events = Vec::new();
        for entry in entries {
            writer.add_audit(entry.row(now)).await?;
            events.extend(entry.event.zip(entry.site).map(|(event, site)| event.row(&site, now)));
        }
        if events.is_empty() {
            Ok(writer.commit().await?)
        } else {
            self.commit_events(writer, events).await
        }
    }

    /// Removes one of a tenant's rows for an admin, and audits it as `action`.
    pub(crate) async fn remove_for_admin<R: TenantRecord, T: Serialize>(
        &self,
        caller: &Caller,
        tenant: &str,
        id: &str,
        (kind, action): (&str, &'static str),
        view: fn(R) -> Result<T>,
    ) -> Result<()> {
        caller.require_tenant_admin(tenant)?;
        let mut writer = self.store.write(tenant).await?;
        let details = serde_json::json!(view(records::existing(&mut writer, kind, id).await?)?);
        writer.remove::<R>(id).await?;
        self.commit(writer, Entry::new(caller, action, details)).await
    }

    /// Lists the audit log of a tenant or of one of its sites, the newest first.
    pub async fn audit_log(
        &self,
        caller: &Caller,
        tenant: &str,
        site: Option<&str>,
        paging: &Paging,
    ) -> Result<Page<AuditEntry>> {
        match site {
            Some(site) => caller.require(&SiteId::new(tenant, site), Role::Admin)?,
            None => caller.require_tenant_admin(tenant)?,
        }
        page(
            self.store.read(tenant).await?.audit(site, paging.key()?, paging.rows()?).await?,
            paging,
        )
    }

    /// Lists the changes to the installation itself, the newest first.
    pub async fn operator_audit_log(
        &self,
        caller: &Caller,
        paging: &Paging,
    ) -> Result<Page<AuditEntry>> {
        caller.require_operator()?;
        page(
            self.store.connect().await?.operator_audit(paging.key()?, paging.rows()?).await?,
            paging,
        )
    }
}
