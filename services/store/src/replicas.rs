//! How replicas share one PostgreSQL: leases, and messages by NOTIFY.
//!
//! Each step is one statement, so a replica that freezes between two holds no lock.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgArguments, PgListener, PgPoolOptions, PgRow};
use sqlx::query::Query;
use sqlx::{Executor, Postgres, Row};

use crate::database::Pools;
use crate::postgres::{ANSWER_TIME, Pool, within};
use crate::{Result, Store};

/// The most text in one notification, whose payload must be under 8,000 bytes.
const PIECE_BYTES: usize = 7_900;
const LAST_PIECE: &str = ".";
/// How long a subscription may be quiet before it is tested, and how long it then has to answer.
const QUIET_TIME: Duration = Duration::from_secs(5);

/// A replica, with the shards that it holds.
pub struct ReplicaRow {
    pub id: String,
    pub key_id: String,
    /// The time since it last renewed its lease.
    pub silence: Duration,
    pub shards: Vec<i16>,
    /// Whether its release can read sealed signing keys and webhook secrets.
    pub opens_sealed: bool,
}

/// The leases and messages that replicas share. It has connections of its own, so that neither requests nor messages
/// can delay a lease.
pub struct Coordination {
    leases: Arc<Pool>,
    messages: Arc<Pool>,
}

type Statement<'a> = Query<'a, Postgres, PgArguments>;

impl Store {
    /// Gives access to leases and messages, or `None` on SQLite.
    pub fn coordination(&self) -> Option<Coordination> {
        let Pools::Postgres(main) = &self.pools else { return None };
        let pool = |size| Pool::new(main.options.clone(), size);
        Some(Coordination { leases: pool(1), messages: pool(2) })
    }
}

impl Coordination {
    async fn on_leases(&self, statement: Statement<'_>) -> Result<Vec<PgRow>> {
        self.leases.acquire().await?.run(|it| statement.fetch_all(it)).await
    }

    /// Registers a replica, with a lease that it must renew within `lease`.
    pub async fn join(&self, id: &str, home: &str, key_id: &str, lease: Duration) -> Result<()> {
        let text = "INSERT INTO replicas VALUES ($1, $2, $3, now(), now() + $4 * interval '1s', TRUE) ON CONFLICT DO NOTHING";
        let statement =
            sqlx::query(text).bind(id).bind(home).bind(key_id).bind(lease.as_secs_f64());
        self.on_leases(statement).await.map(drop)
    }

    /// Extends a replica's lease. Returns false if the replica has been evicted. Otherwise all of its leases have held
    /// throughout.
    pub async fn renew(&self, id: &str, lease: Duration) -> Result<bool> {
        let text = "UPDATE replicas SET renewed_at = now(), expires_at = now() + $2 * interval '1s' WHERE id = $1 RETURNING id";
        Ok(!self.on_leases(sqlx::query(text).bind(id).bind(lease.as_secs_f64())).await?.is_empty())
    }

    /// Evicts the replicas whose leases have run out.
    pub async fn evict_expired(&self) -> Result<()> {
        self.on_leases(sqlx::query("DELETE FROM replicas WHERE expires_at < now()")).await.map(drop)
    }

    /// Evicts the replicas that joined with this `home`.
    pub async fn evict_home(&self, home: &str) -> Result<()> {
        let statement = sqlx::query("DELETE FROM replicas WHERE home = $1").bind(home);
        self.on_leases(statement).await.map(drop)
    }

    /// Lists all replicas.
    pub async fn roster(&self) -> Result<Vec<ReplicaRow>> {
        let query = "SELECT id, key_id, extract(epoch FROM now() - renewed_at)::float8, \
            array(SELECT shard FROM leases WHERE replica = id), opens_sealed FROM replicas";
        let read = |row: &PgRow| {
            let silence = Duration::try_from_secs_f64(row.try_get(2)?).unwrap_or_default();
            Ok(ReplicaRow {
                id: row.try_get(0)?,
                key_id: row.try_get(1)?,
                silence,
                shards: row.try_get(3)?,
                opens_sealed: row.try_get(4)?,
            })
        };
        self.on_leases(sqlx::query(query)).await?.iter().map(read).collect()
    }

    /// Takes for the replica those of `shards` that are free, and gives them.
    pub async fn claim(&self, id: &str, shards: &[i16]) -> Result<Vec<i16>> {
        let text = "INSERT INTO leases SELECT unnest($2::smallint[]), $1 ON CONFLICT DO NOTHING RETURNING shard";
        let rows = self.on_leases(sqlx::query(text).bind(id).bind(shards)).await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Frees those of `shards` that the replica holds.
    pub async fn release(&self, id: &str, shards: &[i16]) -> Result<()> {
        let text = "DELETE FROM leases WHERE replica = $1 AND shard = ANY($2)";
        self.on_leases(sqlx::query(text).bind(id).bind(shards)).await.map(drop)
    }

    /// Sends a text of any length on a channel. It reaches those who listen now, whole or not at all.
    pub async fn send(&self, channel: &str, mut text: &str) -> Result<()> {
        let mut pieces = Vec::new();
        while text.len() > PIECE_BYTES {
            let piece;
            (piece, text) = text.split_at(text.floor_char_boundary(PIECE_BYTES));
            // Numbered, since PostgreSQL drops a notification that equals an earlier one.
            pieces.push(format!("{} {piece}", pieces.len()));
        }
        pieces.push(format!("{LAST_PIECE} {text}"));
        let statement = sqlx::query("SELECT pg_notify($1, piece) FROM unnest($2::text[]) AS piece");
        let statement = statement.bind(channel).bind(pieces);
        self.messages.acquire().await?.run(|it| statement.execute(it)).await.map(drop)
    }

    /// Subscribes to the messages of two channels.
    pub async fn listen(&self, channels: [&str; 2]) -> Result<Subscription> {
        // A listener needs one of sqlx's pools. Each has its own, so a silent connection keeps no later one waiting.
        let pool = PgPoolOptions::new().connect_lazy_with(self.messages.options.clone());
        let mut listener = within(ANSWER_TIME, PgListener::connect_with(&pool)).await?;
        listener.eager_reconnect(false);
        within(ANSWER_TIME, listener.listen_all(channels)).await?;
        Ok(Subscription(listener))
    }
}

/// A connection on which other replicas' messages arrive.
pub struct Subscription(PgListener);

impl Subscription {
    /// Waits for the next whole message. After an error, messages may have been missed and the subscription is of no
    /// more use.
    pub async fn receive(&mut self) -> Result<String> {
        let mut text = String::new();
        loop {
            let Ok(received) = tokio::time::timeout(QUIET_TIME, self.0.try_recv()).await else {
                // A database that has failed over may never close the connection.
                within(QUIET_TIME, self.0.execute("SELECT 1")).await?;
                continue;
            };
            let notification =
                received?.ok_or(crate::Error::Refused("the connection for messages has ended"))?;
            let (mark, piece) = notification.payload().split_once(' ').unwrap_or_default();
            text += piece;
            if mark == LAST_PIECE {
                return Ok(text);
            }
        }
    }
}
