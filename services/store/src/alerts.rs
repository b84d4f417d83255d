//! Alerts, their silences, and the mail that tells of them.

use std::ops::Range;

use sea_query::{Expr, ExprTrait, Order};

use crate::record::{Record, record, select, with_tenant};
use crate::scope::{is, of_sites};
use crate::{Connection, Millis, Reader, Result, Writer};

record! {
    /// One firing of an alert rule for one point or node.
    AlertRow in "alerts": TenantRecord {
        id: String,
        site: String,
        rule: String,
        subject: String,
        title: String,
        message: String,
        recipients: String,
        fired_at: Millis,
        resolved_at: Option<Millis>,
        acknowledged_by: Option<String>,
        announced: bool,
    }
}

record! {
    /// A silence of one of a site's alert rules, which holds until it expires.
    SilenceRow in "silences": TenantRecord {
        id: String,
        site: String,
        rule: String,
        author: String,
        expires_at: Millis,
    }
}

record! {
    /// An e-mail that is waiting to be sent.
    MailRow in "mails": TenantRecord {
        id: String,
        recipient: String,
        subject: String,
        body: String,
        failures: i64,
        retry_at: Millis,
        expires_at: Millis,
    }
}

/// Which alerts to list. A field that is `None` or false does not narrow the list.
#[derive(Default)]
pub struct AlertFilter<'a> {
    pub sites: Option<&'a [String]>,
    pub rule_and_subject: Option<(&'a str, &'a str)>,
    pub is_firing: bool,
    /// Only alerts that were firing at some time in this range.
    pub during: Option<Range<Millis>>,
    pub before_id: Option<&'a str>,
}

fn is_firing() -> Expr {
    Expr::col("resolved_at").is_null()
}

impl Connection {
    /// Lists the firing alerts that have not been announced, each with its tenant.
    pub async fn unannounced_alerts(&mut self) -> Result<Vec<(String, AlertRow)>> {
        self.all(
            select::<AlertRow>()
                .column("tenant")
                .and_where(is_firing())
                .and_where(is("announced", false)),
            with_tenant,
        )
        .await
    }

    /// Lists the mails that are due to be sent, each with its tenant, the oldest first.
    pub async fn due_mails(&mut self, now: Millis, limit: u64) -> Result<Vec<(String, MailRow)>> {
        let mut query = select::<MailRow>();
        self.all(
            query
                .column("tenant")
                .and_where(Expr::col("retry_at").lte(now))
                .order_by("id", Order::Asc)
                .limit(limit),
            with_tenant,
        )
        .await
    }
}

impl Reader {
    /// Lists the alerts that match `filter`, the newest first.
    pub async fn alerts(&mut self, filter: AlertFilter<'_>, limit: u64) -> Result<Vec<AlertRow>> {
        let mut query = self.select("alerts", AlertRow::COLUMNS);
        let overlaps = |range: Range<Millis>| {
            Expr::col("fired_at")
                .lt(range.end)
                .and(is_firing().or(Expr::col("resolved_at").gte(range.start)))
        };
        query
            .and_where_option(of_sites(filter.sites))
            .and_where_option(filter.is_firing.then(is_firing));
        query.and_where_option(
            filter
                .rule_and_subject
                .map(|(rule, subject)| is("rule", rule).and(is("subject", subject))),
        );
        query
            .and_where_option(filter.during.map(overlaps))
            .and_where_option(filter.before_id.map(|id| Expr::col("id").lt(id)));
        self.connection.all(query.order_by("id", Order::Desc).limit(limit), AlertRow::read).await
    }

    /// Lists the silences that have not expired, and with `Some(sites)` only those sites'.
    pub async fn silences(
        &mut self,
        sites: Option<&[String]>,
        now: Millis,
    ) -> Result<Vec<SilenceRow>> {
        let mut query = self.select("silences", SilenceRow::COLUMNS);
        query
            .and_where_option(of_sites(sites))
            .and_where(Expr::col("expires_at").gt(now))
            .order_by("id", Order::Asc);
        self.connection.all(&query, SilenceRow::read).await
    }
}

impl Writer {
    /// Deletes the alerts that were resolved before a time.
    pub async fn delete_alerts(&mut self, resolved_before: Millis) -> Result<()> {
        let statement =
            self.delete("alerts").and_where(Expr::col("resolved_at").lt(resolved_before)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}
