//! Bringing a question to the replica that can answer it.

use std::time::Duration;

use futures_util::future::{join, join_all};
use sitewright_protocol::SiteId;
use tokio::time::{Instant, sleep};
use tracing::debug;

use super::{Cluster, Question, Shard};
use crate::{Control, Error, Result};

/// Long enough for a shard to move between two live replicas.
const HANDOVER_TIME: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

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

impl Control {
    pub(crate) async fn ask<Q: Question>(&self, site: &SiteId, question: Q) -> Result<Q::Answer> {
        self.ask_holder(Shard::of(site), question).await
    }

    /// It is answered once at most: only a replica that has declined is asked again.
    pub(crate) async fn ask_holder<Q: Question>(
        &self,
        shard: Shard,
        question: Q,
    ) -> Result<Q::Answer> {
        let give_up = Instant::now() + HANDOVER_TIME;
        while let Some(cluster) = self.cluster.as_ref().filter(|_| !self.share.serves(shard)) {
            match cluster.ask_holder(shard, &question).await? {
                Some(answer) => return Ok(answer),
                None if Instant::now() < give_up => sleep(RETRY_PAUSE).await,
                None => return Err(Error::Unavailable(MOVING.into())),
            }
        }
        question.answer(self).await
    }

    /// For news of a committed change. A holder that misses it finds the change in the database.
    pub(crate) async fn tell_holder<Q: Question<Answer = ()>>(&self, shard: Shard, news: Q) {
        if !self.share.holds(shard) {
            self.tell_other_holder(shard, news).await;
        } else if let Err(cause) = news.answer(self).await {
            debug!(news = Q::NAME, "cannot act on a change yet: {cause}");
        }
    }

    pub(crate) async fn tell_other_holder<Q: Question<Answer = ()>>(&self, shard: Shard, news: Q) {
        let Some(cluster) = &self.cluster else { return };
        // With no shard named, so that one that is still loading hears of it too.
        for holder in cluster.others(|replica| replica.shards.contains(&shard.0.into())) {
            if let Err(cause) = cluster.ask(&holder, None, &news).await {
                debug!(news = Q::NAME, "cannot tell another replica: {cause}");
            }
        }
    }

    /// This replica's answer, and those of the others that give one.
    pub(crate) async fn ask_all<Q: Question + Clone>(&self, question: Q) -> Result<Vec<Q::Answer>> {
        let Some(cluster) = &self.cluster else { return Ok(vec![question.answer(self).await?]) };
        let others = cluster.others(|_| true);
        let (own, others) = join(
            question.clone().answer(self),
            join_all(others.iter().map(|it| cluster.ask(it, None, &question))),
        )
        .await;
        Ok(others.into_iter().flatten().flatten().chain([own?]).collect())
    }
}
