//! A server with the embedded broker must be alone on its database: a second would acknowledge writes
//! that do not reach the first one's nodes. On SQLite the data directory's lock sees to that.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use sitewright_store::Coordination;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::support::{Clock, secret};

/// Stands in the roster where a replica has its key's id.
pub(super) const SOLE: &str = "sole";
pub(super) const IN_USE: &str =
    "another server uses this database; to run several, give all of them --broker-url";

/// The entry in the roster that keeps other servers off a PostgreSQL database.
pub struct SoleClaim {
    id: String,
    home: String,
    lease: Duration,
    database: Coordination,
    /// It is cancelled once another server has taken the database.
    pub lost: CancellationToken,
}

impl SoleClaim {
    /// Enters the roster. It waits for one lease at most, since a server that was killed stays in the roster that
    /// long.
    pub async fn acquire(
        database: Coordination,
        home: String,
        lease: Duration,
        clock: &Clock,
    ) -> Result<Arc<Self>> {
        let claim = Self {
            id: secret::new_id(clock.now())?,
            home,
            lease,
            database,
            lost: CancellationToken::new(),
        };
        let started = clock.instant();
        loop {
            let is_last_look = clock.instant() - started > lease;
            if claim.enter().await? {
                return Ok(Arc::new(claim));
            }
            ensure!(!is_last_look, IN_USE);
            // The pause is uneven, so that two servers that start together do not keep meeting.
            sleep((lease / 10).mul_f64(0.5 + fastrand::f64())).await;
        }
    }

    /// Returns true if it is alone in the roster once it has joined. Of two that join together, one sees the other.
    async fn enter(&self) -> Result<bool> {
        let Self { id, home, lease, database, .. } = self;
        database.evict_home(home).await?;
        database.evict_expired().await?;
        if !database.roster().await?.is_empty() {
            return Ok(false);
        }
        database.join(id, home, SOLE, *lease).await?;
        let is_alone = database.roster().await?.iter().all(|other| other.id == *id);
        if !is_alone {
            database.evict_home(home).await?;
        }
        Ok(is_alone)
    }

    /// Renews the claim, until another server has taken the database.
    pub async fn keep(self: Arc<Self>) {
        // While the database is away, the nodes are better off with this server than with none.
        while !matches!(timeout(self.lease / 2, self.renew()).await, Ok(Ok(false))) {
            sleep(self.lease / 5).await;
        }
        self.lost.cancel();
    }

    /// Returns false if it has been evicted, or if replicas have joined while it was silent.
    async fn renew(&self) -> Result<bool> {
        Ok(self.database.renew(&self.id, self.lease).await?
            && self.database.roster().await?.iter().all(|other| other.key_id == SOLE))
    }

    /// Leaves the roster, so that the next server need not wait.
    pub async fn give_up(&self) {
        // Otherwise it runs out.
        _ = self.database.evict_home(&self.home).await;
    }
}
