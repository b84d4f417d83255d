//! The floor: the same broker, link and client library, and no decisions.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use sitewright_link::{Broker, Connection, Login, Will};
use sitewright_mqtt::{EmbeddedBroker, Gatekeeper, Inbox, Link, Reach};
use sitewright_protocol::{Channel, NodeId, SiteId, Topic};
use tokio::process::Command;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use crate::fleet::{NODES_PER_SITE, WINDOW};
use crate::server::Process;

/// Makes this program the bare server, for that many clients.
pub const SERVER_VARIABLE: &str = "SITEWRIGHT_BENCH_BARE_SERVER";
const ANNOUNCE: &[u8] = &[b'n'; 300];
const COMMANDS: &[u8] = &[b'c'; 1500];
const ACKNOWLEDGE: &[u8] = &[b'a'; 300];

struct Responder<F>(Arc<Link>, F);

impl<F: Send + Sync> Gatekeeper for Responder<F> {
    fn admits(&self, _: &NodeId, _: &[u8]) -> bool {
        true
    }
}

impl<F: Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync> Inbox for Responder<F> {
    fn connected(&self) {}

    fn received(&self, topic: &str, payload: &[u8]) {
        if let (Some(topic), Some(answer)) = (Topic::parse(topic), self.1(payload)) {
            self.0.publish(&topic.node.topic(Channel::Commands), answer);
        }
    }
}

/// Starts a broker on which each message from a node gets what `answer` gives.
pub async fn respond(
    answer: impl Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync + 'static,
) -> Result<EmbeddedBroker> {
    let (link, outgoing) = Link::new(Reach::EverySite);
    let responder = Arc::new(Responder(Arc::clone(&link), answer));
    let broker = EmbeddedBroker::start(
        SocketAddr::from(([127, 0, 0, 1], 0)).into(),
        responder.clone(),
        "bench".into(),
    )
    .await?;
    tokio::spawn(Arc::clone(&link).run(broker.internal.clone(), responder, outgoing));
    while !link.is_up() {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(broker)
}

pub async fn serve(clients: usize) -> Result<()> {
    let acknowledged = AtomicUsize::new(0);
    let broker = respond(move |payload| {
        if payload == ACKNOWLEDGE && acknowledged.fetch_add(1, Relaxed) + 1 == clients {
            println!("done");
        }
        // Readings are discarded. A question about them is sent back, which paces their sender.
        let is_question = payload.len() < 140 && String::from_utf8_lossy(payload).contains("[]");
        (payload == ANNOUNCE).then(|| COMMANDS.into()).or(is_question.then(|| payload.into()))
    })
    .await?;
    println!("Broker mqtt://{}", broker.address);
    std::future::pending().await
}

pub async fn start(clients: usize) -> Result<(Process, Broker)> {
    let mut server = Process::spawn(
        Command::new(std::env::current_exe()?).env(SERVER_VARIABLE, clients.to_string()),
    )?;
    let broker = server.next_value().await?.parse()?;
    Ok((server, broker))
}

/// From the first connection until the server has the last acknowledgement.
pub async fn run(clients: usize) -> Result<Duration> {
    let (mut server, broker) = start(clients).await?;
    let (window, mut tasks) = (Arc::new(Semaphore::new(WINDOW)), JoinSet::new());
    let started = Instant::now();
    for index in 0..clients {
        let id = SiteId::new("default", format!("s{}", index / NODES_PER_SITE))
            .node(format!("n{}", index % NODES_PER_SITE));
        tasks.spawn(client(id, broker.clone(), Arc::clone(&window).acquire_owned().await?));
    }
    server.next_value().await.context("not every client acknowledged")?;
    let time = started.elapsed();
    server.child.kill().await?;
    tasks.shutdown().await;
    Ok(time)
}

async fn client(id: NodeId, broker: Broker, place: OwnedSemaphorePermit) -> Result<()> {
    let login =
        Login { client_id: id.client_id(), username: id.client_id(), password: "any".into() };
    let events = id.topic(Channel::Events).to_string();
    let will = Will { topic: events.clone(), payload: Vec::new(), retain: false };
    let mut connection = Connection::open(&broker, &login, Some(will), &id.filters()).await?;
    connection.publish(events.clone(), ANNOUNCE.into()).await?;
    connection.receive().await?;
    connection.publish(events, ACKNOWLEDGE.into()).await?;
    drop(place);
    std::future::pending().await
}
