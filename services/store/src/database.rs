//! The differences between the two databases, all in one place.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{BoxStream, StreamExt};
use sea_query::{PostgresQueryBuilder, SqliteQueryBuilder};
use sea_query_sqlx::SqlxBinder;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous,
};
use sqlx::{AssertSqlSafe, Decode, Postgres, Row as _, Sqlite, SqlitePool, Transaction, Type};

use crate::postgres::{LONG_ANSWER_TIME, Pool, Session, within};
use crate::{Error, KeyedLocks, Result, migrations};

const ACQUIRE_TIME: Duration = Duration::from_secs(10);
const POSTGRES_CONNECTIONS: usize = 16;

/// A handle on the database. Clones share its pools of connections.
#[derive(Clone)]
pub struct Store {
    pub(crate) pools: Pools,
    /// Only a tenant's first writer takes a connection, so tenants write in rotation however many writes one has waiting.
    pub(crate) turns: Arc<KeyedLocks<String>>,
}

/// The pools of connections to either database.
#[derive(Clone)]
pub(crate) enum Pools {
    /// SQLite takes one writer at a time. Queueing for its connection is fairer than retrying.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
    },
    Postgres(Arc<Pool>),
}

impl Store {
    /// Opens `sqlite:PATH` or `postgres://…` and brings its schema up to date.
    pub async fn open(url: &str) -> Result<Self> {
        match url.split_once(':') {
            Some(("sqlite", _)) => Self::sqlite(url.parse()?).await,
            Some(("postgres" | "postgresql", _)) => Self::postgres(url.parse()?).await,
            _ => Err(Error::Url),
        }
    }

    /// Opens or creates an SQLite file, and brings its schema up to date.
    pub async fn open_file(path: &Path) -> Result<Self> {
        Self::sqlite(SqliteConnectOptions::new().filename(path)).await
    }

    async fn postgres(options: PgConnectOptions) -> Result<Self> {
        let migrating = PgPoolOptions::new().acquire_timeout(ACQUIRE_TIME);
        let migrating = migrating.connect_with(options.clone()).await?;
        // It takes an advisory lock, so replicas that start together take turns.
        within(LONG_ANSWER_TIME, async { Ok(migrations::postgres().run(&migrating).await) })
            .await??;
        let pools = Pools::Postgres(Pool::new(options, POSTGRES_CONNECTIONS));
        Ok(Self { pools, turns: Arc::default() })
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
        let pools = Pools::Sqlite { readers: pool(4).connect_with(options).await?, writer };
        Ok(Self { pools, turns: Arc::default() })
    }

    /// Closes all connections. On SQLite it waits for those in use.
    pub async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }

    /// Takes a connection for reading.
    pub async fn connect(&self) -> Result<Connection> {
        Ok(Connection(match &self.pools {
            Pools::Sqlite { readers, .. } => Kind::Sqlite(readers.acquire().await?),
            Pools::Postgres(pool) => Kind::Postgres(pool.acquire().await?),
        }))
    }

    /// Begins a transaction. Dropping it undoes it.
    pub async fn begin(&self) -> Result<Connection> {
        Ok(Connection(match &self.pools {
            Pools::Sqlite { writer, .. } => {
                Kind::SqliteWrite(writer.begin_with("BEGIN IMMEDIATE").await?)
            }
            Pools::Postgres(pool) => Kind::Postgres(pool.acquire().await?.begin("BEGIN").await?),
        }))
    }
}

/// A connection or a transaction that is bound to no tenant.
pub struct Connection(pub(crate) Kind);

/// The sqlx connection or transaction behind a [`Connection`].
pub(crate) enum Kind {
    Sqlite(PoolConnection<Sqlite>),
    SqliteWrite(Transaction<'static, Sqlite>),
    Postgres(Session),
}

/// Renders `$statement` as a query in a dialect.
macro_rules! render {
    ($statement:ident, $dialect:expr) => {{
        // The text comes from sea-query, which binds every value.
        let (sql, values) = $statement.build_sqlx($dialect);
        sqlx::query_with(AssertSqlSafe(sql), values)
    }};
}

/// Runs `$statement` with sqlx's `$method`, and gives the result to the function for that database.
macro_rules! dispatch {
    ($self:ident, $statement:ident, $method:ident, $sqlite:expr, $postgres:expr) => {
        match &mut $self.0 {
            Kind::Sqlite(it) => {
                render!($statement, SqliteQueryBuilder).$method(&mut **it).await.map($sqlite)?
            }
            Kind::SqliteWrite(it) => {
                render!($statement, SqliteQueryBuilder).$method(&mut **it).await.map($sqlite)?
            }
            Kind::Postgres(session) => {
                let query = render!($statement, PostgresQueryBuilder);
                session.run(|it| query.$method(it)).await.map($postgres)?
            }
        }
    };
}

impl Connection {
    /// Runs a statement, and gives the number of rows that it changed.
    pub(crate) async fn execute(&mut self, statement: &(impl SqlxBinder + Sync)) -> Result<u64> {
        Ok(dispatch!(self, statement, execute, |it| it.rows_affected(), |it| it.rows_affected()))
    }

    async fn rows(&mut self, statement: &(impl SqlxBinder + Sync)) -> Result<Vec<Row>> {
        let sqlite = |rows: Vec<_>| rows.into_iter().map(Row::Sqlite).collect();
        let postgres = |rows: Vec<_>| rows.into_iter().map(Row::Postgres).collect();
        Ok(dispatch!(self, statement, fetch_all, sqlite, postgres))
    }

    /// Runs a query, and gives its rows as they arrive. The deadlines are the caller's.
    pub(crate) fn stream(
        &mut self,
        statement: &impl SqlxBinder,
    ) -> BoxStream<'_, sqlx::Result<Row>> {
        let sqlite = match &mut self.0 {
            Kind::Sqlite(it) => &mut **it,
            Kind::SqliteWrite(it) => &mut **it,
            Kind::Postgres(session) => {
                let rows = render!(statement, PostgresQueryBuilder).fetch(session.for_streaming());
                return rows.map(|row| row.map(Row::Postgres)).boxed();
            }
        };
        render!(statement, SqliteQueryBuilder).fetch(sqlite).map(|row| row.map(Row::Sqlite)).boxed()
    }

    /// Lets the rest of this transaction take long. Call it before moving or deleting much.
    pub(crate) async fn lift_limits(&mut self) -> Result<()> {
        match &mut self.0 {
            Kind::Postgres(session) => session.lift_limits().await,
            Kind::Sqlite(_) | Kind::SqliteWrite(_) => Ok(()),
        }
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
            Kind::Postgres(session) => session.commit().await?,
            Kind::Sqlite(_) => {}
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
