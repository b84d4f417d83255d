//! Messages between replicas, through the database. One may get lost, and the periodic sync makes up for that.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sitewright_store::Subscription;
use tokio::sync::{Notify, oneshot};
use tracing::warn;

use super::question::Question;
use super::shards::Shard;
use super::{Cluster, Listener};
use crate::support::{Error, Result, Tasks};

const EVERYONE: &str = "sitewright";
const OLDER_RELEASE: &str = "the replica that is in charge is of an older release";
const NEWS_INTERVAL: Duration = Duration::from_millis(50);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

/// What one replica sends to another. Replicas of two releases may meet, so it only ever gains variants and fields.
#[derive(Serialize, Deserialize)]
enum Message {
    /// With a shard, it is only for the replica that serves that.
    Question { from: String, number: u64, shard: Option<Shard>, name: String, body: Json },
    /// `None` if the shard is not served there.
    Answer { number: u64, answer: Option<Outcome> },
    /// These tenants have new events.
    News { from: String, tenants: BTreeSet<String> },
    /// Replicas or leases have changed.
    Roster { from: String },
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    Done(Json),
    NotFound(String),
    Invalid(String),
    Conflict(String),
    Unavailable(String),
}

impl From<Result<Json>> for Outcome {
    fn from(result: Result<Json>) -> Self {
        match result {
            Ok(answer) => Self::Done(answer),
            Err(Error::NotFound(what)) => Self::NotFound(what),
            Err(Error::Invalid(why)) => Self::Invalid(why),
            Err(Error::Conflict(why)) => Self::Conflict(why),
            Err(Error::Unavailable(why)) => Self::Unavailable(why),
            Err(other) => {
                warn!("cannot answer another replica: {other}");
                Self::Unavailable("another replica failed; its log has the cause".into())
            }
        }
    }
}

/// The questions that await an answer, and the tenants whose new events are yet to be announced.
#[derive(Default)]
pub struct Exchange {
    last_number: AtomicU64,
    awaited: Mutex<HashMap<u64, oneshot::Sender<Option<Outcome>>>>,
    news: Mutex<BTreeSet<String>>,
    has_news: Notify,
}

impl Cluster {
    async fn send(&self, channel: &str, message: &Message) -> Result<()> {
        Ok(self.database.send(channel, &json!(message).to_string()).await?)
    }

    /// Gives `None` if that replica does not serve the shard.
    pub(super) async fn ask<Q: Question>(
        &self,
        replica: &str,
        shard: Option<Shard>,
        question: &Q,
    ) -> Result<Option<Q::Answer>> {
        let number = self.exchange.last_number.fetch_add(1, Relaxed);
        let (sender, receiver) = oneshot::channel();
        {
            let mut awaited = self.exchange.awaited.lock();
            awaited.retain(|_, sender| !sender.is_closed());
            awaited.insert(number, sender);
        }
        self.send(
            replica,
            &Message::Question {
                from: self.id.clone(),
                number,
                shard,
                name: Q::NAME.into(),
                body: json!(question),
            },
        )
        .await?;
        let Ok(Ok(answer)) = tokio::time::timeout(Q::TIMEOUT, receiver).await else {
            return Err(Error::Unavailable(
                "the replica that is in charge does not answer; try again".into(),
            ));
        };
        let read = |outcome| match outcome {
            Outcome::Done(answer) => serde_json::from_value(answer).map_err(Error::internal),
            Outcome::NotFound(what) => Err(Error::NotFound(what)),
            Outcome::Invalid(why) => Err(Error::Invalid(why)),
            Outcome::Conflict(why) => Err(Error::Conflict(why)),
            Outcome::Unavailable(why) => Err(Error::Unavailable(why)),
        };
        answer.map(read).transpose()
    }

    /// Wakes the tenant's streams and webhooks on the other replicas.
    pub(super) fn announce_events(&self, tenant: &str) {
        self.exchange.news.lock().insert(tenant.into());
        self.exchange.has_news.notify_one();
    }

    pub(super) async fn announce_roster(&self) {
        _ = self.send(EVERYONE, &Message::Roster { from: self.id.clone() }).await;
    }

    /// Tells the other replicas which tenants have new events, for as long as the server runs.
    pub async fn publish_event_notices(self: Arc<Self>) {
        loop {
            self.exchange.has_news.notified().await;
            let tenants = std::mem::take(&mut *self.exchange.news.lock());
            _ = self.send(EVERYONE, &Message::News { from: self.id.clone(), tenants }).await;
            tokio::time::sleep(NEWS_INTERVAL).await;
        }
    }

    pub(super) async fn subscribe(&self) -> Result<Subscription> {
        Ok(self.database.listen([&self.id, EVERYONE]).await?)
    }

    /// Handles the other replicas' messages for as long as the server runs.
    pub async fn receive_messages(
        self: Arc<Self>,
        mut subscription: Subscription,
        listener: impl Listener,
        tasks: Tasks,
    ) {
        loop {
            match subscription.receive().await {
                Ok(text) => serde_json::from_str(&text)
                    .into_iter()
                    .for_each(|message| self.handle_message(message, &listener, &tasks)),
                Err(cause) => {
                    warn!("cannot hear the other replicas: {cause}");
                    drop(subscription);
                    subscription = self.subscribe_again().await;
                    // News of a change may have been missed.
                    self.shards.changed.notify_one();
                }
            }
        }
    }

    async fn subscribe_again(&self) -> Subscription {
        loop {
            tokio::time::sleep(RECONNECT_PAUSE).await;
            if let Ok(subscription) = self.subscribe().await {
                return subscription;
            }
        }
    }

    fn handle_message(self: &Arc<Self>, message: Message, listener: &impl Listener, tasks: &Tasks) {
        match message {
            Message::News { from, .. } | Message::Roster { from } if from == self.id => {}
            Message::Roster { .. } => self.roster_changed.notify_one(),
            Message::News { tenants, .. } => {
                tenants.iter().for_each(|tenant| listener.events_added(tenant))
            }
            Message::Answer { number, answer } => {
                _ = self.exchange.awaited.lock().remove(&number).map(|it| it.send(answer))
            }
            Message::Question { from, number, shard, name, body } => {
                let cluster = Arc::clone(self);
                let listener = listener.clone();
                tasks.spawn(async move {
                    let unknown = || Err(Error::Unavailable(OLDER_RELEASE.into()));
                    let answer = match shard {
                        Some(shard) if !cluster.shards.serves(shard) => None,
                        _ => {
                            Some(listener.answer(&name, &body).await.unwrap_or_else(unknown).into())
                        }
                    };
                    _ = cluster.send(&from, &Message::Answer { number, answer }).await;
                });
            }
        }
    }
}
