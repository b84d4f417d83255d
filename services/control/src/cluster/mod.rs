//! Several replicas on one PostgreSQL and one outside broker.
//!
//! What is live of a site is in the memory of the one replica that has its lease. Any replica writes to the
//! database, and puts a [`Question`] to that one. A server on its own has every site and answers itself,
//! so use cases are written once.

#[path = "replicas.rs"]
mod ask;
mod leases;
#[path = "messages.rs"]
mod mail;
#[path = "question.rs"]
pub mod questions;
#[path = "shards.rs"]
mod share;
mod sole;

use std::time::Duration;

use parking_lot::Mutex;
use sitewright_store::{Coordination, ReplicaRow};
use tokio::sync::Notify;

pub use self::ask::MOVING;
use self::mail::Exchange;
pub use self::questions::Question;
pub use self::share::{HeldShards, Shard, ShardLease};
pub use self::sole::SoleClaim;
use crate::{Result, secret};

pub struct Cluster {
    /// Also the channel that it listens on.
    id: String,
    home: String,
    key_id: String,
    lease: Duration,
    database: Coordination,
    /// As last read, with this replica in it.
    roster: Mutex<Vec<ReplicaRow>>,
    roster_changed: Notify,
    exchange: Exchange,
}

impl Cluster {
    pub fn new(
        database: Coordination,
        home: String,
        key_id: String,
        lease: Duration,
    ) -> Result<Self> {
        let (roster, roster_changed, exchange) = Default::default();
        Ok(Self {
            id: format!("sitewright_{}", secret::new_id()?),
            home,
            key_id,
            lease,
            database,
            roster,
            roster_changed,
            exchange,
        })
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
