//! One MQTT connection: opening it, subscribing, receiving and publishing.

use std::time::Duration;

use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions,
    NetworkOptions, Packet, QoS, SubscribeFilter, SubscribeReasonCode, TlsConfiguration, Transport,
};
use tokio::sync::{mpsc, watch};
use tokio_util::task::AbortOnDropHandle;

use crate::{Broker, Login};

/// The largest packet that either side sends or takes.
pub const MAX_PACKET_BYTES: usize = 256 << 10;
const KEEP_ALIVE: Duration = Duration::from_secs(20);
/// The time allowed for connecting, and again for subscribing. It allows for a broker that a whole fleet returns to.
const HANDSHAKE_TIME: Duration = Duration::from_secs(20);
const QUEUE: usize = 64;
/// A broker may send retained messages before it grants their subscription. This many are kept.
const EARLY_MESSAGES: usize = 4096;
/// Sessions are clean and every message is made up for by a later one, so acknowledgements would
/// buy nothing. At QoS 0 no event is ever delivered twice.
const QOS: QoS = QoS::AtMostOnce;

/// The message that the broker publishes when the connection is lost.
pub struct Will {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
}

/// A message from the broker.
pub struct Incoming(rumqttc::Publish);

impl Incoming {
    pub fn topic(&self) -> &str {
        &self.0.topic
    }

    pub fn payload(&self) -> &[u8] {
        &self.0.payload
    }

    /// Whether the broker had kept it from before the subscription.
    pub fn is_retained(&self) -> bool {
        self.0.retain
    }
}

/// Why a connection could not be made, or could not go on.
#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("the broker refused the credentials")]
    Credentials,
    #[error("the broker refused a subscription")]
    Subscription,
    #[error("the broker did not answer in time")]
    Timeout,
    #[error("the connection ended")]
    Closed,
    #[error("{0}")]
    Other(String),
}

impl From<ConnectionError> for LinkError {
    fn from(error: ConnectionError) -> Self {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
        match error {
            ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
                Self::Credentials
            }
            other => Self::Other(other.to_string()),
        }
    }
}

/// One connection, which is never resumed. Dropping it closes the socket, so the will is published.
pub struct Connection {
    client: AsyncClient,
    incoming: mpsc::Receiver<Result<Incoming, LinkError>>,
    /// Changes with each answer to a subscription, and says whether it was granted.
    answers: watch::Receiver<bool>,
    _pump: AbortOnDropHandle<()>,
}

/// A handle that changes a [`Connection`]'s subscriptions. The connection must go on receiving meanwhile.
pub struct Subscriber {
    client: AsyncClient,
    answers: watch::Receiver<bool>,
}

impl Subscriber {
    /// Adds subscriptions, and returns once the broker has answered.
    pub async fn subscribe(&mut self, filters: &[String]) -> Result<(), LinkError> {
        let filters = filters.iter().map(|filter| SubscribeFilter::new(filter.clone(), QOS));
        self.client.subscribe_many(filters).await.map_err(|_| LinkError::Closed)?;
        let answered = tokio::time::timeout(HANDSHAKE_TIME, self.answers.changed()).await;
        answered.map_err(|_| LinkError::Timeout)?.map_err(|_| LinkError::Closed)?;
        if *self.answers.borrow() { Ok(()) } else { Err(LinkError::Subscription) }
    }

    /// Ends a subscription, without waiting for the broker's answer.
    pub async fn unsubscribe(&self, filter: &str) -> Result<(), LinkError> {
        self.client.unsubscribe(filter).await.map_err(|_| LinkError::Closed)
    }
}

impl Connection {
    /// Connects, signs in and subscribes. It returns once the broker has granted every one of `filters`.
    pub async fn open(
        broker: &Broker,
        login: &Login,
        will: Option<Will>,
        filters: &[String],
    ) -> Result<Self, LinkError> {
        Self::open_with_keep_alive(broker, login, will, filters, KEEP_ALIVE).await
    }

    /// Connects as [`Connection::open`] does. A connection that goes silent ends within twice `keep_alive`.
    pub async fn open_with_keep_alive(
        broker: &Broker,
        login: &Login,
        will: Option<Will>,
        filters: &[String],
        keep_alive: Duration,
    ) -> Result<Self, LinkError> {
        let mut options = MqttOptions::new(&login.client_id, &broker.host, broker.port);
        options.set_keep_alive(keep_alive).set_inflight(1);
        options.set_max_packet_size(2 * MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        if let Some(trust) = &broker.tls {
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(trust.shared_config())));
        }
        if !login.username.is_empty() {
            options.set_credentials(&login.username, &login.password);
        }
        if let Some(Will { topic, payload, retain }) = will {
            options.set_last_will(LastWill::new(topic, payload, QOS, retain));
        }
        let mut network = NetworkOptions::new();
        network.set_connection_timeout(HANDSHAKE_TIME.as_secs()).set_tcp_nodelay(true);
        let (client, mut events) = AsyncClient::new(options, QUEUE);
        events.set_network_options(network);

