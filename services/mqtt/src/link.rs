//! The control plane's two connections to the broker. They are separate so that a flood of reports
//! cannot hold commands up, nor the other way round.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use sitewright_link::{Broker, Connection, LinkError, Login, MAX_PACKET_BYTES, Will};
use sitewright_protocol::{SiteId, Topic, home};
use sitewright_runtime::Backoff;
use tracing::warn;

use crate::followed::{Followed, Subscriptions};
use crate::queue::{Queue, Queued};

/// It is shorter than a node's, because every site waits while the link is silent.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const PACKET_HEAD_BYTES: usize = 8;
/// The longest wait before connecting again. Replicas are few, so they need not spread out as far as nodes do.
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

/// The receiver of what comes in over a [`Link`].
pub trait Inbox: Send + Sync {
    /// Called when both connections are up. Whatever nodes said before may have been missed.
    fn connected(&self);

    /// Called once the filters that [`Link::set_filters`] was given for the site have been subscribed to.
    fn following(&self, _site: &SiteId) {}

    /// Called with each message that arrives.
    fn received(&self, topic: &str, payload: &[u8]);
}

/// Which sites' messages a link subscribes to.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    EverySite,
    /// Only what [`Link::set_filters`] is given.
    Followed,
}

/// The receiving end of a link's queue of messages, for [`Link::run`].
pub struct Outgoing(Arc<Queue>);

/// The control plane's client of the broker, which reconnects by itself.
pub struct Link {
    queue: Arc<Queue>,
    is_receiving: AtomicBool,
    is_sending: AtomicBool,
    dropped: AtomicU64,
    followed: Followed,
    reach: Reach,
}

impl Link {
    /// Makes a link that is not connected. Nothing moves until [`Link::run`] is given the [`Outgoing`].
    pub fn new(reach: Reach) -> (Arc<Self>, Outgoing) {
        let outgoing = Arc::<Queue>::default();
        let link = Self {
            queue: Arc::clone(&outgoing),
            is_receiving: false.into(),
            is_sending: false.into(),
            dropped: 0.into(),
            followed: Followed::default(),
            reach,
        };
        (Arc::new(link), Outgoing(outgoing))
    }

    /// Whether both connections are up.
    pub fn is_up(&self) -> bool {
        self.is_receiving.load(Relaxed) && self.is_sending.load(Relaxed)
    }

    /// Whether it gets every site's messages anyway, or only those that it is told to follow.
    pub fn reach(&self) -> Reach {
        self.reach
    }

    /// Subscribes to `filters` in place of those that were given for this site before.
    pub fn set_filters(&self, site: &SiteId, filters: Vec<String>) {
        self.followed.set(site, filters);
    }

    /// Subscribes to what the site's nodes say, what its Home Assistant says if it has one, and `more`.
    #[deprecated(note = "use `set_filters` with `SiteId::control_filters`")]
    pub fn follow(
        &self,
        site: &SiteId,
        has_home_assistant: bool,
        more: impl Iterator<Item = String>,
    ) {
        let own =
            site.control_filters(has_home_assistant).filter(|_| self.reach == Reach::Followed);
        self.set_filters(site, own.chain(more).collect());
    }

    /// Drops the filters that were given for this site.
    pub fn unfollow(&self, site: &SiteId) {
        self.followed.set(site, Vec::new());
    }

    /// How many commands were lost to a full queue.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    /// Queues a command without waiting. One that cannot go now is dropped, and the planner's deadline repeats it.
    pub fn publish(&self, topic: &Topic, payload: Vec<u8>) {
        self.publish_to(topic.to_string(), payload, false);
    }

    /// Queues a message as [`Link::publish`] does, for a topic that is no node's.
    pub fn publish_to(&self, topic: String, payload: Vec<u8>, retain: bool) {
        // It would end the connection, and with it everyone's commands.
        if topic.len() + payload.len() + PACKET_HEAD_BYTES > MAX_PACKET_BYTES {
            return warn!(topic, "a message is too large to send");
        }
        if self.is_up() && !self.queue.push(Queued { topic, payload, retain }) {
            let dropped = self.dropped.fetch_add(1, Relaxed) + 1;
            if dropped.is_power_of_two() {
                warn!(dropped, "the queue of commands is full");
            }
        }
    }

    fn say_alive(&self) {
        self.publish_to(home::SERVER_TOPIC.into(), b"1".into(), true);
    }

