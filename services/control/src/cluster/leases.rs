//! Taking, renewing and giving up leases.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::ensure;
use tokio::time::timeout;
use tracing::{error, info, warn};

use super::sole::{IN_USE, SOLE};
use super::{Cluster, Shard};
use crate::{Control, Error, Result};

const RENEWALS_PER_LEASE: u32 = 10;

fn numbers<'a>(shards: impl IntoIterator<Item = &'a Shard>) -> Vec<i16> {
    shards.into_iter().map(|shard| shard.0.into()).collect()
}

fn shards(numbers: &[i16]) -> impl Iterator<Item = Shard> {
    numbers.iter().filter_map(|number| Some(Shard((*number).try_into().ok()?)))
}

impl Cluster {
    /// A little short of the database's view, for clocks that run apart.
    fn valid_until(&self, renewed: Instant) -> Instant {
        renewed + self.lease - self.lease / RENEWALS_PER_LEASE
    }
}

impl Control {
    pub(crate) async fn join_cluster(&self, cluster: &Arc<Cluster>) -> anyhow::Result<()> {
        // This process has the data directory, so the one that had it before has ended.
        cluster.database.evict_home(&cluster.home).await?;
        for other in cluster.database.roster().await?.iter().filter(|it| it.silence < cluster.lease)
        {
            ensure!(other.key_id != SOLE, IN_USE);
            ensure!(
                other.key_id == cluster.key_id,
                "another replica has another secret key; give all of them the same --secret-key"
            );
        }
        self.spawn(
            self.clone().receive_messages(Arc::clone(cluster), Some(cluster.subscribe().await?)),
        );
        self.spawn(Arc::clone(cluster).publish_event_notices());
        self.renew_leases(cluster, false).await?;
        self.spawn(self.clone().keep_leases(Arc::clone(cluster)));
        Ok(())
    }

    /// The others take its sites over at once.
    pub(crate) async fn leave_cluster(&self, cluster: &Cluster) {
        self.hold(&BTreeSet::new());
        if cluster.database.evict_home(&cluster.home).await.is_ok() {
            cluster.announce_roster().await;
        }
    }

    async fn keep_leases(self, cluster: Arc<Cluster>) {
        let mut steady_since = Instant::now();
        loop {
            _ = timeout(cluster.lease / RENEWALS_PER_LEASE, cluster.roster_changed.notified())
                .await;
            // After an outage of the database every lease has run out, and the others need a moment to renew theirs.
            let renewal = timeout(
                cluster.lease / 2,
                self.renew_leases(&cluster, steady_since.elapsed() > cluster.lease / 3),
            )
            .await;
            if let Err(cause) = renewal
                .unwrap_or_else(|_| Err(Error::Unavailable("the database does not answer".into())))
            {
                error!("cannot renew the lease: {cause}");
                steady_since = Instant::now();
                match self.share.is_valid() {
                    // With nobody to take over, nodes are better off with what is in memory.
                    true if cluster.roster.lock().len() == 1 => {
                        self.share.extend(cluster.valid_until(steady_since))
                    }
                    true => {}
                    false => self.hold(&BTreeSet::new()),
                }
            }
        }
    }

    async fn renew_leases(&self, cluster: &Cluster, may_evict: bool) -> Result<()> {
        let (Cluster { id, database, .. }, asked) = (cluster, Instant::now());
        let is_member = database.renew(id, cluster.lease).await?;
        if !(is_member && self.share.is_valid() || self.share.held().is_empty()) {
            warn!("the lease has run out, so all that was known of its sites is dropped");
            self.hold(&BTreeSet::new());
        }
        if !is_member {
            database.join(id, &cluster.home, &cluster.key_id, cluster.lease).await?;
        }
        self.share.extend(cluster.valid_until(asked));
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
        *cluster.roster.lock() = roster;
        let (mut kept, surplus, free) =
            (&own & &due, numbers(own.difference(&due)), numbers(due.difference(&leased)));
        if !free.is_empty() {
            kept.extend(shards(&database.claim(id, &free).await?));
        }
        // It stops acting on a shard before another can have it.
        self.hold(&kept);
        if !surplus.is_empty() {
            database.release(id, &surplus).await?;
        }
        if !(is_member && surplus.is_empty() && free.is_empty()) {
            cluster.announce_roster().await;
        }
        Ok(())
    }

    fn hold(&self, shards: &BTreeSet<Shard>) {
        if self.share.held() != *shards {
            info!(shards = shards.len(), of = Shard::COUNT, "this replica's share has changed");
            self.share.set(shards);
            self.fleet.keep_only(shards);
            self.share_changed.notify_one();
        }
    }
}