        events.poll().await?;
        let mut early = Vec::new();
        if !filters.is_empty() {
            let filters = filters.iter().map(|filter| SubscribeFilter::new(filter.clone(), QOS));
            client.try_subscribe_many(filters).map_err(|_| LinkError::Subscription)?;
            early = tokio::time::timeout(HANDSHAKE_TIME, granted(&mut events))
                .await
                .map_err(|_| LinkError::Timeout)??;
        }
        let ((sender, incoming), (answered, answers)) =
            (mpsc::channel(QUEUE), watch::channel(true));
        Ok(Self {
            client,
            incoming,
            answers,
            _pump: AbortOnDropHandle::new(tokio::spawn(pump(early, events, sender, answered))),
        })
    }

    /// The handle for changing subscriptions. There must be only one, since answers are not matched to requests.
    pub fn subscriber(&self) -> Subscriber {
        Subscriber { client: self.client.clone(), answers: self.answers.clone() }
    }

    /// The next message. Retained ones are left out: their moment has passed. Cancel-safe.
    pub async fn receive(&mut self) -> Result<Incoming, LinkError> {
        loop {
            let message = self.receive_any().await?;
            if !message.is_retained() {
                return Ok(message);
            }
        }
    }

    /// The next message, retained or not. Cancel-safe.
    pub async fn receive_any(&mut self) -> Result<Incoming, LinkError> {
        self.incoming.recv().await.unwrap_or(Err(LinkError::Closed))
    }

    /// Repeats a subscription, which makes the broker send its retained messages again.
    pub fn subscribe_again(&self, filter: String) {
        let client = self.client.clone();
        tokio::spawn(async move { client.subscribe(filter, QOS).await });
    }

    /// Queues a message without waiting. Returns false, having sent nothing, if the queue is full.
    pub fn try_publish(&self, topic: &str, payload: &[u8]) -> bool {
        self.client.try_publish(topic, QOS, false, payload).is_ok()
    }

    /// Queues a message, and waits for room if need be. Use it only on a connection that receives nothing, or whose
    /// messages another task takes: the queue does not drain while received ones pile up.
    pub async fn publish(&self, topic: String, payload: Vec<u8>) -> Result<(), LinkError> {
        self.client.publish(topic, QOS, false, payload).await.map_err(|_| LinkError::Closed)
    }

    /// Queues a message as [`Connection::publish`] does, for the broker to keep for later subscribers.
    pub async fn publish_retained(&self, topic: String, payload: Vec<u8>) -> Result<(), LinkError> {
        self.client.publish(topic, QOS, true, payload).await.map_err(|_| LinkError::Closed)
    }
}

/// Waits for the answer to a subscription, and gives the messages that came before it.
async fn granted(events: &mut EventLoop) -> Result<Vec<Incoming>, LinkError> {
    let mut early = Vec::new();
    loop {
        match events.poll().await? {
            Event::Incoming(Packet::SubAck(ack)) => {
                let refused = ack.return_codes.contains(&SubscribeReasonCode::Failure);
                return if refused { Err(LinkError::Subscription) } else { Ok(early) };
            }
            Event::Incoming(Packet::Publish(message)) if early.len() < EARLY_MESSAGES => {
                early.push(Incoming(message))
            }
            _ => {}
        }
    }
}

/// Drives the connection and passes on what it receives. It needs a task of its own, because rumqttc's `poll` must not
/// be cancelled halfway.
async fn pump(
    early: Vec<Incoming>,
    mut events: EventLoop,
    sender: mpsc::Sender<Result<Incoming, LinkError>>,
    answered: watch::Sender<bool>,
) {
    for message in early {
        _ = sender.send(Ok(message)).await;
    }
    loop {
        match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(message))) => {
                _ = sender.send(Ok(Incoming(message))).await;
            }
            Ok(Event::Incoming(Packet::SubAck(ack))) => {
                answered.send_replace(!ack.return_codes.contains(&SubscribeReasonCode::Failure));
            }
            Ok(_) => {}
            Err(error) => {
                _ = sender.send(Err(error.into())).await;
                return;
            }
        }
    }
}
