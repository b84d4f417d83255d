//! Backups. One is an SQLite database, whichever engine it came from, so it can be restored into either.

use std::path::Path;
use std::time::Duration;

use futures_util::{TryFutureExt, TryStreamExt};
use sea_query::{Expr, Order, Query, Value};
use sqlx::ConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;

use crate::database::{Kind, Row};
use crate::postgres::{Pool, Session, within};
use crate::{Connection, Error, Result, Store, migrations};

/// The tables of a backup, each after those that it refers to. Replicas and their leases are left out.
pub(crate) const TABLES: [&str; 31] = [
    "tenants",
    "operator_tokens",
    "sites",
    "revisions",
    "variables",
    "nodes",
    "users",
    "sessions",
    "signing_keys",
    "members",
    "invitations",
    "api_tokens",
    "enrolments",
    "audit",
    "operator_audit",
    "events",
    "webhooks",
    "replays",
    "library",
    "repositories",
    "rollouts",
    "rollout_sites",
    "home_assistants",
    "intake",
    "chunks",
    "floor_plans",
    "alerts",
    "silences",
    "mails",
    "removed_nodes",
    "retained_messages",
];
const ROWS_AT_ONCE: usize = 100;
const BATCH_TIME: Duration = Duration::from_secs(300);

/// Where a database is.
pub enum Place<'a> {
    File(&'a Path),
    /// A PostgreSQL URL.
    Server(&'a str),
}

struct Column {
    name: String,
    ty: String,
    /// PostgreSQL numbers the rows itself.
    is_identity: bool,
}

impl Column {
    fn of(&self, row: &Row) -> Result<Value> {
        Ok(match self.ty.as_str() {
            "bigint" => row.get::<Option<i64>>(&self.name)?.into(),
            "boolean" => row.get::<Option<bool>>(&self.name)?.into(),
            "bytea" => row.get::<Option<Vec<u8>>>(&self.name)?.into(),
            _ => row.get::<Option<String>>(&self.name)?.into(),
        })
    }
}

async fn schema(postgres: &mut Session) -> Result<Vec<(&'static str, Vec<Column>)>> {
    let query = "SELECT column_name::text, data_type::text, is_identity = 'YES' FROM information_schema.columns \
        WHERE table_schema = current_schema() AND table_name = $1";
    let mut tables = Vec::new();
    for table in TABLES {
        let columns = postgres.run(|it| sqlx::query_as(query).bind(table).fetch_all(it)).await?;
        tables.push((
            table,
            columns
                .into_iter()
                .map(|(name, ty, is_identity)| Column { name, ty, is_identity })
                .collect(),
        ));
    }
    Ok(tables)
}

async fn copy(
    tables: Vec<(&'static str, Vec<Column>)>,
    from: &mut Connection,
    mut to: Connection,
) -> Result<()> {
    for (table, columns) in tables {
        let (numbers, columns): (Vec<_>, Vec<_>) =
            columns.into_iter().partition(|column| column.is_identity);
        let names = || columns.iter().map(|column| column.name.clone());
        let mut query = Query::select();
        query
            .from(table)
            .columns(names())
            .order_by_columns(numbers.into_iter().map(|it| (it.name, Order::Asc)));
        let mut batches = from.stream(&query).try_chunks(ROWS_AT_ONCE);
        while let Some(rows) = within(BATCH_TIME, batches.try_next().map_err(|it| it.1)).await? {
            let mut statement = Query::insert();
            statement.into_table(table).columns(names());
            for row in rows {
                statement.values_panic(
                    columns
                        .iter()
                        .map(|it| it.of(&row).map(Expr::from))
                        .collect::<Result<Vec<_>>>()?,
                );
            }
            to.execute(&statement).await?;
        }
    }
    to.commit().await
}

impl Place<'_> {
    /// Writes the database as it is at one moment into `file`, which must be empty. Servers go on meanwhile,
    /// and nothing in the database changes, not even its schema.
    pub async fn back_up(&self, file: &Path) -> Result<()> {
        let url = match self {
            Self::Server(url) => url,
            Self::File(source) => {
                let mut source =
                    SqliteConnectOptions::new().filename(source).read_only(true).connect().await?;
                sqlx::query("SELECT 1 FROM tenants").execute(&mut source).await?;
                sqlx::query("VACUUM INTO ?")
                    .bind(file.to_string_lossy())
                    .execute(&mut source)
                    .await?;
                return Ok(());
            }
        };
        let snapshot = Pool::new(url.parse()?, 1).acquire().await?;
        let mut snapshot =
            snapshot.begin("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
        let version = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations");
        let version: i64 = snapshot.run(|it| version.fetch_one(it)).await?;
        if version != migrations::postgres().iter().count() as i64 {
            return Err(Error::Refused(
                "the database is of another release; back it up with the servers' own program",
            ));
        }
        snapshot.lift_limits().await?;
        let (tables, backup) = (schema(&mut snapshot).await?, Store::open_file(file).await?);
        copy(tables, &mut Connection(Kind::Postgres(snapshot)), backup.begin().await?).await?;
        backup.close().await;
        Ok(())
    }
}

impl Store {
    /// Clears the record of what each MPOS board was given. Call it on the copy of a backup that is to be used again,
    /// since the boards may have been given other things meanwhile.
    pub async fn forget_boards(&self) -> Result<()> {
        let mut transaction = self.begin().await?;
        transaction.execute(Query::update().table("nodes").value("ledger", None::<String>)).await?;
        transaction.commit().await
    }

    /// Fills an empty PostgreSQL database with all of `source`, in one transaction.
    pub async fn fill_from(&self, source: &Self) -> Result<()> {
        let mut target = self.begin().await?;
        if target.has_operator_token(None).await? {
            return Err(Error::Refused(
                "the database holds an installation already; restore into an empty one",
            ));
        }
        let Kind::Postgres(transaction) = &mut target.0 else { return Err(Error::Url) };
        transaction.lift_limits().await?;
        copy(schema(transaction).await?, &mut source.connect().await?, target).await
    }
}
