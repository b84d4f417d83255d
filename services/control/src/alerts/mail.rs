//! Sending the mail that alerts have queued.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_integrations::mail::Mailer;
use sitewright_protocol::backoff;
use sitewright_store::MailRow;
use tracing::warn;

use super::AlertService;
use crate::cluster::Shard;
use crate::support::{Bucket, Rate, Result};

/// For each tenant, so that none can use the server to send spam.
const MAIL_RATE: Rate = Rate { per_second: 120.0 / 3600.0, burst: 120.0 };
const LONGEST_PAUSE: Duration = Duration::from_secs(900);

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MAILS_PER_ROUND: u64 = 100;

/// The connection to the mail server, and how much each tenant may still send.
pub struct MailSender {
    mailer: Mailer,
    budgets: Mutex<HashMap<String, Bucket>>,
}

impl MailSender {
    pub fn new(mailer: Mailer) -> Self {
        Self { mailer, budgets: Mutex::default() }
    }

    fn take_budget(&self, tenant: &str, now: std::time::Instant) -> bool {
        let mut budgets = self.budgets.lock();
        let budget = budgets.entry(tenant.into()).or_insert_with(|| Bucket::full(now));
        budget.take(MAIL_RATE, 1.0, Duration::ZERO, now).is_ok()
    }

    /// Gives the time until the next attempt, or `None` if the mail is sent or refused for good.
    async fn attempt(&self, tenant: &str, mail: &mut MailRow) -> Option<Duration> {
        let sent = self.mailer.send(&mail.id, &mail.recipient, &mail.subject, &mail.body).await;
        let failure = sent.err()?;
        warn!(tenant, "cannot send mail: {}", failure.cause);
        mail.failures += 1;
        (!failure.is_final).then(|| backoff(FIRST_PAUSE, mail.failures as u32, LONGEST_PAUSE))
    }
}

impl AlertService {
    /// Sends the mail that is due, on the one replica whose duty that is.
    pub(crate) async fn send_due_mail(&self) -> Result<()> {
        let (Some(sender), Some(lease)) = (&self.mail, self.shards.lease(Shard::INSTALLATION))
        else {
            return Ok(());
        };
        let now = self.clock.now().millis();
        let due = self.store.connect().await?.due_mails(now, MAILS_PER_ROUND).await?;
        for (tenant, mut mail) in due.into_iter().take_while(|_| lease.holds()) {
            let may_send = sender.take_budget(&tenant, self.clock.instant())
                && self.tenants.is_active(&tenant);
            let pause = match may_send {
                true => sender.attempt(&tenant, &mut mail).await,
                false => Some(LONGEST_PAUSE / 3),
            };
            let mut writer = self.store.write(&tenant).await?;
            match pause {
                Some(pause) => {
                    mail.retry_at = (self.clock.now() + pause).millis();
                    writer.replace(&mail.id, &mail).await?;
                }
                None => _ = writer.remove::<MailRow>(&mail.id).await?,
            }
            writer.commit().await?;
        }
        Ok(())
    }
}
