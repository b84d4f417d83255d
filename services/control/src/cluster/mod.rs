//! Several replicas on one PostgreSQL and one outside broker.
//!
//! A site's live state, such as which nodes are online, is only in the memory of the replica that holds its lease.
//! Any replica can write to the database, and sends a [`Question`] to the holder for the rest. A server on its own
//! holds every site and answers its own questions, so each use case is written once.

mod leases;
mod messages;
mod question;
mod replicas;
mod shards;
mod sole;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::Value as Json;
use sitewright_store::{Coordination, ReplicaRow};
use tokio::sync::Notify;

use self::messages::Exchange;
pub(crate) use self::question::questions;
pub use self::question::{Question, answer_json};
pub use self::replicas::{MOVING, Replicas};
pub use self::shards::{HeldShards, Shard, ShardLease};
pub use self::sole::SoleClaim;
use crate::support::{Clock, Result, secret};

/// What the rest of the server does when the other replicas or the leases call for it.
pub trait Listener: Clone + Send + Sync + 'static {
    /// Drops whatever belongs to shards that are not among `held`.
    fn shards_changed(&self, held: &BTreeSet<Shard>);

    /// Notes that another replica has stored events of the tenant.
    fn events_added(&self, tenant: &str);

    /// Answers another replica's question. It gives `None` for a name that this release does not know.
    fn answer(&self, name: &str, body: &Json) -> impl Future<Output = Option<Result<Json>>> + Send;
}

/// This replica's membership of a cluster.
pub struct Cluster {
    /// The replica's name, and the channel that it listens on.
    id: String,
    home: String,
    key_id: String,
    lease: Duration,
    database: Coordination,
    shards: Arc<HeldShards>,
    clock: Clock,
    /// The replicas as they were last read, this one included.
    roster: Mutex<Vec<ReplicaRow>>,
    roster_changed: Arc<Notify>,
    /// When a renewal last failed, or the replica started.
    steady_since: Mutex<Instant>,
    exchange: Exchange,
}

impl Cluster {
    /// Makes a replica that holds nothing until it has [joined](Self::join).
    pub fn new(
        database: Coordination,
        home: String,
        key_id: String,
        lease: Duration,
        clock: Clock,
    ) -> Result<Self> {
        Ok(Self {
            id: format!("sitewright_{}", secret::new_id(clock.now())?),
            home,
            key_id,
            lease,
            database,
            shards: Arc::new(HeldShards::empty(clock.clone())),
            roster: Mutex::default(),
            roster_changed: Arc::default(),
            steady_since: Mutex::new(clock.instant()),
            exchange: Exchange::default(),
            clock,
        })
    }

    /// Whether every replica can read sealed signing keys and webhook secrets.
    pub async fn all_open_sealed(&self) -> Result<bool> {
        Ok(self.database.roster().await?.iter().all(|replica| replica.opens_sealed))
    }

    /// The other replicas that `is_wanted`, without those that have missed a few renewals.
    fn others(&self, is_wanted: impl Fn(&ReplicaRow) -> bool) -> Vec<String> {
        let is_live =
            |replica: &&ReplicaRow| replica.id != self.id && replica.silence < self.lease * 3 / 10;
        self.roster
            .lock()
            .iter()
            .filter(is_live)
            .filter(|it| is_wanted(it))
            .map(|it| it.id.clone())
            .collect()
    }
}
