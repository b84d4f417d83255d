//! The driver of the `ping` block.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use rustix::net::{AddressFamily, SocketFlags, SocketType, ipproto, socket_with};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::ping::{output, param};
use sitewright_drivers::{Driver, Sensor, Step, periodic};
use sitewright_protocol::Name;

const LONGEST_WAIT: Duration = Duration::from_secs(2);

struct Ping {
    host: Name,
    patience: Duration,
}

pub fn open(settings: Settings<'_>) -> Box<dyn Driver> {
    let patience = settings.duration(param::INTERVAL).unwrap_or_default().min(LONGEST_WAIT);
    periodic(settings, Ping { host: settings.text(param::HOST), patience })
}

impl Sensor for Ping {
    fn step(&mut self) -> Result<Step, String> {
        match echo(&self.host, Instant::now() + self.patience) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(format!("the node may not ping: {error}"))
            }
            answer => Ok(Step::done(&[(output::REACHABLE, answer.is_ok().into())])),
        }
    }
}

/// Returns once the host has answered.
fn echo(host: &str, deadline: Instant) -> io::Result<()> {
    let address = (host, 0).to_socket_addrs()?.next().ok_or(io::ErrorKind::NotFound)?;
    let (socket, token) = (open_socket(address)?, fastrand::u64(..).to_be_bytes());
    let (request, reply) = if address.is_ipv4() { (8, 0) } else { (128, 129) };
    let mut packet = [[request, 0, 0, 0, 0, 0, 0, 1], token].concat();
    let checksum = checksum(&packet);
    packet[2..4].copy_from_slice(&checksum.to_be_bytes());
    socket.connect(address)?;
    socket.send(&packet)?;
    let mut buffer = [0; 128];
    loop {
        socket.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))?;
        let length = socket.recv(&mut buffer)?;
        // From the end, because a raw socket puts the IP header first.
        let answer = buffer[..length].last_chunk::<16>();
        if answer.is_some_and(|answer| answer[0] == reply && answer.ends_with(&token)) {
            return Ok(());
        }
    }
}

/// Linux gives an ICMP datagram socket to the groups in `net.ipv4.ping_group_range`, and a raw one
/// to `CAP_NET_RAW`.
fn open_socket(address: SocketAddr) -> io::Result<UdpSocket> {
    let (family, protocol) = match address {
        SocketAddr::V4(_) => (AddressFamily::INET, ipproto::ICMP),
        SocketAddr::V6(_) => (AddressFamily::INET6, ipproto::ICMPV6),
    };
    let open = |kind| socket_with(family, kind, SocketFlags::CLOEXEC, Some(protocol));
    Ok(open(SocketType::DGRAM).or_else(|_| open(SocketType::RAW))?.into())
}

/// RFC 1071, for an even number of bytes.
fn checksum(packet: &[u8]) -> u16 {
    let words = packet.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair));
    !words.fold(0, |sum: u16, word| {
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    })
}
