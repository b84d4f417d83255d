//! How replicas share one PostgreSQL: leases, and messages by NOTIFY.
//!
//! Each step is one statement, so a replica that freezes between two holds no lock.

use std::time::Duration;

use sqlx::postgres::{PgListener, PgPoolOptions};
use sqlx::{Executor, PgPool, Row};

use crate::database::Pools;
use crate::{Result, Store};

/// The most text in one notification, whose payload must be under 8,000 bytes.
const PIECE_BYTES: usize = 7_900;
const LAST_PIECE: &str = ".";
const TIMEOUT: Duration = Duration::from_secs(5);

/// A replica, with the shards that it holds.
pub struct ReplicaRow {
    pub id: String,
    pub key_id: String,
    /// The time since it last renewed its lease.
    pub silence: Duration,
    pub shards: Vec<i16>,
}

/// The leases and messages that replicas share. It has connections of its own, so that neither requests nor messages
/// can delay a lease.
pub struct Coordination {
    leases: PgPool,
    messages: PgPool,
}

impl Store {
    /// Gives access to leases and messages, or `None` on SQLite.
    pub fn coordination(&self) -> Option<Coordination> {
        let Pools::Postgres(main) = &self.0 else { return None };
        let pool = |size| {
            PgPoolOptions::new()
                .max_connections(size)
                .acquire_timeout(TIMEOUT)
                .connect_lazy_with((*main.connect_options()).clone())
        };
        Some(Coordination { leases: pool(1), messages: pool(3) })
    }
}

impl Coordination {
    /// Registers a replica, with a lease that it must renew within `lease`.
    pub async fn join(&self, id: &str, home: &str, key_id: &str, lease: Duration) -> Result<()> {
        let statement = "INSERT INTO replicas VALUES ($1, $2, $3, now(), now() + $4 * interval '1s') ON CONFLICT DO NOTHING";
        sqlx::query(statement)
            .bind(id)
            .bind(home)
            .bind(key_id)
            .bind(lease.as_secs_f64())
            .execute(&self.leases)
            .await?;
        Ok(())
    }

    /// Extends a replica's lease. Returns false if the replica has been evicted. Otherwise all of its leases have held
    /// throughout.
    pub async fn renew(&self, id: &str, lease: Duration) -> Result<bool> {
        let statement = "UPDATE replicas SET renewed_at = now(), expires_at = now() + $2 * interval '1s' WHERE id = $1";
        Ok(sqlx::query(statement)
            .bind(id)
            .bind(lease.as_secs_f64())
            .execute(&self.leases)
            .await?
            .rows_affected()
            > 0)
    }

    /// Evicts the replicas whose leases have run out.
    pub async fn evict_expired(&self) -> Result<()> {
        self.leases.execute("DELETE FROM replicas WHERE expires_at < now()").await?;
        Ok(())
    }

    /// Evicts the replicas that joined with this `home`.
    pub async fn evict_home(&self, home: &str) -> Result<()> {
        sqlx::query("DELETE FROM replicas WHERE home = $1")
            .bind(home)
            .execute(&self.leases)
            .await?;
        Ok(())
    }

    /// Lists all replicas.
    pub async fn roster(&self) -> Result<Vec<ReplicaRow>> {
        let query = "SELECT id, key_id, extract(epoch FROM now() - renewed_at)::float8, \
            array(SELECT shard FROM leases WHERE replica = id) FROM replicas";
        let read = |row: &sqlx::postgres::PgRow| {
            let silence = Duration::try_from_secs_f64(row.try_get(2)?).unwrap_or_default();
            Ok(ReplicaRow {
                id: row.try_get(0)?,
                key_id: row.try_get(1)?,
                silence,
                shards: row.try_get(3)?,
            })
        };
        sqlx::query(query).fetch_all(&self.leases).await?.iter().map(read).collect()
    }

    /// Takes for the replica those of `shards` that are free, and gives them.
    pub async fn claim(&self, id: &str, shards: &[i16]) -> Result<Vec<i16>> {
        let statement = "INSERT INTO leases SELECT unnest($2::smallint[]), $1 ON CONFLICT DO NOTHING RETURNING shard";
        Ok(sqlx::query_scalar(statement).bind(id).bind(shards).fetch_all(&self.leases).await?)
    }

    /// Frees those of `shards` that the replica holds.
    pub async fn release(&self, id: &str, shards: &[i16]) -> Result<()> {
        sqlx::query("DELETE FROM leases WHERE replica = $1 AND shard = ANY($2)")
            .bind(id)
            .bind(shards)
            .execute(&self.leases)
            .await?;
        Ok(())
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
        sqlx::query("SELECT pg_notify($1, piece) FROM unnest($2::text[]) AS piece")
            .bind(channel)
            .bind(pieces)
            .execute(&self.messages)
            .await?;
        Ok(())
    }

    /// Subscribes to the messages of two channels.
    pub async fn listen(&self, channels: [&str; 2]) -> Result<Subscription> {
        let mut listener = PgListener::connect_with(&self.messages).await?;
        listener.listen_all(channels).await?;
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
            let Ok(received) = tokio::time::timeout(TIMEOUT, self.0.try_recv()).await else {
                // A database that has failed over may never close the connection.
                tokio::time::timeout(TIMEOUT, self.0.execute("SELECT 1"))
                    .await
                    .map_err(|_| sqlx::Error::PoolTimedOut)??;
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
