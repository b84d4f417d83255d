//! Messages between replicas, through the database. One may get lost, and the periodic sync makes up for that.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sitewright_store::Mailbox;
use tokio::sync::{Notify, oneshot};
use tracing::warn;

use super::{Cluster, Question, Shard, questions};
use crate::{Control, Error, Result};

const EVERYONE: &str = "sitewright";
const NEWS_INTERVAL: Duration = Duration::from_millis(50);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

/// Replicas of two releases may meet, so these only ever gain variants and fields.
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
        let (number, (sender, receiver)) =
            (self.exchange.last_number.fetch_add(1, Relaxed), oneshot::channel());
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
        let Ok(Ok(answer)) = tokio::time::timeout(Q::PATIENCE, receiver).await else {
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
    pub fn announce_events(&self, tenant: &str) {
        self.exchange.news.lock().insert(tenant.into());
        self.exchange.has_news.notify_one();
    }

    pub(super) async fn announce_roster(&self) {
        _ = self.send(EVERYONE, &Message::Roster { from: self.id.clone() }).await;
    }

    pub(super) async fn publish_event_notices(self: Arc<Self>) {
        loop {
            self.exchange.has_news.notified().await;
            let tenants = std::mem::take(&mut *self.exchange.news.lock());
            _ = self.send(EVERYONE, &Message::News { from: self.id.clone(), tenants }).await;
            tokio::time::sleep(NEWS_INTERVAL).await;
        }
    }

    pub(super) async fn subscribe(&self) -> Result<Mailbox> {
        Ok(self.database.listen([&self.id, EVERYONE]).await?)
    }
}

impl Control {
    pub(super) async fn receive_messages(
        self,
        cluster: Arc<Cluster>,
        mut mailbox: Option<Mailbox>,
    ) {
        loop {
            let Some(open) = &mut mailbox else {
                tokio::time::sleep(RECONNECT_PAUSE).await;
                mailbox =
                    cluster.subscribe().await.ok().inspect(|_| self.share_changed.notify_one());
                continue;
            };
            match open.receive().await {
                Ok(text) => serde_json::from_str(&text)
                    .into_iter()
                    .for_each(|message| self.handle_message(&cluster, message)),
                Err(cause) => {
                    warn!("cannot hear the other replicas: {cause}");
                    mailbox = None;
                }
            }
        }
    }

    fn handle_message(&self, cluster: &Arc<Cluster>, message: Message) {
        match message {
            Message::News { from, .. } | Message::Roster { from } if from == cluster.id => {}
            Message::Roster { .. } => cluster.roster_changed.notify_one(),
            Message::News { tenants, .. } => {
                tenants.iter().for_each(|tenant| self.wake_followers(tenant))
            }
            Message::Answer { number, answer } => {
                _ = cluster.exchange.awaited.lock().remove(&number).map(|it| it.send(answer))
            }
            Message::Question { from, number, shard, name, body } => {
                let (control, cluster) = (self.clone(), Arc::clone(cluster));
                self.spawn(async move {
                    let answer = match shard {
                        Some(shard) if !control.share.serves(shard) => None,
                        _ => Some(questions::answer(&control, &name, body).await.into()),
                    };
                    _ = cluster.send(&from, &Message::Answer { number, answer }).await;
                });
            }
        }
    }
}
