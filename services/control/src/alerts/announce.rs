//! Storing what fired or resolved, together with the events and mail that tell of it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use sitewright_protocol::SiteId;
use sitewright_store::{AlertFilter, AlertRow, EventRow, MailRow, SilenceRow, Writer};
use tracing::{error, warn};

use super::{Change, silence_id};
use crate::bucket::{Bucket, Rate};
use crate::cluster::Shard;
use crate::{Control, EventKind, Result, Timestamp, column, secret};

const LOOK_INTERVAL: Duration = Duration::from_secs(1);
const SILENCES_INTERVAL: Duration = Duration::from_secs(5);
/// For each tenant, so that none can use the server to send spam.
const MAIL_RATE: Rate = Rate { per_second: 120.0 / 3600.0, burst: 120.0 };
const MAX_WAITING_MAILS: i64 = 1000;
const MAIL_LIFETIME: Duration = Duration::from_secs(2 * 86_400);
const LONGEST_PAUSE: Duration = Duration::from_secs(900);

pub(super) fn details(AlertRow { id, rule, subject, title, message, .. }: &AlertRow) -> Json {
    json!({"alert": id, "rule": rule, "subject": subject, "title": title, "message": message})
}

async fn is_silenced(writer: &mut Writer, row: &AlertRow) -> Result<bool> {
    Ok(writer
        .get::<SilenceRow>(&silence_id(&row.site, &row.rule))
        .await?
        .is_some_and(|it| !Timestamp::has_passed(it.expires_at)))
}

impl Control {
    pub(crate) async fn watch_alerts(self) {
        loop {
            tokio::time::sleep(LOOK_INTERVAL).await;
            for (site, changes) in self.fleet.evaluate_alerts() {
                if let Err(cause) = self.store_changes(&site, &changes).await {
                    error!(tenant = %site.tenant, site = %site.site, "cannot store alerts: {cause}");
                    self.fleet.restore_alert_changes(&site, changes);
                }
            }
        }
    }

    /// A change that the database has already does nothing, so no alert is told twice.
    async fn store_changes(&self, id: &SiteId, changes: &[Change]) -> Result<()> {
        let (mut writer, mut events) = (self.write_as_holder(id).await?, Vec::new());
        let (sites, now) = ([id.site.to_string()], Timestamp::now().millis());
        for Change { rule, subject, fired } in changes {
            let filter = AlertFilter {
                sites: Some(&sites),
                rule_and_subject: Some((rule, subject)),
                is_firing: true,
                ..AlertFilter::default()
            };
            match (writer.alerts(filter, 1).await?.pop(), fired) {
                (None, Some((alert, message))) => {
                    let mut row = AlertRow {
                        id: secret::new_id()?,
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
                    row.announced = !is_silenced(&mut writer, &row).await?;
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
        self.commit_events(writer, events).await
    }

    /// Queues the mail, and gives the event. Those who heard of an alert hear of its end, silence or not.
    async fn announce(&self, writer: &mut Writer, row: &AlertRow) -> Result<Option<EventRow>> {
        if !row.announced {
            return Ok(None);
        }
        let AlertRow { site, rule, title, message, .. } = row;
        let (kind, word) = if row.resolved_at.is_some() {
            (EventKind::AlertResolved, "Resolved")
        } else {
            (EventKind::AlertFired, "Alert")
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
            if self.mailer.is_none() || writer.count::<MailRow>().await? >= MAX_WAITING_MAILS {
                warn!(
                    tenant = writer.name(),
                    site,
                    rule,
                    "an alert is not mailed: there is no --smtp-url, or too much mail waits"
                );
                break;
            }
            let (subject, expires_at) =
                (format!("{word} at {site}: {title}"), (Timestamp::now() + MAIL_LIFETIME).millis());
            writer
                .add(&MailRow {
                    id: secret::new_id()?,
                    recipient,
                    subject,
                    body: body.clone(),
                    failures: 0,
                    retry_at: 0,
                    expires_at,
                })
                .await?;
        }
        Ok(Some(kind.row(site, &details(row))))
    }

    /// An alert that outlasts its silence is told of then.
    pub(crate) async fn end_silences(self) {
        loop {
            tokio::time::sleep(SILENCES_INTERVAL).await;
            if let Err(cause) = self.announce_unsilenced().await {
                error!("cannot look for silences that have ended: {cause}");
            }
        }
    }

    async fn announce_unsilenced(&self) -> Result<()> {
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
            if !is_silenced(&mut writer, &row).await? {
                let row = AlertRow { announced: true, ..row };
                writer.replace(&id, &row).await?;
                let event = self.announce(&mut writer, &row).await?;
                self.commit_events(writer, event.into_iter().collect()).await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn send_mail(self) {
        let mut budgets = HashMap::new();
        while self.mailer.is_some() {
            tokio::time::sleep(LOOK_INTERVAL).await;
            if let Err(cause) = self.send_due_mail(&mut budgets).await {
                error!("cannot go on with the mail: {cause}");
            }
        }
    }

    async fn send_due_mail(&self, budgets: &mut HashMap<String, Bucket>) -> Result<()> {
        let (Some(mailer), Some(lease)) = (&self.mailer, self.share.lease(Shard::INSTALLATION))
        else {
            return Ok(());
        };
        let due = self.store.connect().await?.due_mails(Timestamp::now().millis(), 100).await?;
        for (tenant, mut mail) in due.into_iter().take_while(|_| lease.holds()) {
            let budget =
                budgets.entry(tenant.clone()).or_insert_with(|| Bucket::full(Instant::now()));
            let pause = match budget.take(MAIL_RATE, 1.0, Duration::ZERO, Instant::now()) {
                Ok(_) if self.tenants.is_active(&tenant) => mailer
                    .send(&mail.id, &mail.recipient, &mail.subject, &mail.body)
                    .await
                    .err()
                    .and_then(|failure| {
                        warn!(tenant, "cannot send mail: {}", failure.cause);
                        mail.failures += 1;
                        (!failure.is_final).then(|| {
                            Duration::from_secs(1 << mail.failures.min(10)).min(LONGEST_PAUSE)
                        })
                    }),
                _ => Some(LONGEST_PAUSE / 3),
            };
            let mut writer = self.store.write(&tenant).await?;
            match pause {
                Some(pause) => {
                    _ = writer
                        .replace(
                            &mail.id.clone(),
                            &MailRow { retry_at: (Timestamp::now() + pause).millis(), ..mail },
                        )
                        .await?
                }
                None => _ = writer.remove::<MailRow>(&mail.id).await?,
            }
            writer.commit().await?;
        }
        Ok(())
    }
}
