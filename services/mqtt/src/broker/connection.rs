//! One client's connection, from its first packet to its end.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use rmqtt_codec::types::QoS;
use sitewright_listener::Place;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use super::guard::{Audience, Identity};
use super::hub::{Client, Hub};
use super::packets::{Message, PacketId, Reply, Request, RequestDecoder};
use super::subscriptions::is_valid_topic;

/// The time for the TLS handshake, and again for the first packet.
pub const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// A client with a short keep-alive may be this late.
const LEAST_GRACE: Duration = Duration::from_secs(3);
/// The buffer of a connection at rest, and of one that has more to read.
const SMALL_READ: usize = 1 << 10;
const LARGE_READ: usize = 32 << 10;
/// Requests other than messages have no rate of the tenant's. A login pauses after this many, where each filter counts.
const REQUESTS_BEFORE_PAUSE: usize = 100;
const PAUSE: Duration = Duration::from_millis(100);
/// The most filters in one packet of a login.
const MAX_FILTERS: usize = 1024;

/// Turns the bytes of a connection into requests.
struct Requests {
    decoder: RequestDecoder,
    buffer: BytesMut,
    /// The last read filled the buffer, so more is likely waiting.
    is_busy: bool,
}

impl Requests {
    /// Gives `None` when the connection has ended or sends something that is not MQTT.
    async fn next(&mut self, socket: &mut (impl AsyncRead + Unpin)) -> Option<Request> {
        loop {
            if let Some(request) = self.decoder.decode(&mut self.buffer).ok()? {
                return Some(request);
            }
            if self.buffer.is_empty() && !self.is_busy {
                self.buffer = BytesMut::new();
            }
            self.buffer.reserve(if self.is_busy { LARGE_READ } else { SMALL_READ });
            socket.read_buf(&mut self.buffer).await.ok().filter(|count| *count > 0)?;
            self.is_busy = self.buffer.len() == self.buffer.capacity();
        }
    }
}

/// A client that has signed in. It ends when this is dropped.
struct Session {
    hub: Arc<Hub>,
    client: Arc<Client>,
    /// How long the client may be silent.
    patience: Duration,
    /// The messages at QoS 2 that have been passed on, and that the client has not released yet.
    unreleased: BTreeSet<PacketId>,
    requests_since_pause: usize,
}

impl Drop for Session {
    fn drop(&mut self) {
        self.hub.end(&self.client);
    }
}

/// Serves a connection until it ends.
pub async fn serve(
    mut socket: impl AsyncRead + AsyncWrite + Unpin,
    place: Place,
    audience: Audience,
    hub: Arc<Hub>,
) {
    let mut requests =
        Requests { decoder: RequestDecoder::Undecided, buffer: BytesMut::new(), is_busy: false };
    let signing_in = Box::pin(sign_in(&mut socket, &mut requests, audience, hub));
    let Some(mut session) = signing_in.await else { return };
    drop(place);
    requests.decoder.allow_large_packets();
    let client = Arc::clone(&session.client);
    let (mut reading, writing) = tokio::io::split(socket);
    let taking = async {
        loop {
            let request = timeout(session.patience, requests.next(&mut reading)).await.ok()??;
            session.take(request).await?;
        }
    };
    let _: Option<()> = tokio::select! {
        biased;
        _ = client.outbox.write_to(writing) => None,
        ended = taking => ended,
    };
}

async fn sign_in(
    socket: &mut (impl AsyncRead + AsyncWrite + Unpin),
    requests: &mut Requests,
    audience: Audience,
    hub: Arc<Hub>,
) -> Option<Session> {
    let first = timeout(HANDSHAKE_TIME, requests.next(socket)).await.ok()??;
    let Request::Connect(hello) = first else { return None };
    if hello.will.as_ref().is_some_and(|will| !is_valid_topic(&will.topic)) {
        return None;
    }
    let version = hello.version;
    let patience = match Duration::from_secs(hello.keep_alive.into()) {
        Duration::ZERO => Duration::MAX,
        keep_alive => keep_alive + LEAST_GRACE.max(keep_alive / 2),
    };
    let identity = hub.guard.authenticate(&audience, &hello).await;
    match identity.and_then(|identity| hub.join(identity, *hello)) {
        Ok(client) => {
            let unreleased = BTreeSet::new();
            Some(Session { hub, client, patience, unreleased, requests_since_pause: 0 })
        }
        Err(refusal) => {
            let mut packet = BytesMut::new();
            Reply::Connected(Err(refusal)).encode(version, &mut packet);
            let refusing = async { socket.write_all(&packet).await.and(socket.shutdown().await) };
            _ = timeout(HANDSHAKE_TIME, refusing).await;
            None
        }
    }
}

impl Session {
    /// Acts on a request. Gives `None` if the connection is to end.
    async fn take(&mut self, request: Request) -> Option<()> {
        match request {
            Request::Publish { message, qos, id } => return self.publish(message, qos, id).await,
            Request::Release(id) => {
                if !self.unreleased.remove(&id) {
                    self.count_requests(1).await?;
                }
                self.client.outbox.push(Reply::Completed(id));
            }
            Request::Subscribe(id, filters) => {
                self.count_requests(filters.len()).await?;
                self.hub.subscribe(&self.client, id, &filters);
            }
            Request::Unsubscribe(id, filters) => {
                self.count_requests(filters.len()).await?;
                self.hub.unsubscribe(&self.client, &filters);
                self.client.outbox.push(Reply::Unsubscribed(id, filters.len()));
            }
            Request::Ping => {
                self.count_requests(1).await?;
                self.client.outbox.push(Reply::Pong);
            }
            Request::Disconnect { keeps_will } => {
                self.client.will.lock().take_if(|_| !keeps_will);
                return None;
            }
            Request::Connect(_) => return None,
        }
        Some(())
    }

    async fn publish(&mut self, message: Message, qos: QoS, id: Option<PacketId>) -> Option<()> {
        if !is_valid_topic(&message.topic) {
            return None;
        }
        let is_in_time = match &self.client.identity {
            Identity::Control => true,
            Identity::Login(node) => self.hub.guard.pace(node, &message).await,
        };
        let held = id.filter(|_| qos == QoS::ExactlyOnce);
        let is_repeat = held.is_some_and(|id| self.unreleased.contains(&id));
        let is_allowed = is_repeat || is_in_time && self.hub.publish(&self.client, message);
        self.unreleased.extend(held.filter(|_| is_allowed));
        id.into_iter().for_each(|id| self.client.outbox.push(Reply::Taken { id, qos, is_allowed }));
        Some(())
    }

    async fn count_requests(&mut self, count: usize) -> Option<()> {
        if let Identity::Login(_) = self.client.identity {
            self.requests_since_pause += Some(count.max(1)).filter(|it| *it <= MAX_FILTERS)?;
            while let Some(rest) = self.requests_since_pause.checked_sub(REQUESTS_BEFORE_PAUSE) {
                self.requests_since_pause = rest;
                sleep(PAUSE).await;
            }
        }
        Some(())
    }
}
