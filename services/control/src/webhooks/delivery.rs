//! Calling webhooks: in order, at least once, and signed as Standard Webhooks has it.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::redirect::Policy;
use sitewright_integrations::targets::{self, PublicOnly};
use sitewright_link::Trust;
use sitewright_protocol::backoff;
use sitewright_store::WebhookRow;
use tracing::{error, warn};

use super::{WebhookService, place, webhook};
use crate::cluster::{Shard, ShardLease};
use crate::events::{EventBatch, SiteEvent};
use crate::support::{KeyedLocks, Result, Schedule, Timestamp, secret};

const SECRET_PREFIX: &str = "whsec_";
const KEY_CHANGED: &str =
    "the server's secret key has changed; have the operator put it back, or make the webhook again";
const ANSWER_TIME: Duration = Duration::from_secs(10);
const LOOK_INTERVAL: Duration = Duration::from_secs(1);
/// How long news gathers, so that a burst of events causes one look.
const GATHER: Duration = Duration::from_millis(50);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3_600);
/// With pauses that double from a second, about a day.
const ATTEMPTS: i64 = 36;

/// The HTTP client for webhooks, and the ids of those that are being called.
pub struct WebhookSender {
    pub allow_private: bool,
    http: reqwest::Client,
    under_way: KeyedLocks<String>,
}

impl WebhookSender {
    pub fn new(trust: &Trust, allow_private: bool) -> anyhow::Result<Self> {
        // A redirect or a proxy would take the request somewhere that has not been checked.
        let mut http =
            reqwest::Client::builder().redirect(Policy::none()).no_proxy().timeout(ANSWER_TIME);
        if !allow_private {
            http = http.dns_resolver(PublicOnly);
        }
        let http =
            http.tls_backend_preconfigured(trust.config()).user_agent("Sitewright").build()?;
        Ok(Self { allow_private, http, under_way: KeyedLocks::default() })
    }

    /// The error is shown to the tenant's admins. It never holds the URL or the answer's body.
    async fn deliver(
        &self,
        hook: &WebhookRow,
        secret: Option<&str>,
        event: &SiteEvent,
        now: Timestamp,
    ) -> std::result::Result<(), String> {
        let secret = secret.ok_or(KEY_CHANGED)?;
        let url = targets::check(&hook.url, self.allow_private)?;
        // The time is part of it, because a restored database gives out event ids again.
        let id = format!("{}-{}-{:x}", hook.id, event.id, event.at.millis());
        let sent_at = now.millis() / 1000;
        let body = serde_json::json!(event).to_string();
        let request = self.http.post(url).header("content-type", "application/json");
        let request = request.header("webhook-signature", sign(secret, &id, sent_at, &body));
        match request
            .header("webhook-id", id)
            .header("webhook-timestamp", sent_at)
            .body(body)
            .send()
            .await
        {
            Ok(response) if response.status().is_success() => Ok(()),
            Ok(response) => Err(format!("the receiver answered {}", response.status())),
            Err(error) => Err(anyhow::Error::from(error.without_url())
                .root_cause()
                .to_string()
                .replace(char::is_control, " ")),
        }
    }
}

pub fn new_secret() -> Result<String> {
    Ok(format!("{SECRET_PREFIX}{}", STANDARD.encode(secret::random::<32>()?)))
}

fn sign(secret: &str, id: &str, sent_at: i64, body: &str) -> String {
    let key = STANDARD.decode(secret.trim_start_matches(SECRET_PREFIX)).unwrap_or_default();
    let tag = hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA256, &key),
        format!("{id}.{sent_at}.{body}").as_bytes(),
    );
    format!("v1,{}", STANDARD.encode(tag))
}

/// The webhook after an attempt at the event `id`.
fn after_attempt(
    hook: WebhookRow,
    id: i64,
    outcome: std::result::Result<(), String>,
    now: Timestamp,
) -> WebhookRow {
    let failures = hook.failures + 1;
    match outcome {
        Ok(()) => WebhookRow { position: id, failures: 0, last_error: None, ..hook },
        Err(cause) if failures >= ATTEMPTS => WebhookRow {
            position: id,
            failures: 0,
            last_error: Some(cause),
            skipped: hook.skipped + 1,
            ..hook
        },
        Err(cause) => {
            let retry_at =
                (now + backoff(FIRST_PAUSE, hook.failures as u32, LONGEST_PAUSE)).millis();
            WebhookRow { position: id - 1, failures, retry_at, last_error: Some(cause), ..hook }
        }
    }
}

