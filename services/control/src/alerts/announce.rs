//! Storing what fired or resolved, together with the events and mail that tell of it.

use std::time::Duration;

use serde_json::json;
use sitewright_protocol::SiteId;
use sitewright_store::{AlertFilter, AlertRow, EventRow, MailRow, SilenceRow, Writer};
use tracing::{error, warn};

use super::{AlertService, silence_id};
use crate::events::{AlertEvent, Event};
use crate::fleet::AlertChange;
use crate::support::{Clock, Result, Timestamp, column, secret};

const MAX_WAITING_MAILS: i64 = 1000;
const MAIL_LIFETIME: Duration = Duration::from_secs(2 * 86_400);

impl From<&AlertRow> for AlertEvent {
    fn from(row: &AlertRow) -> Self {
        let AlertRow { id: alert, rule, subject, title, message, .. } = row.clone();
        Self { alert, rule, subject, title, message }
    }
}

async fn is_silenced(writer: &mut Writer, row: &AlertRow, clock: &Clock) -> Result<bool> {
    Ok(writer
        .get::<SilenceRow>(&silence_id(&row.site, &row.rule))
        .await?
        .is_some_and(|it| !clock.has_passed(it.expires_at)))
}

impl AlertService {
    /// Lets time pass for every rule, and stores the alerts that have fired or resolved.
    pub(crate) async fn evaluate(&self) -> Result<()> {
        let mut outcome = Ok(());
        for (site, changes) in self.fleet.evaluate_alerts() {
            if let Err(cause) = self.store_changes(&site, &changes).await {
                error!(tenant = %site.tenant, site = %site.site, "cannot store alerts: {cause}");
                self.fleet.restore_alert_changes(&site, changes);
                outcome = Err(cause);
            }
        }
        outcome
    }

    /// A change that the database has already does nothing, so no alert is told twice.
    async fn store_changes(&self, id: &SiteId, changes: &[AlertChange]) -> Result<()> {
        let mut writer = self.shards.write_as_holder(&self.store, id).await?;
        let mut events = Vec::new();
        let sites = [id.site.to_string()];
        let now = self.clock.now().millis();
        for AlertChange { rule, subject, fired } in changes {
            let filter = AlertFilter {
                sites: Some(&sites),
                rule_and_subject: Some((rule, subject)),
                is_firing: true,
                ..AlertFilter::default()
            };
            match (writer.alerts(filter, 1).await?.pop(), fired) {
                (None, Some((alert, message))) => {
                    let mut row = AlertRow {
                        id: secret::new_id(self.clock.now())?,
                        site: id.site.to_string(),
                        rule: rule.to_string(),
                        subject: subject.to_string(),
                        title: alert.title.replace(char::is_control, " "),
                        message: message.clone(),
                        recipients: json!(alert.email).to_string(),
                        fired_at: now,
                        resolved_at: None,
                        acknowledged_by: None,
                        announced: false,
                    };
                    row.announced = !is_silenced(&mut writer, &row, &self.clock).await?;
                    writer.add(&row).await?;
                    events.extend(self.announce(&mut writer, &row).await?);
                }
                (Some(row), None) => {
                    let row = AlertRow { resolved_at: Some(now), ..row };
                    writer.replace(&row.id, &row).await?;
                    events.extend(self.announce(&mut writer, &row).await?);
                }
                _ => {}
            }
        }
        self.events.commit_events(writer, events).await
    }

    /// Queues the mail, and gives the event. Those who heard of an alert hear of its end, silence or not.
    async fn announce(&self, writer: &mut Writer, row: &AlertRow) -> Result<Option<EventRow>> {
        if !row.announced {
            return Ok(None);
        }
        let AlertRow { site, rule, title, message, .. } = row;
        let (event, word) = if row.resolved_at.is_some() {
            (Event::AlertResolved(row.into()), "Resolved")
        } else {
            (Event::AlertFired(row.into()), "Alert")
        };
        let resolved: String = row
            .resolved_at
            .iter()
            .map(|at| format!("Resolved: {}\n", Timestamp::from(*at)))
            .collect();
        let body = format!(
            "{}.\n\nSite: {site}, of {}\nRule: {rule}\nFired: {}\n{resolved}",
            message.replace('`', ""),
            writer.name(),
            Timestamp::from(row.fired_at)
        );
        for recipient in column::from_json::<Vec<String>>(&row.recipients)? {
            if self.mail.is_none() || writer.count::<MailRow>().await? >= MAX_WAITING_MAILS {
                warn!(
                    tenant = writer.name(),
                    site,
                    rule,
                    "an alert is not mailed: there is no --smtp-url, or too much mail waits"
                );
                break;
            }
            let subject = format!("{word} at {site}: {title}");
            let expires_at = (self.clock.now() + MAIL_LIFETIME).millis();
            writer
                .add(&MailRow {
                    id: secret::new_id(self.clock.now())?,
                    recipient,
                    subject,
                    body: body.clone(),
                    failures: 0,
                    retry_at: 0,
                    expires_at,
                })
                .await?;
        }
        Ok(Some(event.row(site, self.clock.now())))
    }

    /// Tells people of the alerts that have outlasted their silence.
    pub(crate) async fn announce_unsilenced(&self) -> Result<()> {
        let unannounced = self.store.connect().await?.unannounced_alerts().await?;
        for (tenant, AlertRow { id, .. }) in unannounced {
            let mut writer = self.store.write(&tenant).await?;
            let Some(row) = writer
                .get::<AlertRow>(&id)
                .await?
                .filter(|row| !row.announced && row.resolved_at.is_none())
            else {
                continue;
            };
            if !is_silenced(&mut writer, &row, &self.clock).await? {
                let row = AlertRow { announced: true, ..row };
                writer.replace(&id, &row).await?;
                let event = self.announce(&mut writer, &row).await?;
                self.events.commit_events(writer, event.into_iter().collect()).await?;
            }
        }
        Ok(())
    }
}
