use serde::Serialize;
use serde_json::Value as Json;
use sitewright_protocol::SiteId;
use sitewright_store::{AuditRow, Connection, Writer};
use utoipa::ToSchema;

use crate::{Caller, Control, Error, EventKind, Page, Paging, Result, Role, Timestamp, column};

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

/// Who changed what. Committing through one of these is how a use case ends its transaction, so a
/// change and its record are stored together or not at all.
pub struct Entry {
    actor: String,
    action: String,
    site: Option<String>,
    /// Set if the site's viewers may know of it too.
    event: Option<EventKind>,
    details: Json,
}

impl Entry {
    pub fn new(caller: &Caller, action: &'static str, details: Json) -> Self {
        Self::by(caller.name(), action, details)
    }

    pub fn by(actor: &str, action: &'static str, details: Json) -> Self {
        Self { actor: actor.into(), action: action.into(), site: None, event: None, details }
    }

    /// A change to a site, which is also an event.
    pub fn event(actor: &str, site: &SiteId, kind: EventKind, details: Json) -> Self {
        Self {
            actor: actor.into(),
            action: column::word(&kind),
            site: Some(site.site.to_string()),
            event: Some(kind),
            details,
        }
    }

    pub fn about(self, site: Option<String>) -> Self {
        Self { site, ..self }
    }

    pub fn row(&self) -> AuditRow {
        let (actor, action, site) = (self.actor.clone(), self.action.clone(), self.site.clone());
        AuditRow {
            id: 0,
            at: Timestamp::now().millis(),
            actor,
            action,
            site,
            details: self.details.to_string(),
        }
    }

    /// For a change to the installation itself.
    pub async fn commit_global(self, mut transaction: Connection) -> Result<()> {
        transaction.add_operator_audit(self.row()).await?;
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

impl Control {
    pub(crate) async fn commit(&self, writer: Writer, entry: Entry) -> Result<()> {
        self.commit_all(writer, vec![entry]).await
    }

    pub(crate) async fn commit_all(&self, mut writer: Writer, entries: Vec<Entry>) -> Result<()> {
        let mut events = Vec::new();
        for entry in entries {
            writer.add_audit(entry.row()).await?;
            events.extend(
                entry.event.zip(entry.site).map(|(kind, site)| kind.row(&site, &entry.details)),
            );
        }
        if events.is_empty() {
            Ok(writer.commit().await?)
        } else {
            self.commit_events(writer, events).await
        }
    }

    /// The newest first.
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
