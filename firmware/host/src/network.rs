//! Keeps a node connected, without ever making its apps wait.

use std::pin::Pin;
use std::time::Duration;

use sitewright_link::{Broker, Connection, Incoming, LinkError, Login, Will};
use sitewright_runtime::{Backoff, Transmit};
use tokio::time::{Instant, sleep_until};

/// What has happened to the connection, or is due for it.
pub enum NetworkEvent {
    /// Time to call [`Network::connect`].
    Due,
    Subscribed,
    Message(Incoming),
    Lost {
        error: LinkError,
        retry_in: Duration,
    },
}

enum State {
    Waiting { until: Instant },
    Connecting(Pin<Box<dyn Future<Output = Result<Connection, LinkError>> + Send>>),
    Up { connection: Connection, since: Instant },
}

/// A node's connection to its broker, and the waits between attempts.
pub struct Network {
    state: State,
    backoff: Backoff,
}

impl Network {
    pub fn new() -> Self {
        Self {
            state: State::Waiting { until: Instant::now() },
            backoff: Backoff::new(fastrand::u64(..)),
        }
    }

    /// Starts an attempt, with the node's subscriptions and last will. [`Network::next`] carries it out.
    pub fn connect(&mut self, broker: Broker, login: Login, will: Transmit) {
        let filters = will.topic.node.filters();
        let will = Will { topic: will.topic.to_string(), payload: will.payload, retain: false };
        self.state = State::Connecting(Box::pin(async move {
            Connection::open(&broker, &login, Some(will), &filters).await
        }));
    }

    /// Waits for the next event. Cancel-safe.
    pub async fn next(&mut self) -> NetworkEvent {
        let (error, lasted) = match &mut self.state {
            State::Waiting { until } => {
                if *until > Instant::now() {
                    sleep_until(*until).await;
                }
                return NetworkEvent::Due;
            }
            State::Connecting(opening) => match opening.await {
                Ok(connection) => {
                    self.state = State::Up { connection, since: Instant::now() };
                    return NetworkEvent::Subscribed;
                }
                Err(error) => (error, None),
            },
            State::Up { connection, since } => match connection.receive_any().await {
                Ok(message) => return NetworkEvent::Message(message),
                Err(error) => (error, Some(since.elapsed())),
            },
        };
        let retry_in = self.backoff.after(lasted);
        self.state = State::Waiting { until: Instant::now() + retry_in };
        NetworkEvent::Lost { error, retry_in }
    }

    /// Repeats a subscription, if there is a connection.
    pub fn subscribe_again(&self, filter: String) {
        if let State::Up { connection, .. } = &self.state {
            connection.subscribe_again(filter);
        }
    }

    /// Queues a message, or drops it if there is no connection. Returns false if the message should be offered again
    /// shortly.
    pub fn try_send(&self, message: &Transmit) -> bool {
        match &self.state {
            State::Up { connection, .. } => {
                connection.try_publish(&message.topic.to_string(), &message.payload)
            }
            _ => true,
        }
    }
}
