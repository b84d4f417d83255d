//! How much memory and disk a tenant takes, and its quotas on that. The totals change with the rows that they count.

use sea_query::{Expr, ExprTrait, Func, Order};

use crate::record::{Record, record};
use crate::scope::is;
use crate::{Reader, Result, Writer};

/// What a row counts beside its content, for its key and its index.
pub const ROW_BYTES: i64 = 128;
/// The most audit entries that one new entry pushes out.
const AUDIT_ROWS_AT_ONCE: u64 = 100;

record! {
    /// A tenant's quotas on memory and disk.
    CapacityRow in "tenants" {
        max_apps: i64,
        max_history_bytes: i64,
        max_revision_bytes: i64,
        max_audit_bytes: i64,
    }
}

record! {
    /// How many bytes a tenant has stored.
    StoredBytesRow in "tenants" {
        history_bytes: i64,
        revision_bytes: i64,
        audit_bytes: i64,
    }
}

record! {
    /// What is needed of a site's manifest without parsing it. It holds only if `summarised` is the current revision.
    SiteSummaryRow in "sites" {
        summarised: i64,
        apps: i64,
        variables: String,
    }
}

/// A table whose size is counted.
#[derive(Clone, Copy)]
pub(crate) struct Counted {
    table: &'static str,
    content: &'static str,
    total: &'static str,
}

pub(crate) const HISTORY: Counted =
    Counted { table: "chunks", content: "data", total: "history_bytes" };
pub(crate) const REVISIONS: Counted =
    Counted { table: "revisions", content: "manifest", total: "revision_bytes" };
pub(crate) const AUDIT: Counted =
    Counted { table: "audit", content: "details", total: "audit_bytes" };

impl Counted {
    fn row_bytes(self) -> Expr {
        Expr::from(Func::cust("octet_length").arg(Expr::col(self.content)))
            .cast_as("BIGINT")
            .add(ROW_BYTES)
    }
}

fn sum(of: Expr) -> Expr {
    Expr::from(Func::sum(of)).cast_as("BIGINT")
}

impl Reader {
    /// Reads some of the columns of the tenant's own row.
    pub(crate) async fn own_columns<R: Record>(&mut self) -> Result<R> {
        let query = self.select("tenants", R::COLUMNS);
        self.connection.first(&query, R::read).await?.ok_or_else(|| self.no_tenant())
    }

    pub async fn capacity(&mut self) -> Result<CapacityRow> {
        self.own_columns().await
    }

    pub async fn stored_bytes(&mut self) -> Result<StoredBytesRow> {
        self.own_columns().await
    }

    /// Counts the apps of all the tenant's sites.
    pub async fn app_count(&mut self) -> Result<i64> {
        Ok(self.aggregate("sites", sum(Expr::col("apps"))).await?.unwrap_or(0))
    }

    pub async fn site_summary(&mut self, site: &str) -> Result<Option<SiteSummaryRow>> {
        let query =
            self.select("sites", SiteSummaryRow::COLUMNS).and_where(is("site", site)).take();
        self.connection.first(&query, SiteSummaryRow::read).await
    }
}

impl Writer {
    /// Overwrites some of the columns of the tenant's own row.
    pub(crate) async fn set_own_columns(&mut self, row: &impl Record) -> Result<()> {
        let values = row.values().into_iter().filter(|(column, _)| *column != "tenant");
        let values = values.map(|(column, value)| (column, value.into()));
        let statement = self.update("tenants").values(values).take();
        self.connection.execute(&statement).await.map(drop)
    }

    pub async fn set_capacity(&mut self, row: &CapacityRow) -> Result<()> {
        self.set_own_columns(row).await
    }

    /// Stores a site's summary, unless the site has gone on to another revision.
    pub async fn set_site_summary(&mut self, site: &str, row: &SiteSummaryRow) -> Result<()> {
        let mut statement = self.update("sites");
        statement
            .values(row.values().into_iter().map(|(column, value)| (column, value.into())))
            .and_where(is("site", site))
            .and_where(is("revision", row.summarised));
        self.connection.execute(&statement).await.map(drop)
    }

    /// Adds to the size of the tenant's history, by as much as [`Writer::put_chunks`] has grown it.
    pub async fn count_history(&mut self, bytes: i64) -> Result<()> {
        self.count_bytes(HISTORY, bytes).await
    }

    pub(crate) async fn count_bytes(&mut self, of: Counted, bytes: i64) -> Result<()> {
        let statement =
            self.update("tenants").value(of.total, Expr::col(of.total).add(bytes)).take();
        self.connection.execute(&statement).await.map(drop)
    }

    /// Deletes the rows that meet a condition, and takes them off the total.
    pub(crate) async fn delete_counted(&mut self, of: Counted, condition: Expr) -> Result<()> {
        let mut query = self.select(of.table, &[]);
        query.expr_as(sum(of.row_bytes()), "bytes").and_where(condition.clone());
        let bytes: Option<Option<i64>> =
            self.connection.first(&query, |it| it.get("bytes")).await?;
        let statement = self.delete(of.table).and_where(condition).take();
        self.connection.execute(&statement).await?;
        self.count_bytes(of, -bytes.flatten().unwrap_or(0)).await
    }

    /// Deletes the oldest audit entries before `newest`, as far as the log is over its quota.
    pub(crate) async fn trim_audit(&mut self, newest: i64) -> Result<()> {
        let excess = Expr::col("audit_bytes").sub(Expr::col("max_audit_bytes"));
        let Some(mut excess) = self.aggregate("tenants", excess).await?.filter(|it| *it > 0) else {
            return Ok(());
        };
        let mut query = self.select("audit", &["id"]);
        query.expr_as(AUDIT.row_bytes(), "bytes").and_where(Expr::col("id").lt(newest));
        query.order_by("id", Order::Asc).limit(AUDIT_ROWS_AT_ONCE);
        let oldest: Vec<(i64, i64)> =
            self.connection.all(&query, |row| Ok((row.get("id")?, row.get("bytes")?))).await?;
        let mut through = 0;
        for (id, bytes) in oldest {
            (through, excess) = (id, excess - bytes);
            if excess <= 0 {
                break;
            }
        }
        self.delete_counted(AUDIT, Expr::col("id").lte(through)).await
    }
}
