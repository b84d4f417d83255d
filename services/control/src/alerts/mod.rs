//! Alerts as people see and handle them. The fleet decides when they fire.

mod announce;
mod mail;

use std::sync::Arc;

use serde::Serialize;
use sitewright_protocol::SiteId;
use sitewright_store::{AlertFilter, AlertRow, SilenceRow, Store};
use utoipa::ToSchema;

pub use self::mail::MailSender;
use crate::cluster::HeldShards;
use crate::events::{AlertSilencedEvent, Entry, Event, EventService};
use crate::fleet::{Fleet, TenantRegistry};
use crate::sites::LiveSites;
use crate::support::{
    Caller, Clock, Error, Lifetime, Page, Paging, Result, Role, Timestamp, records,
};

/// One time that a rule fired.
#[derive(Serialize, ToSchema)]
pub struct Alert {
    pub id: String,
    pub site: String,
    pub rule: String,
    /// A point or a node.
    pub subject: String,
    pub title: String,
    pub message: String,
    pub fired_at: Timestamp,
    /// Null while it fires.
    pub resolved_at: Option<Timestamp>,
    pub acknowledged_by: Option<String>,
    /// A silence has kept anyone from being told.
    pub silenced: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Silence {
    pub site: String,
    pub rule: String,
    pub author: String,
    pub until: Timestamp,
}

impl From<AlertRow> for Alert {
    fn from(row: AlertRow) -> Self {
        let AlertRow { id, site, rule, subject, title, message, acknowledged_by, .. } = row;
        Self {
            id,
            site,
            rule,
            subject,
            title,
            message,
            fired_at: row.fired_at.into(),
            resolved_at: row.resolved_at.map(Into::into),
            acknowledged_by,
            silenced: !row.announced,
        }
    }
}

impl From<SilenceRow> for Silence {
    fn from(SilenceRow { site, rule, author, expires_at, .. }: SilenceRow) -> Self {
        Self { site, rule, author, until: expires_at.into() }
    }
}

fn silence_id(site: &str, rule: &str) -> String {
    format!("{site}/{rule}")
}

/// Stores alerts, tells people of them, and takes acknowledgements and silences.
pub struct AlertService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) fleet: Arc<Fleet>,
    pub(crate) tenants: Arc<TenantRegistry>,
    pub(crate) shards: Arc<HeldShards>,
    pub(crate) clock: Clock,
    pub(crate) mail: Option<MailSender>,
}

impl AlertService {
    /// Lists the alerts of one site, or of all that the caller may see, the newest first.
    pub async fn list_alerts(
        &self,
        caller: &Caller,
        tenant: &str,
        site: Option<&str>,
        is_firing: bool,
        paging: &Paging,
    ) -> Result<Page<Alert>> {
        let sites = self.visible_existing(caller, tenant, site).await?;
        let before = paging.key::<String>()?;
        let filter = AlertFilter {
            sites: sites.as_deref(),
            is_firing,
            before_id: before.as_deref(),
            ..AlertFilter::default()
        };
        let rows = self.store.read(tenant).await?.alerts(filter, paging.rows()?).await?;
        Ok(paging.page(rows.into_iter().map(Alert::from), |alert| alert.id.clone()))
    }

    /// Lists the silences that have not ended.
    pub async fn list_silences(
        &self,
        caller: &Caller,
        tenant: &str,
        site: Option<&str>,
        paging: &Paging,
    ) -> Result<Page<Silence>> {
        let sites = self.visible_existing(caller, tenant, site).await?;
        let after = paging.key::<String>()?;
        // This checks the limit.
        paging.rows()?;
        let rows = self
            .store
            .read(tenant)
            .await?
            .silences(sites.as_deref(), self.clock.now().millis())
            .await?;
        let rows = rows.into_iter().filter(|row| Some(&row.id) > after.as_ref());
        Ok(paging.page(rows.map(Silence::from), |it| silence_id(&it.site, &it.rule)))
    }

    async fn visible_existing(
        &self,
        caller: &Caller,
        tenant: &str,
        site: Option<&str>,
    ) -> Result<Option<Vec<String>>> {
        let sites = caller.visible_sites(tenant, site)?;
        if let Some(site) = site {
            self.store
                .read(tenant)
                .await?
                .site(site)
                .await?
                .ok_or_else(|| Error::not_found("site", site))?;
        }
        Ok(sites)
    }

    /// Records that someone has seen an alert. The first to do so stays on record.
    pub async fn acknowledge_alert(
        &self,
        caller: &Caller,
        id: &SiteId,
        alert: &str,
    ) -> Result<Alert> {
        caller.require(id, Role::Operator)?;
        let mut writer = self.store.write(&id.tenant).await?;
        let row = Some(records::existing::<AlertRow>(&mut writer, "alert", alert).await?)
            .filter(|row| row.site == id.site);
        let mut row = row.ok_or_else(|| Error::not_found("alert", alert))?;
        if row.acknowledged_by.is_none() {
            row.acknowledged_by = Some(caller.name().into());
            writer.replace(alert, &row).await?;
            self.events
                .commit(
                    writer,
                    Entry::event(caller.name(), id, Event::AlertAcknowledged((&row).into())),
                )
                .await?;
        }
        Ok(row.into())
    }

    /// Silences a rule for a time, or with `None` ends its silence. The rule still fires and is recorded, but nobody
    /// is told.
    pub async fn silence(
        &self,
        caller: &Caller,
        id: &SiteId,
        rule: &str,
        duration: Option<Lifetime>,
    ) -> Result<()> {
        caller.require(id, Role::Operator)?;
        if !self.live.outline(id).await?.alert_rules.contains(rule) {
            return Err(Error::not_found("alert rule", rule));
        }
        let key = silence_id(&id.site, rule);
        let until = duration.map(|it| self.clock.now() + it.0);
        let mut writer = self.store.write(&id.tenant).await?;
        writer.remove::<SilenceRow>(&key).await?;
        if let Some(until) = until {
            writer
                .add(&SilenceRow {
                    id: key,
                    site: id.site.to_string(),
                    rule: rule.into(),
                    author: caller.name().into(),
                    expires_at: until.millis(),
                })
                .await?;
        }
        self.events
            .commit(
                writer,
                Entry::event(
                    caller.name(),
                    id,
                    Event::AlertSilenced(AlertSilencedEvent { rule: rule.into(), until }),
                ),
            )
            .await
    }

    /// Whether the server has a mail server to send through.
    pub fn can_send_mail(&self) -> bool {
        self.mail.is_some()
    }
}
