//! Tables whose rows are read and written whole, by `id`.

use sea_query::{Expr, ExprTrait, OnConflict, Order, Query, SelectStatement, Value};

use crate::database::Row;
use crate::scope::{insert, is};
use crate::{Connection, Reader, Result, Writer};

/// A struct whose fields are the columns of a table. Only this crate can name it.
pub trait Record: Sized + Send {
    const TABLE: &'static str;
    const COLUMNS: &'static [&'static str];

    fn read(row: &Row) -> Result<Self>;
    fn values(&self) -> Vec<(&'static str, Value)>;
}

/// A record whose rows belong to a tenant.
pub trait TenantRecord: Record {}

/// A record whose rows belong to the installation.
pub trait GlobalRecord: Record {}

/// A record whose rows can be found by the digest of a secret, before their tenant is known.
pub trait SecretRecord: TenantRecord {}

macro_rules! record {
    ($(#[$meta:meta])* $name:ident in $table:literal $(: $($marker:ident),+)? { $($field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name { $(pub $field: $type,)* }

        impl $crate::record::Record for $name {
            const TABLE: &'static str = $table;
            const COLUMNS: &'static [&'static str] = &[$(stringify!($field)),*];

            fn read(row: &$crate::database::Row) -> $crate::Result<Self> {
                Ok(Self { $($field: row.get(stringify!($field))?,)* })
            }

            fn values(&self) -> Vec<(&'static str, sea_query::Value)> {
                vec![$((stringify!($field), self.$field.clone().into())),*]
            }
        }

        $($(impl $crate::record::$marker for $name {})+)?
    };
}
pub(crate) use record;

/// A query for a record's columns, in every tenant.
pub(crate) fn select<R: Record>() -> SelectStatement {
    Query::select()
        .from(R::TABLE)
        .columns(R::COLUMNS.iter().map(|column| (R::TABLE, *column)))
        .take()
}

/// Limits a query to one page, ordered by `key` and starting after `after`.
pub(crate) fn page(
    mut query: SelectStatement,
    key: &'static str,
    after: Option<&str>,
    limit: u64,
) -> SelectStatement {
    query
        .and_where_option(after.map(|last| Expr::col(key).gt(last)))
        .order_by(key, Order::Asc)
        .limit(limit)
        .take()
}

fn assignments(record: &impl Record) -> impl Iterator<Item = (&'static str, Expr)> {
    record
        .values()
        .into_iter()
        .filter(|(column, _)| *column != "id")
        .map(|(column, value)| (column, value.into()))
}

impl Reader {
    /// Finds the tenant's row with this id.
    pub async fn get<R: TenantRecord>(&mut self, id: &str) -> Result<Option<R>> {
        let query = self.select(R::TABLE, R::COLUMNS).and_where(is("id", id)).take();
        self.connection.first(&query, R::read).await
    }

    /// Lists the tenant's rows by id, starting after `after`.
    pub async fn list<R: TenantRecord>(
        &mut self,
        after: Option<&str>,
        limit: u64,
    ) -> Result<Vec<R>> {
        let query = page(self.select(R::TABLE, R::COLUMNS), "id", after, limit);
        self.connection.all(&query, R::read).await
    }

    /// Counts the tenant's rows of this kind.
    pub async fn count<R: TenantRecord>(&mut self) -> Result<i64> {
        self.count_rows(R::TABLE).await
    }

    pub(crate) async fn count_rows(&mut self, table: &'static str) -> Result<i64> {
        Ok(self.aggregate(table, Expr::col("tenant").count()).await?.unwrap_or(0))
    }

    /// Evaluates an integer expression, such as a count, over the tenant's rows of `table`.
    pub(crate) async fn aggregate(&mut self, table: &'static str, of: Expr) -> Result<Option<i64>> {
        let query = self.select(table, &[]).expr_as(of, "result").take();
        Ok(self.connection.first(&query, |row| row.get("result")).await?.flatten())
    }
}

impl Writer {
    /// Inserts a row for the tenant.
    pub async fn add<R: TenantRecord>(&mut self, record: &R) -> Result<()> {
        let statement = self.insert(R::TABLE, record.values());
        self.connection.execute(&statement).await.map(drop)
    }

    /// Overwrites the row with this id. Returns false if the row has gone.
    pub async fn replace<R: TenantRecord>(&mut self, id: &str, record: &R) -> Result<bool> {
        let statement =
            self.update(R::TABLE).values(assignments(record)).and_where(is("id", id)).take();
        Ok(self.connection.execute(&statement).await? > 0)
    }

    /// Deletes the row with this id, and gives it.
    pub async fn remove<R: TenantRecord>(&mut self, id: &str) -> Result<Option<R>> {
        let mut statement = self.delete(R::TABLE);
        statement
            .and_where(is("id", id))
            .returning(Query::returning().columns(R::COLUMNS.iter().copied()));
        self.connection.first(&statement, R::read).await
    }
}

impl Connection {
    /// Finds the installation's row with this id.
    pub async fn get<R: GlobalRecord>(&mut self, id: &str) -> Result<Option<R>> {
        self.first(select::<R>().and_where(is("id", id)), R::read).await
    }

    /// Lists the installation's rows by id, starting after `after`.
    pub async fn list<R: GlobalRecord>(
        &mut self,
        after: Option<&str>,
        limit: u64,
    ) -> Result<Vec<R>> {
        self.all(&page(select::<R>(), "id", after, limit), R::read).await
    }

    /// Inserts a row. Returns false if its id, or another unique value, is taken.
    pub async fn add<R: GlobalRecord>(&mut self, record: &R) -> Result<bool> {
        let mut statement = insert(R::TABLE, record.values());
        Ok(self.execute(statement.on_conflict(OnConflict::new().do_nothing().to_owned())).await?
            > 0)
    }

    /// Overwrites the row with this id. Returns false if there is none.
    pub async fn replace<R: GlobalRecord>(&mut self, id: &str, record: &R) -> Result<bool> {
        let statement = Query::update()
            .table(R::TABLE)
            .values(assignments(record))
            .and_where(is("id", id))
            .take();
        Ok(self.execute(&statement).await? > 0)
    }

    /// Deletes the row with this id. Returns false if there is none.
    pub async fn remove<R: GlobalRecord>(&mut self, id: &str) -> Result<bool> {
        Ok(self.execute(Query::delete().from_table(R::TABLE).and_where(is("id", id))).await? > 0)
    }

    /// Finds the row that has this digest, with its tenant.
    pub async fn find_secret<R: SecretRecord>(
        &mut self,
        digest: &str,
    ) -> Result<Option<(String, R)>> {
        self.first(select::<R>().column("tenant").and_where(is("digest", digest)), with_tenant)
            .await
    }
}

/// Reads a record together with its `tenant` column.
pub(crate) fn with_tenant<R: Record>(row: &Row) -> Result<(String, R)> {
    Ok((row.get("tenant")?, R::read(row)?))
}
