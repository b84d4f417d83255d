//! The driver of the `ping` block.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use rustix::net::{AddressFamily, SocketFlags, SocketType, ipproto, socket_with};
use sitewright_protocol::{AppConfig, Name};
use sitewright_runtime::simulated::Device;
use tokio::net::{UdpSocket, lookup_host};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::Reading;

const LONGEST_WAIT: Duration = Duration::from_secs(2);

/// Keeps one task for each `ping` app.
pub struct Pingers {
    readings: mpsc::Sender<Reading>,
    running: BTreeMap<Name, (AppConfig, AbortOnDropHandle<()>)>,
}

impl Pingers {
    pub fn new(readings: mpsc::Sender<Reading>) -> Self {
        Self { readings, running: BTreeMap::new() }
    }

    pub fn follow(&mut self, devices: &BTreeMap<Name, Device>) {
        self.running
            .retain(|app, (config, _)| devices.get(app).is_some_and(|it| it.config == *config));
        for (app, Device { config, .. }) in
            devices.iter().filter(|(_, it)| it.config.block == "ping")
        {
            self.running.entry(app.clone()).or_insert_with(|| {
                let task =
                    tokio::spawn(keep_pinging(app.clone(), config.clone(), self.readings.clone()));
                (config.clone(), AbortOnDropHandle::new(task))
            });
        }
    }
}

async fn keep_pinging(app: Name, config: AppConfig, readings: mpsc::Sender<Reading>) {
    let settings = sitewright_blocks::PING.settings(&config.with);
    let (host, interval) =
        (settings.text("host"), settings.duration("interval").unwrap_or(LONGEST_WAIT));
    let (mut ticks, mut has_warned) = (tokio::time::interval(interval), false);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let answer = tokio::time::timeout(interval.min(LONGEST_WAIT), echo(&host)).await;
        if let Ok(Err(error)) = &answer
            && !std::mem::replace(&mut has_warned, true)
        {
            tracing::warn!(%app, "cannot ping {host}: {error}");
        }
        let value = matches!(answer, Ok(Ok(()))).into();
        _ = readings.send(Reading { app: app.clone(), port: "reachable".into(), value }).await;
    }
}

/// Returns once the host has answered.
async fn echo(host: &str) -> io::Result<()> {
    let address = lookup_host((host, 0)).await?.next().ok_or(io::ErrorKind::NotFound)?;
    let (socket, token) = (open(address)?, fastrand::u64(..).to_be_bytes());
    let (request, reply) = if address.is_ipv4() { (8, 0) } else { (128, 129) };
    let mut packet = [[request, 0, 0, 0, 0, 0, 0, 1], token].concat();
    let checksum = checksum(&packet);
    packet[2..4].copy_from_slice(&checksum.to_be_bytes());
    socket.connect(address).await?;
    socket.send(&packet).await?;
    let mut buffer = [0; 128];
    loop {
        let length = socket.recv(&mut buffer).await?;
        // From the end, because a raw socket puts the IP header first.
        let answer = buffer[..length].last_chunk::<16>();
        if answer.is_some_and(|answer| answer[0] == reply && answer.ends_with(&token)) {
            return Ok(());
        }
    }
}

/// Linux gives an ICMP datagram socket to the groups in `net.ipv4.ping_group_range`, and a raw one
/// to `CAP_NET_RAW`.
fn open(address: SocketAddr) -> io::Result<UdpSocket> {
    let (family, protocol) = match address {
        SocketAddr::V4(_) => (AddressFamily::INET, ipproto::ICMP),
        SocketAddr::V6(_) => (AddressFamily::INET6, ipproto::ICMPV6),
    };
    let open = |kind| {
        socket_with(family, kind, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC, Some(protocol))
    };
    UdpSocket::from_std(open(SocketType::DGRAM).or_else(|_| open(SocketType::RAW))?.into())
}

/// RFC 1071, for an even number of bytes.
fn checksum(packet: &[u8]) -> u16 {
    let words = packet.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair));
    !words.fold(0, |sum: u16, word| {
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    })
}
