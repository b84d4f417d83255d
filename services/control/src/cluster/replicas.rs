//! Bringing a question to the replica that can answer it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join, join_all};
use tokio::time::sleep;
use tracing::debug;

use super::Cluster;
use super::question::Question;
use super::shards::{HeldShards, Shard};
use crate::support::{Clock, Error, Result};

/// Long enough for a shard to move between two live replicas.
const HANDOVER_TIME: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// Why a request cannot be served while a shard has no holder.
pub const MOVING: &str = "sites are moving between replicas; try again in a few seconds";

impl Cluster {
    async fn ask_holder<Q: Question>(
        &self,
        shard: Shard,
        question: &Q,
    ) -> Result<Option<Q::Answer>> {
        match self.others(|replica| replica.shards.contains(&shard.0.into())).pop() {
            Some(holder) => self.ask(&holder, Some(shard), question).await,
            None => Ok(None),
        }
    }
}

/// The way to all replicas, this one included. For a server on its own, that is only itself.
///
/// Each method takes this replica's `answerer`, for when the question is its own to answer.
#[derive(Clone)]
pub struct Replicas {
    pub shards: Arc<HeldShards>,
    cluster: Option<Arc<Cluster>>,
}

impl Replicas {
    pub fn new(cluster: Option<&Arc<Cluster>>, clock: &Clock) -> Self {
        let shards = match cluster {
            Some(cluster) => Arc::clone(&cluster.shards),
            None => Arc::new(HeldShards::whole(clock.clone())),
        };
        Self { shards, cluster: cluster.cloned() }
    }

    pub fn is_cluster(&self) -> bool {
        self.cluster.is_some()
    }

    /// Wakes the tenant's streams and webhooks on the other replicas.
    pub fn announce_events(&self, tenant: &str) {
        self.cluster.iter().for_each(|cluster| cluster.announce_events(tenant));
    }

    /// Asks the holder of a shard. It is answered once at most: only a replica that has declined is asked again.
    pub async fn ask_holder<Q: Question>(
        &self,
        shard: Shard,
        question: Q,
        answerer: &Q::Answerer,
    ) -> Result<Q::Answer> {
        let Some(cluster) = &self.cluster else { return question.answer(answerer).await };
        let give_up = cluster.clock.instant() + HANDOVER_TIME;
        while !self.shards.serves(shard) {
            match cluster.ask_holder(shard, &question).await? {
                Some(answer) => return Ok(answer),
                None if cluster.clock.instant() < give_up => sleep(RETRY_PAUSE).await,
                None => return Err(Error::Unavailable(MOVING.into())),
            }
        }
        question.answer(answerer).await
    }

    /// Tells the holder of a shard about a committed change. One that misses it finds the change in the database.
    pub async fn tell_holder<Q: Question<Answer = ()>>(
        &self,
        shard: Shard,
        news: Q,
        answerer: &Q::Answerer,
    ) {
        if !self.shards.holds(shard) {
            self.tell_other_holder(shard, news).await;
        } else if let Err(cause) = news.answer(answerer).await {
            debug!(news = Q::NAME, "cannot act on a change yet: {cause}");
        }
    }

    /// The same, where this replica is known not to be the holder.
    pub async fn tell_other_holder<Q: Question<Answer = ()>>(&self, shard: Shard, news: Q) {
        let Some(cluster) = &self.cluster else { return };
        // With no shard named, so that one that is still loading hears of it too.
        for holder in cluster.others(|replica| replica.shards.contains(&shard.0.into())) {
            if let Err(cause) = cluster.ask(&holder, None, &news).await {
                debug!(news = Q::NAME, "cannot tell another replica: {cause}");
            }
        }
    }

    /// Gives this replica's answer, and those of the others that give one.
    pub async fn ask_all<Q: Question + Clone>(
        &self,
        question: Q,
        answerer: &Q::Answerer,
    ) -> Result<Vec<Q::Answer>> {
        let Some(cluster) = &self.cluster else {
            return Ok(vec![question.answer(answerer).await?]);
        };
        let others = cluster.others(|_| true);
        let others = join_all(others.iter().map(|it| cluster.ask(it, None, &question)));
        let (own, others) = join(question.clone().answer(answerer), others).await;
        Ok(others.into_iter().flatten().flatten().chain([own?]).collect())
    }
}