impl WebhookService {
    /// When [`Self::start_due_webhooks`] is due.
    pub(crate) fn schedule(&self) -> Schedule {
        Schedule::every(LOOK_INTERVAL).or_when(&self.events.added).gathering(GATHER)
    }

    /// Starts calling each webhook that has events to deliver. Each is a job of its own, so a slow receiver holds up
    /// nobody else.
    pub(crate) async fn start_due_webhooks(self: &Arc<Self>) -> Result<()> {
        let due = self.store.connect().await?.due_webhooks(self.clock.now().millis()).await?;
        for (tenant, WebhookRow { id, .. }) in
            due.into_iter().filter(|(tenant, _)| self.tenants.is_active(tenant))
        {
            let (Some(lease), Some(turn)) =
                (self.shards.lease(Shard::of_tenant(&tenant)), self.sender.under_way.try_lock(&id))
            else {
                continue;
            };
            let webhooks = self.clone();
            self.tasks.spawn(async move {
                if let Err(cause) = webhooks.catch_up(&tenant, &id, &lease).await {
                    error!(tenant, webhook = id, "cannot go on with the webhook: {cause}");
                }
                drop(turn);
            });
        }
        Ok(())
    }

    /// Delivers a batch of events. Progress is stored after each, so a restart repeats one at most.
    async fn catch_up(&self, tenant: &str, id: &str, lease: &ShardLease) -> Result<()> {
        let hook = self.store.read(tenant).await?.get::<WebhookRow>(id).await?;
        let Some(mut hook) = hook.filter(|hook| self.clock.has_passed(hook.retry_at)) else {
            return Ok(());
        };
        let wanted = webhook(hook.clone())?;
        let is_wanted = |event: &&SiteEvent| {
            wanted.types.as_ref().is_none_or(|it| it.iter().any(|kind| kind.name() == event.r#type))
        };
        let EventBatch { events, end, missed } =
            self.events.events_after(tenant, hook.position, wanted.sites.as_deref()).await?;
        hook.skipped += missed;
        let secret = self.vault.open_marked(&place(tenant, id), &hook.secret);
        if secret.is_none() {
            warn!(tenant, webhook = id, "{KEY_CHANGED}");
        }

        for event in events.iter().filter(is_wanted).take_while(|_| lease.holds()) {
            let outcome =
                self.sender.deliver(&hook, secret.as_deref(), event, self.clock.now()).await;
            self.metrics.webhook_attempt(outcome.is_ok());
            hook = after_attempt(hook, event.id, outcome, self.clock.now());
            if !self.save_webhook(tenant, &hook, lease).await?
                || hook.failures > 0
                || !self.tenants.is_active(tenant)
            {
                return Ok(());
            }
        }
        if hook.position != end {
            self.save_webhook(tenant, &WebhookRow { position: end, ..hook }, lease).await?;
        }
        self.events.added.notify_one();
        Ok(())
    }

    /// Returns false if it has been deleted meanwhile, or has gone to another replica.
    async fn save_webhook(
        &self,
        tenant: &str,
        hook: &WebhookRow,
        lease: &ShardLease,
    ) -> Result<bool> {
        let mut writer = self.store.write(tenant).await?;
        let exists = lease.holds() && writer.replace(&hook.id, hook).await?;
        writer.commit().await?;
        Ok(exists)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_is_retried_for_about_a_day_and_then_counted_as_skipped() {
        let (id, url, secret) = Default::default();
        let mut hook = WebhookRow {
            id,
            url,
            secret,
            kinds: None,
            sites: None,
            created_at: 0,
            position: 4,
            failures: 0,
            retry_at: 0,
            last_error: None,
            skipped: 0,
        };
        while hook.position == 4 {
            let now = hook.retry_at.into();
            hook = after_attempt(hook, 5, Err("down".into()), now);
        }
        assert_eq!(
            (hook.position, hook.skipped, hook.failures, hook.retry_at / 3_600_000),
            (5, 1, 0, 24)
        );
    }
}
