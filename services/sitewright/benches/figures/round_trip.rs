//! One wiped node behind a slow link.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use reqwest::Method;
use serde_json::Value;
use sitewright_control::SiteStatus;
use sitewright_host::Credentials;
use sitewright_manifest::Manifest;
use sitewright_protocol::{Batch, Command, Event, Message, NodeConfig, Request};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;

use crate::fleet::{manifest, wiped_node};
use crate::server::{Database, Engine, Server};
use crate::{bare, median};

const ROUND_TRIP: Duration = Duration::from_millis(50);
const ROUNDS: usize = 9;

pub async fn report() -> Result<()> {
    let data = Database::new(Engine::Sqlite)?;
    let server = Server::start(&data).await?;
    let manifest = manifest("slow", 1);
    server.api.call::<Value>(Method::PUT, "sites/slow", manifest.clone()).await?;
    let credentials: Credentials =
        server.api.call(Method::POST, "sites/slow/nodes/n0/credentials", String::new()).await?;
    let commands =
        Manifest::parse(manifest.as_bytes())?.site.compile(&Default::default())["n0"].to_commands();

    let (mut batched, mut one_by_one) = (Vec::new(), Vec::new());
    for boots in 1..=ROUNDS as u64 {
        let broker = SocketAddr::new(server.broker.host.parse()?, server.broker.port);
        batched.push(time(&credentials, broker, until_converged(&server, boots)).await?);
        one_by_one.push(time_one_by_one(&credentials, commands.clone()).await?);
    }
    let [batched, one_by_one] =
        [batched, one_by_one].map(|times| median(times).div_duration_f64(ROUND_TRIP));
    println!(
        "50 ms link: converged {batched:.2} round trips after new_node (goal: 1.2); {} commands one at a time take {one_by_one:.1}",
        commands.len()
    );
    Ok(())
}

async fn until_converged(server: &Server, boots: u64) -> Result<()> {
    loop {
        let status: SiteStatus =
            server.api.call(Method::GET, "sites/slow/status", String::new()).await?;
        if status.converged && status.nodes["n0"].boots == boots {
            return Ok(());
        }
    }
}

/// Each command is a batch of its own, sent when the one before has been answered.
async fn time_one_by_one(credentials: &Credentials, commands: Vec<Command>) -> Result<Duration> {
    let done = Arc::new(Notify::new());
    let finished = Arc::clone(&done);
    let broker = bare::respond(move |payload| {
        let (Event::NewNode(report) | Event::Reply(report)) = Event::decode(payload).ok()? else {
            return None;
        };
        let sent = report.ticket.turn as usize;
        let Some(next) = commands.get(sent).filter(|_| report.refusal.is_none()) else {
            report.refusal.is_none().then(|| finished.notify_one());
            return None;
        };
        let target = NodeConfig::default().apply(commands[..=sent].to_vec()).ok()?.hash();
        let (ticket, base, commands) = (report.ticket, report.hash, vec![next.clone()]);
        Some(
            Request::Batch(Batch {
                ticket,
                generation: 1,
                base,
                target,
                part: 0,
                parts: 1,
                commands,
            })
            .encode(),
        )
    })
    .await?;
    let finished = async {
        done.notified().await;
        Ok(())
    };
    time(credentials, broker.address, finished).await
}

/// From the moment that `new_node` reaches the broker until `finished` completes.
async fn time(
    credentials: &Credentials,
    broker: SocketAddr,
    finished: impl Future<Output = Result<()>>,
) -> Result<Duration> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let mut tasks = JoinSet::new();
    tasks.spawn(wiped_node(credentials.clone(), listener.local_addr()?.into(), || ()));
    let (node, broker) = (listener.accept().await?.0, TcpStream::connect(broker).await?);
    node.set_nodelay(true)?;
    broker.set_nodelay(true)?;
    let ((from_node, to_node), (from_broker, to_broker)) = (node.into_split(), broker.into_split());
    let announced = Arc::new(Mutex::new(None));
    tasks.spawn(delay(from_node, to_broker, Arc::clone(&announced)));
    tasks.spawn(delay(from_broker, to_node, Arc::default()));

    tokio::time::timeout(Duration::from_secs(30), finished).await??;
    let time = announced.lock().context("the node never announced itself")?.elapsed();
    ensure!(time >= ROUND_TRIP, "faster than the link allows");
    tasks.shutdown().await;
    Ok(time)
}

/// One direction of the link.
async fn delay(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    announced: Arc<Mutex<Option<Instant>>>,
) -> Result<()> {
    let (sender, mut under_way) = mpsc::channel(1024);
    let take_in = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from.read(&mut buffer).await? {
            sender.send((Instant::now() + ROUND_TRIP / 2, buffer[..length].to_vec())).await?;
        }
        anyhow::Ok(())
    };
    let hand_on = async {
        while let Some((due, bytes)) = under_way.recv().await {
            tokio::time::sleep_until(due.into()).await;
            if String::from_utf8_lossy(&bytes).contains("new_node") {
                announced.lock().get_or_insert_with(Instant::now);
            }
            to.write_all(&bytes).await?;
        }
        anyhow::Ok(())
    };
    tokio::try_join!(take_in, hand_on).map(drop)
}
