//! Readers and writers, which confine every statement to one tenant.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use sea_query::{
    DeleteStatement, Expr, ExprTrait, InsertStatement, OnConflict, Query, SelectStatement,
    UpdateStatement, Value,
};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use crate::database::Connection;
use crate::{Error, Result, Store};

/// Keeps a statement under both databases' limits on bound values.
const ROWS_PER_INSERT: usize = 100;
const LONGEST_WAIT_TO_WRITE: Duration = Duration::from_secs(30);

/// Reads one tenant's rows.
pub struct Reader {
    tenant: String,
    pub(crate) connection: Connection,
}

/// A transaction on one tenant's rows. Dropping it undoes them. A tenant has one at a time.
pub struct Writer {
    reader: Reader,
    _turn: OwnedSemaphorePermit,
}

impl Store {
    /// Takes a connection for reading one tenant's rows.
    pub async fn read(&self, tenant: &str) -> Result<Reader> {
        Ok(Reader { tenant: tenant.into(), connection: self.connect().await? })
    }

    /// Begins a transaction on a tenant's rows, waiting for any other to end. Fails if there is no such tenant.
    pub async fn write(&self, tenant: &str) -> Result<Writer> {
        let turn = timeout(LONGEST_WAIT_TO_WRITE, self.turns.lock(&tenant.into())).await;
        let turn = turn.map_err(|_| Error::Refused("the tenant's earlier writes take too long"))?;
        let mut reader = Reader { tenant: tenant.into(), connection: self.begin().await? };
        let lock = reader.select("tenants", &["tenant"]).lock_exclusive().take();
        match reader.connection.first(&lock, |_| Ok(())).await? {
            Some(()) => Ok(Writer { reader, _turn: turn }),
            None => Err(reader.no_tenant()),
        }
    }
}

/// The condition `column = value`.
pub(crate) fn is(column: &'static str, value: impl Into<Value>) -> Expr {
    Expr::col(column).eq(value.into())
}

/// The condition that a row belongs to one of `sites`, if they are given.
pub(crate) fn of_sites(sites: Option<&[String]>) -> Option<Expr> {
    sites.map(|sites| Expr::col("site").is_in(sites.iter().map(String::as_str)))
}

/// An insert of one row.
pub(crate) fn insert(
    table: &'static str,
    row: impl IntoIterator<Item = (&'static str, Value)>,
) -> InsertStatement {
    let (columns, values): (Vec<_>, Vec<_>) =
        row.into_iter().map(|(column, value)| (column, Expr::from(value))).unzip();
    Query::insert().into_table(table).columns(columns).values_panic(values).take()
}

impl Reader {
    /// The tenant's name.
    pub fn name(&self) -> &str {
        &self.tenant
    }

    /// The underlying connection, for what belongs to the installation and must change in the same transaction.
    pub fn installation(&mut self) -> &mut Connection {
        &mut self.connection
    }

    pub(crate) fn no_tenant(&self) -> Error {
        Error::NoTenant(self.tenant.clone())
    }

    fn is_mine(&self, table: &'static str) -> Expr {
        Expr::col((table, "tenant")).eq(self.tenant.as_str())
    }

    pub(crate) fn select(&self, table: &'static str, columns: &[&'static str]) -> SelectStatement {
        let columns = columns.iter().map(|column| (table, *column));
        Query::select().from(table).columns(columns).and_where(self.is_mine(table)).take()
    }
}

impl Writer {
    /// Commits the transaction. Returns once the changes are durable.
    pub async fn commit(self) -> Result<()> {
        self.reader.connection.commit().await
    }

    pub(crate) fn insert(
        &self,
        table: &'static str,
        row: impl IntoIterator<Item = (&'static str, Value)>,
    ) -> InsertStatement {
        insert(table, [("tenant", self.tenant.as_str().into())].into_iter().chain(row))
    }

    /// Inserts rows for the tenant, in batches. Every row must have the same columns.
    pub(crate) async fn insert_all(
        &mut self,
        table: &'static str,
        rows: Vec<Vec<(&'static str, Value)>>,
        upsert: Option<OnConflict>,
    ) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        while let Some(first) = rows.peek() {
            let mut statement = Query::insert();
            statement
                .into_table(table)
                .columns(first.iter().map(|(column, _)| *column).chain(["tenant"]));
            for row in rows.by_ref().take(ROWS_PER_INSERT) {
                statement.values_panic(
                    row.into_iter().map(|(_, value)| Expr::from(value)).chain([self.name().into()]),
                );
            }
            upsert.iter().for_each(|upsert| _ = statement.on_conflict(upsert.clone()));
            self.connection.execute(&statement).await?;
        }
        Ok(())
    }

    pub(crate) fn update(&self, table: &'static str) -> UpdateStatement {
        Query::update().table(table).and_where(self.is_mine(table)).take()
    }

    pub(crate) fn delete(&self, table: &'static str) -> DeleteStatement {
        Query::delete().from_table(table).and_where(self.is_mine(table)).take()
    }
}

impl Deref for Writer {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        &self.reader
    }
}

impl DerefMut for Writer {
    fn deref_mut(&mut self) -> &mut Reader {
        &mut self.reader
    }
}
