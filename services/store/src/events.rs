//! The audit logs and the event log.

use sea_query::{Expr, ExprTrait, Func, Order, Query, SelectStatement};

use crate::record::{Record, record};
use crate::scope::{insert, is, of_sites};
use crate::usage::{AUDIT, ROW_BYTES};
use crate::{Connection, Millis, Reader, Result, Writer};

record! {
    /// An entry of a tenant's or the operator's audit log. The store assigns `id`.
    AuditRow in "audit" {
        id: i64,
        at: Millis,
        actor: String,
        action: String,
        site: Option<String>,
        details: String,
    }
}

record! {
    /// An entry of a tenant's event log. The store assigns `id`.
    EventRow in "events" {
        id: i64,
        at: Millis,
        site: String,
        kind: String,
        data: String,
    }
}

fn newest_first(mut query: SelectStatement, before: Option<i64>, limit: u64) -> SelectStatement {
    query
        .and_where_option(before.map(|id| Expr::col("id").lt(id)))
        .order_by("id", Order::Desc)
        .limit(limit)
        .take()
}

impl Reader {
    /// Lists the tenant's audit entries, the newest first, starting below `before`.
    pub async fn audit(
        &mut self,
        site: Option<&str>,
        before: Option<i64>,
        limit: u64,
    ) -> Result<Vec<AuditRow>> {
        let query = self
            .select("audit", AuditRow::COLUMNS)
            .and_where_option(site.map(|site| is("site", site)))
            .take();
        self.connection.all(&newest_first(query, before, limit), AuditRow::read).await
    }

    /// Lists a site's latest events, the newest first.
    pub async fn latest_events(&mut self, site: &str, limit: u64) -> Result<Vec<EventRow>> {
        let query = self.select("events", EventRow::COLUMNS).and_where(is("site", site)).take();
        self.connection.all(&newest_first(query, None, limit), EventRow::read).await
    }

    /// The id of the tenant's latest event, or 0 if it has had none.
    pub async fn last_event(&mut self) -> Result<i64> {
        self.aggregate("tenants", Expr::col("last_event")).await?.ok_or_else(|| self.no_tenant())
    }

    /// The id of the oldest event that has not been pruned.
    pub async fn first_event(&mut self) -> Result<Option<i64>> {
        self.aggregate("events", Func::min(Expr::col("id")).into()).await
    }

    /// Lists in order the events with ids in `after + 1 ..= through`, and with `Some(sites)` only those sites'.
    pub async fn events(
        &mut self,
        after: i64,
        through: i64,
        sites: Option<&[String]>,
        limit: u64,
    ) -> Result<Vec<EventRow>> {
        let mut query = self.select("events", EventRow::COLUMNS);
        query.and_where(Expr::col("id").gt(after)).and_where(Expr::col("id").lte(through));
        query.and_where_option(of_sites(sites));
        self.connection.all(query.order_by("id", Order::Asc).limit(limit), EventRow::read).await
    }
}

impl Writer {
    /// Appends an entry to the tenant's audit log. Over its quota, the oldest entries make room.
    pub async fn add_audit(&mut self, entry: AuditRow) -> Result<()> {
        let last = self.aggregate("audit", Func::max(Expr::col("id")).into()).await?;
        let entry = AuditRow { id: last.unwrap_or(0) + 1, ..entry };
        let statement = self.insert("audit", entry.values());
        self.connection.execute(&statement).await?;
        self.count_bytes(AUDIT, ROW_BYTES + entry.details.len() as i64).await?;
        self.trim_audit(entry.id).await
    }

    /// Appends events to the log, and gives the id of the last.
    pub async fn add_events(&mut self, events: Vec<EventRow>) -> Result<i64> {
        let before = self.last_event().await?;
        let last = before + events.len() as i64;
        let rows: Vec<_> = events
            .into_iter()
            .zip(before + 1..)
            .map(|(event, id)| EventRow { id, ..event }.values())
            .collect();
        self.insert_all("events", rows, None).await?;
        let statement = self.update("tenants").value("last_event", last).take();
        self.connection.execute(&statement).await.map(|_| last)
    }

    /// Deletes the events up to and including `through`.
    pub async fn prune_events(&mut self, through: i64) -> Result<()> {
        let statement = self.delete("events").and_where(Expr::col("id").lte(through)).take();
        self.connection.execute(&statement).await.map(drop)
    }
}

impl Connection {
    /// Appends an entry to the operator's audit log.
    pub async fn add_operator_audit(&mut self, entry: AuditRow) -> Result<()> {
        let values = entry.values().into_iter().filter(|(column, _)| *column != "id");
        self.execute(&insert("operator_audit", values)).await.map(drop)
    }

    /// Lists the operator's audit entries, the newest first, starting below `before`.
    pub async fn operator_audit(
        &mut self,
        before: Option<i64>,
        limit: u64,
    ) -> Result<Vec<AuditRow>> {
        let query = Query::select()
            .from("operator_audit")
            .columns(AuditRow::COLUMNS.iter().copied())
            .take();
        self.all(&newest_first(query, before, limit), AuditRow::read).await
    }
}
