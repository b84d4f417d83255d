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
enum Letter {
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
pub struct Mail {
    last_number: AtomicU64,
    awaited: Mutex<HashMap<u64, oneshot::Sender<Option<Outcome>>>>,
    news: Mutex<BTreeSet<String>>,
    has_news: Notify,
}

impl Cluster {
    async fn send(&self, channel: &str, letter: &Letter) -> Result<()> {
        Ok(self.database.send(channel, &json!(letter).to_string()).await?)
    }

    /// Gives `None` if that replica does not serve the shard.
    pub(super) async fn ask<Q: Question>(
        &self,
        replica: &str,
        shard: Option<Shard>,
        question: &Q,
    ) -> Result<Option<Q::Answer>> {
        let (number, (sender, receiver)) =
            (self.mail.last_number.fetch_add(1, Relaxed), oneshot::channel());
        {
            let mut awaited = self.mail.awaited.lock();
            awaited.retain(|_, sender| !sender.is_closed());
            awaited.insert(number, sender);
        }
        self.send(
            replica,
            &Letter::Question {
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
        self.mail.news.lock().insert(tenant.into());
        self.mail.has_news.notify_one();
    }

    pub(super) async fn announce_roster(&self) {
        _ = self.send(EVERYONE, &Letter::Roster { from: self.id.clone() }).await;
    }

    pub(super) async fn spread_news(self: Arc<Self>) {
        loop {
            self.mail.has_news.notified().await;
            let tenants = std::mem::take(&mut *self.mail.news.lock());
            _ = self.send(EVERYONE, &Letter::News { from: self.id.clone(), tenants }).await;
            tokio::time::sleep(NEWS_INTERVAL).await;
        }
    }

    pub(super) async fn open_mailbox(&self) -> Result<Mailbox> {
        Ok(self.database.listen([&self.id, EVERYONE]).await?)
    }
}

impl Control {
    pub(super) async fn read_mail(self, cluster: Arc<Cluster>, mut mailbox: Option<Mailbox>) {
        loop {
            let Some(open) = &mut mailbox else {
                tokio::time::sleep(RECONNECT_PAUSE).await;
                mailbox =
                    cluster.open_mailbox().await.ok().inspect(|_| self.share_changed.notify_one());
                continue;
            };
            match open.receive().await {
                Ok(text) => serde_json::from_str(&text)
                    .into_iter()
                    .for_each(|letter| self.take_letter(&cluster, letter)),
                Err(cause) => {
                    warn!("cannot hear the other replicas: {cause}");
                    mailbox = None;
                }
            }
        }
    }

    fn take_letter(&self, cluster: &Arc<Cluster>, letter: Letter) {
        match letter {
            Letter::News { from, .. } | Letter::Roster { from } if from == cluster.id => {}
            Letter::Roster { .. } => cluster.roster_changed.notify_one(),
            Letter::News { tenants, .. } => {
                tenants.iter().for_each(|tenant| self.wake_followers(tenant))
            }
            Letter::Answer { number, answer } => {
                _ = cluster.mail.awaited.lock().remove(&number).map(|it| it.send(answer))
            }
            Letter::Question { from, number, shard, name, body } => {
                let (control, cluster) = (self.clone(), Arc::clone(cluster));
                self.spawn(async move {
                    let answer = match shard {
                        Some(shard) if !control.share.serves(shard) => None,
                        _ => Some(questions::answer(&control, &name, body).await.into()),
                    };
                    _ = cluster.send(&from, &Letter::Answer { number, answer }).await;
                });
            }
        }
    }
}
