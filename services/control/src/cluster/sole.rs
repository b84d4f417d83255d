//! A server with the embedded broker must be alone on its database: a second would acknowledge writes
//! that do not reach the first one's nodes. On SQLite the data directory's lock sees to that.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use sitewright_store::Coordination;
use tokio::time::sleep;
use tracing::error;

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
        let id = secret::new_id(clock.now())?;
        let started = clock.instant();
        database.evict_home(&home).await?;
        loop {
            let is_last_look = clock.instant() - started > lease;
            if database.roster().await?.iter().all(|other| other.silence >= lease) {
                break;
            }
            ensure!(!is_last_look, IN_USE);
            sleep(lease / 10).await;
        }
        database.evict_expired().await?;
        database.join(&id, &home, SOLE, lease).await?;
        Ok(Arc::new(Self { id, home, lease, database }))
    }

    /// Renews the claim. It ends only if another server has taken the database.
    pub async fn keep(self: Arc<Self>) {
        // While the database is away, no other server can start either.
        while self.database.renew(&self.id, self.lease).await.unwrap_or(true) {
            sleep(self.lease / 3).await;
        }
        error!("{IN_USE}");
    }

    /// Leaves the roster, so that the next server need not wait.
    pub async fn give_up(&self) {
        // Otherwise it runs out.
        _ = self.database.evict_home(&self.home).await;
    }
}
