//! The differences between the two databases, all in one place.

use std::path::Path;
use std::time::Duration;

use futures_util::stream::{BoxStream, StreamExt};
use sea_query::{PostgresQueryBuilder, SqliteQueryBuilder};
use sea_query_sqlx::SqlxBinder;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgPoolOptions, PgRow};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous,
};
use sqlx::{
    AssertSqlSafe, Decode, Executor, PgPool, Postgres, Row as _, Sqlite, SqlitePool, Transaction,
    Type,
};

use crate::{Error, Result, migrations};

const ACQUIRE_TIME: Duration = Duration::from_secs(10);
/// Limits how long a transaction may be idle. A replica that freezes in a transaction would otherwise keep its tenant
/// locked.
const END_IDLE_TRANSACTIONS: &str = "SET idle_in_transaction_session_timeout = '5s'";

/// A handle on the database. Clones share its pools of connections.
#[derive(Clone)]
pub struct Store(pub(crate) Pools);

/// The pools of connections to either database.
#[derive(Clone)]
pub(crate) enum Pools {
    /// SQLite takes one writer at a time. Queueing for its connection is fairer than retrying.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
    },
    Postgres(PgPool),
}

impl Store {
    /// Opens `sqlite:PATH` or `postgres://…` and brings its schema up to date.
    pub async fn open(url: &str) -> Result<Self> {
        match url.split_once(':') {
            Some(("sqlite", _)) => Self::sqlite(url.parse()?).await,
            Some(("postgres" | "postgresql", _)) => {
                let options =
                    PgPoolOptions::new().max_connections(16).acquire_timeout(ACQUIRE_TIME);
                let options = options.after_connect(|connection, _| {
                    Box::pin(async { connection.execute(END_IDLE_TRANSACTIONS).await.map(drop) })
                });
                let pool = options.connect(url).await?;
                // It takes an advisory lock, so replicas that start together take turns.
                migrations::postgres().run(&pool).await?;
                Ok(Self(Pools::Postgres(pool)))
            }
            _ => Err(Error::Url),
        }
    }

    /// Opens or creates an SQLite file, and brings its schema up to date.
    pub async fn open_file(path: &Path) -> Result<Self> {
        Self::sqlite(SqliteConnectOptions::new().filename(path)).await
    }

    async fn sqlite(options: SqliteConnectOptions) -> Result<Self> {
        // With anything less than `Full`, a power cut can lose a write that was acknowledged.
        let options = options
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full);
        let pool = |size| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .acquire_timeout(ACQUIRE_TIME)
                .test_before_acquire(false)
        };
        let writer = pool(1).connect_with(options.clone()).await?;
        migrations::sqlite().run(&writer).await?;
        Ok(Self(Pools::Sqlite { readers: pool(4).connect_with(options).await?, writer }))
    }

    /// Closes all connections, waiting for those in use.
    pub async fn close(&self) {
        match &self.0 {
            Pools::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }

    /// Takes a connection for reading.
    pub async fn connect(&self) -> Result<Connection> {
        Ok(Connection(match &self.0 {
            Pools::Sqlite { readers, .. } => Kind::Sqlite(readers.acquire().await?),
            Pools::Postgres(pool) => Kind::Postgres(pool.acquire().await?),
        }))
    }

    /// Begins a transaction. Dropping it undoes it.
    pub async fn begin(&self) -> Result<Connection> {
        Ok(Connection(match &self.0 {
            Pools::Sqlite { writer, .. } => {
                Kind::SqliteWrite(writer.begin_with("BEGIN IMMEDIATE").await?)
            }
            Pools::Postgres(pool) => Kind::PostgresWrite(pool.begin().await?),
        }))
    }
}

/// A connection or a transaction that is bound to no tenant.
pub struct Connection(pub(crate) Kind);

/// The sqlx connection or transaction behind a [`Connection`].
pub(crate) enum Kind {
    Sqlite(PoolConnection<Sqlite>),
    SqliteWrite(Transaction<'static, Sqlite>),
    Postgres(PoolConnection<Postgres>),
    PostgresWrite(Transaction<'static, Postgres>),
}

/// Renders `$statement` in the connection's dialect, and evaluates `$run` with the query.
macro_rules! dispatch {
    ($self:ident, $statement:ident, |$query:ident, $executor:ident, $row:ident| $run:expr) => {
        match &mut $self.0 {
            Kind::Sqlite(it) => dispatch!(@ it, $statement, SqliteQueryBuilder, Row::Sqlite, $query, $executor, $row, $run),
            Kind::SqliteWrite(it) => dispatch!(@ it, $statement, SqliteQueryBuilder, Row::Sqlite, $query, $executor, $row, $run),
            Kind::Postgres(it) => dispatch!(@ it, $statement, PostgresQueryBuilder, Row::Postgres, $query, $executor, $row, $run),
            Kind::PostgresWrite(it) => dispatch!(@ it, $statement, PostgresQueryBuilder, Row::Postgres, $query, $executor, $row, $run),
        }
    };
    (@ $it:ident, $statement:ident, $dialect:expr, $wrap:expr, $query:ident, $executor:ident, $row:ident, $run:expr) => {{
        // The text comes from sea-query, which binds every value.
        let (sql, values) = $statement.build_sqlx($dialect);
        let ($query, $executor, $row) = (sqlx::query_with(AssertSqlSafe(sql), values), &mut **$it, $wrap);
        $run
    }};
}

impl Connection {
    /// Runs a statement, and gives the number of rows that it changed.
    pub(crate) async fn execute(&mut self, statement: &(impl SqlxBinder + Sync)) -> Result<u64> {
        dispatch!(self, statement, |query, executor, _row| Ok(query
            .execute(executor)
            .await?
            .rows_affected()))
    }

    async fn rows(&mut self, statement: &(impl SqlxBinder + Sync)) -> Result<Vec<Row>> {
        dispatch!(self, statement, |query, executor, row| Ok(query
            .fetch_all(executor)
            .await?
            .into_iter()
            .map(row)
            .collect()))
    }

    /// Runs a query, and gives its rows as they arrive.
    pub(crate) fn stream(&mut self, statement: &impl SqlxBinder) -> BoxStream<'_, Result<Row>> {
        dispatch!(self, statement, |query, executor, row| query
            .fetch(executor)
            .map(move |it| Ok(row(it?)))
            .boxed())
    }

    /// Runs a query, and converts each row with `read`.
    pub(crate) async fn all<T>(
        &mut self,
        statement: &(impl SqlxBinder + Sync),
        read: fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.rows(statement).await?.iter().map(read).collect()
    }

    /// Runs a query, and converts its first row, if any, with `read`.
    pub(crate) async fn first<T>(
        &mut self,
        statement: &(impl SqlxBinder + Sync),
        read: fn(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        self.rows(statement).await?.first().map(read).transpose()
    }

    /// Commits the transaction, if this is one. Returns once the changes are durable.
    pub async fn commit(self) -> Result<()> {
        match self.0 {
            Kind::SqliteWrite(transaction) => transaction.commit().await?,
            Kind::PostgresWrite(transaction) => transaction.commit().await?,
            Kind::Sqlite(_) | Kind::Postgres(_) => {}
        }
        Ok(())
    }
}

/// A row of a result from either database.
pub enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    /// Decodes the value of a column.
    pub fn get<T>(&self, column: &str) -> Result<T>
    where
        T: for<'r> Decode<'r, Sqlite>
            + Type<Sqlite>
            + for<'r> Decode<'r, Postgres>
            + Type<Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        })
    }
}
