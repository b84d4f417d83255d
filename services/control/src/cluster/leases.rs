//! Taking, renewing and giving up leases.

use std::collections::BTreeSet;
use std::time::Instant;

use anyhow::ensure;
use sitewright_store::Subscription;
use tokio::time::timeout;
use tracing::{info, warn};

use super::shards::Shard;
use super::sole::{IN_USE, SOLE};
use super::{Cluster, Listener};
use crate::support::{Error, Result, Schedule};

const RENEWALS_PER_LEASE: u32 = 10;

fn numbers<'a>(shards: impl IntoIterator<Item = &'a Shard>) -> Vec<i16> {
    shards.into_iter().map(|shard| shard.0.into()).collect()
}

fn shards(numbers: &[i16]) -> impl Iterator<Item = Shard> {
    numbers.iter().filter_map(|number| Some(Shard((*number).try_into().ok()?)))
}

impl Cluster {
    /// Enters the roster and takes a first set of shards. It gives the subscription for [`Self::receive_messages`].
    pub async fn join(&self, listener: &impl Listener) -> anyhow::Result<Subscription> {
        // This process has the data directory, so the one that had it before has ended.
        self.database.evict_home(&self.home).await?;
        for other in self.database.roster().await?.iter().filter(|it| it.silence < self.lease) {
            ensure!(other.key_id != SOLE, IN_USE);
            ensure!(
                other.key_id == self.key_id,
                "another replica has another secret key; give all of them the same --secret-key"
            );
        }
        let subscription = self.subscribe().await?;
        self.renew_leases(listener, false).await?;
        *self.steady_since.lock() = self.clock.instant();
        Ok(subscription)
    }

    /// Leaves the roster, so that the others take its sites over at once.
    pub async fn leave(&self, listener: &impl Listener) {
        self.hold(listener, &BTreeSet::new());
        if self.database.evict_home(&self.home).await.is_ok() {
            self.announce_roster().await;
        }
    }

    /// When [`Self::renew`] is due.
    pub fn renewal_schedule(&self) -> Schedule {
        Schedule::every(self.lease / RENEWALS_PER_LEASE).or_when(&self.roster_changed)
    }

    /// Renews the leases, and takes or gives up shards as the roster has changed.
    pub async fn renew(&self, listener: &impl Listener) -> Result<()> {
        // After an outage of the database every lease has run out, and the others need a moment to renew theirs.
        let may_evict = self.clock.instant() - *self.steady_since.lock() > self.lease / 3;
        let renewal = timeout(self.lease / 2, self.renew_leases(listener, may_evict)).await;
        let renewal = renewal
            .unwrap_or_else(|_| Err(Error::Unavailable("the database does not answer".into())));
        if renewal.is_err() {
            let now = self.clock.instant();
            *self.steady_since.lock() = now;
            match self.shards.is_valid() {
                // With nobody to take over, nodes are better off with what is in memory.
                true if self.roster.lock().len() == 1 => self.shards.extend(self.valid_until(now)),
                true => {}
                false => self.hold(listener, &BTreeSet::new()),
            }
        }
        renewal
    }

    /// The end of a lease. It is a little short of the database's view, for clocks that run apart.
    fn valid_until(&self, renewed: Instant) -> Instant {
        renewed + self.lease - self.lease / RENEWALS_PER_LEASE
    }

    async fn renew_leases(&self, listener: &impl Listener, may_evict: bool) -> Result<()> {
        let Self { id, database, .. } = self;
        let asked = self.clock.instant();
        let is_member = database.renew(id, self.lease).await?;
        if !(is_member && self.shards.is_valid() || self.shards.held().is_empty()) {
            warn!("the lease has run out, so all that was known of its sites is dropped");
            self.hold(listener, &BTreeSet::new());
        }
        if !is_member {
            database.join(id, &self.home, &self.key_id, self.lease).await?;
        }
        self.shards.extend(self.valid_until(asked));
        if may_evict {
            database.evict_expired().await?;
        }

        let roster = database.roster().await?;
        let due: BTreeSet<_> = Shard::all()
            .filter(|shard| shard.choose(roster.iter().map(|it| it.id.as_str())) == Some(id))
            .collect();
        let leased: BTreeSet<_> = roster.iter().flat_map(|it| shards(&it.shards)).collect();
        let own: BTreeSet<_> =
            roster.iter().filter(|it| it.id == *id).flat_map(|it| shards(&it.shards)).collect();
        *self.roster.lock() = roster;
        let mut kept = &own & &due;
        let surplus = numbers(own.difference(&due));
        let free = numbers(due.difference(&leased));
        if !free.is_empty() {
            kept.extend(shards(&database.claim(id, &free).await?));
        }
        // It stops acting on a shard before another can have it.
        self.hold(listener, &kept);
        if !surplus.is_empty() {
            database.release(id, &surplus).await?;
        }
        if !(is_member && surplus.is_empty() && free.is_empty()) {
            self.announce_roster().await;
        }
        Ok(())
    }

    fn hold(&self, listener: &impl Listener, shards: &BTreeSet<Shard>) {
        if self.shards.held() != *shards {
            info!(shards = shards.len(), of = Shard::COUNT, "this replica's share has changed");
            self.shards.set(shards);
            listener.shards_changed(shards);
            self.shards.changed.notify_one();
        }
    }
}
