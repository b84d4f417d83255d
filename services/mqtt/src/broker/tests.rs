//! The broker at the level of bytes, as the standard gives them. Mosquitto's clients try it in `peers`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sitewright_protocol::SiteId;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;

const TOPIC: &str = "sw/t/s/ext/plug";
const ACCEPTED: &[u8] = &[0x20, 2, 0, 0];

#[derive(Default)]
struct Gate {
    is_loading: AtomicBool,
}

impl Gatekeeper for Gate {
    fn admits(&self, _: &NodeId, password: &[u8]) -> bool {
        password == b"right" && !self.is_loading.load(Relaxed)
    }

    fn knows(&self, _: &SiteId) -> bool {
        !self.is_loading.load(Relaxed)
    }
}

async fn start() -> (EmbeddedBroker, Arc<Gate>) {
    let gate = Arc::new(Gate::default());
    let address = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    (EmbeddedBroker::start(address.into(), gate.clone(), "own".into()).await.unwrap(), gate)
}

fn text(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

fn packet(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [vec![kind, body.len().try_into().unwrap()], body].concat()
}

fn publish(payload: &[u8]) -> Vec<u8> {
    packet(0x30, &[&text(TOPIC), payload])
}

struct Client(TcpStream);

impl Client {
    /// Sends a CONNECT of MQTT 3.1.1, whose will is `gone`.
    async fn greet(broker: &EmbeddedBroker, node: &str, keep_alive: u8) -> Self {
        let mut client = Self(TcpStream::connect(broker.address).await.unwrap());
        let id = text(&format!("t.s.{node}"));
        let head = [text("MQTT"), vec![4, 0xc6, 0, keep_alive]].concat();
        let will = [text(TOPIC), text("gone")].concat();
        client.send(&packet(0x10, &[&head, &id, &will, &id, &text("right")])).await;
        client
    }

    async fn connect(broker: &EmbeddedBroker, node: &str) -> Self {
        let mut client = Self::greet(broker, node, 0).await;
        client.expect(ACCEPTED).await;
        client
    }

    /// Connects with two filters that both match the topic.
    async fn listen(broker: &EmbeddedBroker) -> Self {
        let mut client = Self::connect(broker, "listener").await;
        client
            .send(&packet(0x82, &[&[0, 1], &text(TOPIC), &[2], &text("sw/t/s/ext/#"), &[1]]))
            .await;
        client.expect(&[0x90, 4, 0, 1, 0, 0]).await;
        client
    }

    async fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
    }

    async fn expect(&mut self, bytes: &[u8]) {
        let mut found = vec![0; bytes.len()];
        timeout(Duration::from_secs(60), self.0.read_exact(&mut found)).await.unwrap().unwrap();
        assert_eq!(found, bytes);
    }

    async fn expect_end(mut self) {
        let read = timeout(Duration::from_secs(60), self.0.read(&mut [0])).await.unwrap();
        assert_eq!(read.unwrap_or(0), 0);
    }
}

#[tokio::test]
async fn a_message_at_any_qos_is_acknowledged_and_delivered_once() {
    let (broker, _) = start().await;
    let mut listener = Client::listen(&broker).await;
    let mut sender = Client::connect(&broker, "ext").await;
    sender.send(&packet(0x32, &[&text(TOPIC), &[0, 7], b"one"])).await;
    sender.expect(&[0x40, 2, 0, 7]).await;
    for first_or_repeat in [0x34, 0x3c] {
        sender.send(&packet(first_or_repeat, &[&text(TOPIC), &[0, 8], b"two"])).await;
        sender.expect(&[0x50, 2, 0, 8]).await;
    }
    sender.send(&[&[0x62, 2, 0, 8], &publish(b"three")[..]].concat()).await;
    sender.expect(&[0x70, 2, 0, 8]).await;
    listener.expect(&[publish(b"one"), publish(b"two"), publish(b"three")].concat()).await;
}

#[tokio::test]
async fn a_will_is_published_at_every_end_but_a_goodbye() {
    let (broker, _) = start().await;
    let mut listener = Client::listen(&broker).await;
    let mut polite = Client::connect(&broker, "ext").await;
    polite.send(&[0xe0, 0]).await;
    polite.expect_end().await;

    let replaced = Client::connect(&broker, "ext").await;
    let mut successor = Client::connect(&broker, "ext").await;
    successor.send(&publish(b"back")).await;
    listener.expect(&[publish(b"gone"), publish(b"back")].concat()).await;
    replaced.expect_end().await;

    broker.disconnect(&SiteId::new("t", "s").external()).await;
    successor.expect_end().await;
    drop(Client::connect(&broker, "ext").await);
    let mut silent = Client::greet(&broker, "silent", 1).await;
    silent.expect(ACCEPTED).await;
    silent.expect_end().await;
    listener.expect(&publish(b"gone").repeat(3)).await;
    listener.send(&[0xc0, 0]).await;
    listener.expect(&[0xd0, 0]).await;
}

#[tokio::test]
async fn a_breach_of_the_protocol_ends_only_that_connection() {
    let (broker, _) = start().await;
    let wildcard = packet(0x30, &[&text("sw/t/s/ext/+")]);
    for breach in
        [&wildcard[..], &[0x30, 0xff, 0xff, 0x7f], &[0x30, 1, 0], &[0x20, 2, 0, 0], &[0, 0]]
    {
        let mut client = Client::connect(&broker, "ext").await;
        client.send(breach).await;
        client.expect_end().await;
    }
    Client::listen(&broker).await;
}

#[tokio::test]
async fn a_node_whose_site_is_loading_waits_and_is_not_told_that_its_password_is_wrong() {
    let (broker, gate) = start().await;
    gate.is_loading.store(true, Relaxed);
    let mut client = Client::greet(&broker, "early", 0).await;
    assert!(timeout(Duration::from_millis(100), client.0.read(&mut [0])).await.is_err());
    gate.is_loading.store(false, Relaxed);
    client.expect(ACCEPTED).await;
}
