//! Webhooks, each with how far it has got in the events.

use sea_query::{Expr, ExprTrait};

use crate::record::{record, select, with_tenant};
use crate::{Connection, Millis, Result};

record! {
    /// A webhook, with its position in the event log and the state of its retries.
    WebhookRow in "webhooks": TenantRecord {
        id: String,
        url: String,
        secret: String,
        kinds: Option<String>,
        sites: Option<String>,
        created_at: Millis,
        position: i64,
        failures: i64,
        retry_at: Millis,
        last_error: Option<String>,
        skipped: i64,
    }
}

impl Connection {
    /// The webhooks, each with its tenant, whose secrets do not start with `prefix`.
    pub async fn webhooks_without(&mut self, prefix: &str) -> Result<Vec<(String, WebhookRow)>> {
        let mut query = select::<WebhookRow>();
        query.column("tenant").and_where(Expr::col("secret").not_like(format!("{prefix}%")));
        self.all(&query, with_tenant).await
    }

    /// The webhooks, each with its tenant, that have events to deliver and are not waiting to retry.
    pub async fn due_webhooks(&mut self, now: Millis) -> Result<Vec<(String, WebhookRow)>> {
        let mut query = select::<WebhookRow>();
        query.column(("webhooks", "tenant"));
        query
            .inner_join("tenants", Expr::col(("tenants", "tenant")).equals(("webhooks", "tenant")));
        query
            .and_where(Expr::col("position").lt(Expr::col("last_event")))
            .and_where(Expr::col("retry_at").lte(now));
        self.all(&query, with_tenant).await
    }
}