    async fn take_in(
        &self,
        connection: &mut Connection,
        inbox: &dyn Inbox,
    ) -> Result<Infallible, LinkError> {
        loop {
            let message = connection.receive().await?;
            match (message.topic(), message.payload()) {
                // The will of an earlier connection, or of another replica.
                (home::SERVER_TOPIC, b"0") => self.say_alive(),
                (topic, payload) => inbox.received(topic, payload),
            }
        }
    }

    async fn keep_following(
        &self,
        mut subscriptions: Subscriptions<'_>,
        inbox: &dyn Inbox,
        ready: impl FnOnce(),
    ) -> Result<Infallible, LinkError> {
        subscriptions.catch_up().await?;
        ready();
        loop {
            self.followed.changed.notified().await;
            subscriptions.catch_up().await?.iter().for_each(|site| inbox.following(site));
        }
    }

    /// Keeps both connections up for as long as the future runs.
    pub async fn run(
        self: Arc<Self>,
        broker: Broker,
        inbox: Arc<dyn Inbox>,
        Outgoing(outgoing): Outgoing,
    ) {
        let filters: Vec<String> = Topic::CONTROL_FILTERS
            .into_iter()
            .chain(home::CONTROL_FILTERS)
            .filter(|it| self.reach == Reach::EverySite || *it == home::SERVER_TOPIC)
            .map(Into::into)
            .collect();
        let (mut receiver, mut sender) =
            (Dialler::new(&broker, "in", &filters), Dialler::new(&broker, "out", &[]));
        let set = |flag: &AtomicBool, up: bool| {
            flag.store(up, Relaxed);
            if self.is_up() {
                self.say_alive();
                inbox.connected();
            }
        };
        let receiving = async {
            loop {
                let mut connection = receiver.connect(|| None).await;
                let subscriptions = Subscriptions::new(&self.followed, connection.subscriber());
                let Err(error) = tokio::select! {
                    ended = self.take_in(&mut connection, &*inbox) => ended,
                    ended = self.keep_following(subscriptions, &*inbox, || set(&self.is_receiving, true)) => ended,
                };
                set(&self.is_receiving, false);
                receiver.pause_after(&error).await;
            }
        };
        let sending = async {
            loop {
                let mut connection = sender
                    .connect(|| {
                        Some(Will {
                            topic: home::SERVER_TOPIC.into(),
                            payload: b"0".into(),
                            retain: true,
                        })
                    })
                    .await;
                outgoing.clear();
                set(&self.is_sending, true);
                let error = loop {
                    tokio::select! {
                        Err(error) = connection.receive() => break error,
                        Queued { topic, payload, retain } = outgoing.next() => {
                            _ = match retain {
                                true => connection.publish_retained(topic, payload).await,
                                false => connection.publish(topic, payload).await,
                            };
                        }
                    }
                };
                set(&self.is_sending, false);
                sender.pause_after(&error).await;
            }
        };
        tokio::join!(receiving, sending);
    }
}

struct Dialler<'a> {
    broker: &'a Broker,
    login: Login,
    filters: &'a [String],
    backoff: Backoff,
    connected: Option<Instant>,
}

impl<'a> Dialler<'a> {
    fn new(broker: &'a Broker, role: &str, filters: &'a [String]) -> Self {
        let (username, password) = broker.userinfo.clone().unwrap_or_default();
        let login = Login {
            client_id: format!("sitewright-{role}-{:08x}", fastrand::u32(..)),
            username,
            password,
        };
        Self { broker, login, filters, backoff: Backoff::new(fastrand::u64(..)), connected: None }
    }

    async fn connect(&mut self, will: fn() -> Option<Will>) -> Connection {
        loop {
            let Self { broker, login, filters, .. } = self;
            match Connection::open_with_keep_alive(broker, login, will(), filters, KEEP_ALIVE).await
            {
                Ok(connection) => {
                    self.connected = Some(Instant::now());
                    return connection;
                }
                Err(error) => self.pause_after(&error).await,
            }
        }
    }

    async fn pause_after(&mut self, error: &LinkError) {
        let pause = self
            .backoff
            .after(self.connected.take().map(|since| since.elapsed()))
            .min(LONGEST_PAUSE);
        warn!(broker = %self.broker, "{error}; trying again in {pause:.1?}");
        tokio::time::sleep(pause).await;
    }
}
