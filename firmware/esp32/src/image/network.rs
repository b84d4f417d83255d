//! One embassy-net stack for the joined network, and one for the access point.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use core::cell::RefCell;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::pin::pin;
use core::task::{Context, Poll};

use embassy_futures::join::join;
use embassy_net::dns::DnsQueryType;
use embassy_net::tcp::TcpSocket;
use embassy_net::udp::{PacketMetadata, UdpSocket};
use embassy_net::{Config, IpAddress, Ipv4Cidr, Stack, StackResources, StaticConfigV4};
use embassy_time::{Duration, with_timeout};
use esp_radio::wifi::Interface;
use sitewright_embedded::platform::{ACCESS_POINT, Datagrams, Network, Stream};
use sitewright_protocol::PortalMode;

use super::explain;

const BUFFER_BYTES: usize = 1536;
const QUEUED_DATAGRAMS: usize = 12;
const ANSWER_TIME: Duration = Duration::from_secs(45);
const CLOSING_TIME: Duration = Duration::from_secs(2);
/// The sockets in the joined network: DHCP, DNS, the broker, the LAN, SNTP, and the portal's three.
const STATION_SOCKETS: usize = 8;
/// The sockets on the access point: DNS, the DHCP server, and the portal's three.
const ACCESS_POINT_SOCKETS: usize = 5;

/// The two network stacks, as the firmware's [`Network`].
pub struct Stacks {
    station: Stack<'static>,
    access_point: Stack<'static>,
}

struct Tcp<'a>(RefCell<TcpSocket<'a>>);
struct Udp<'a>(UdpSocket<'a>);

impl Stream for Tcp<'_> {
    fn poll_read(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Result<usize, String>> {
        pin!(self.0.borrow_mut().read(buffer)).poll(cx).map_err(explain)
    }

    fn poll_write(&self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize, String>> {
        pin!(self.0.borrow_mut().write(bytes)).poll(cx).map_err(explain)
    }
}

impl Datagrams for Udp<'_> {
    fn poll_receive(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<usize> {
        self.0.poll_recv_from(buffer, cx).map(|received| received.map_or(0, |(length, _)| length))
    }

    fn poll_send(&self, cx: &mut Context<'_>, bytes: &[u8], to: SocketAddrV4) -> Poll<()> {
        self.0.poll_send_to(bytes, to, cx).map(drop)
    }
}

impl Stacks {
    /// Makes the stacks, and the future that must be polled for any packet to move.
    pub fn new(seed: u64) -> (Self, impl Future) {
        let own = StaticConfigV4 {
            address: Ipv4Cidr::new(ACCESS_POINT, 24),
            gateway: None,
            dns_servers: Default::default(),
        };
        let (station, mut outward) = embassy_net::new(
            Interface::station(),
            Config::dhcpv4(Default::default()),
            Box::leak(Box::new(StackResources::<STATION_SOCKETS>::new())),
            seed,
        );
        let (access_point, mut inward) = embassy_net::new(
            Interface::access_point(),
            Config::ipv4_static(own),
            Box::leak(Box::new(StackResources::<ACCESS_POINT_SOCKETS>::new())),
            !seed,
        );
        (Self { station, access_point }, async move { join(outward.run(), inward.run()).await })
    }

    fn on(&self, side: PortalMode) -> Stack<'static> {
        if side == PortalMode::AccessPoint { self.access_point } else { self.station }
    }

    /// Runs `work` on a TCP connection to an address. With no address it waits for a browser to
    /// connect.
    async fn with_connection<T>(
        &self,
        side: PortalMode,
        to: Option<SocketAddrV4>,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String> {
        let (mut incoming, mut outgoing) = (vec![0; BUFFER_BYTES], vec![0; BUFFER_BYTES]);
        let mut socket = TcpSocket::new(self.on(side), &mut incoming, &mut outgoing);
        socket.set_timeout(Some(ANSWER_TIME));
        socket.set_nagle_enabled(false);
        match to {
            Some(to) => socket.connect(to).await.map_err(explain)?,
            None => socket.accept(80).await.map_err(explain)?,
        }
        let stream = Tcp(socket.into());
        let outcome = work(&stream).await;
        let mut socket = stream.0.into_inner();
        socket.close();
        _ = with_timeout(CLOSING_TIME, socket.flush()).await;
        Ok(outcome)
    }
}

impl Network for Stacks {
    fn address(&self) -> Option<Ipv4Addr> {
        self.station.config_v4().map(|config| config.address.address())
    }

    async fn until_up(&self) {
        self.station.wait_config_up().await
    }

    async fn resolve(&self, name: &str) -> Result<Ipv4Addr, String> {
        let found = self.station.dns_query(name, DnsQueryType::A).await.map_err(explain)?;
        found
            .first()
            .map(|IpAddress::Ipv4(address)| *address)
            .ok_or_else(|| "it has no address".into())
    }

    async fn connect<T>(
        &self,
        to: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String> {
        self.with_connection(PortalMode::Lan, Some(to), work).await
    }

    async fn accept<T>(
        &self,
        side: PortalMode,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String> {
        self.with_connection(side, None, work).await
    }

    async fn bind<T>(
        &self,
        side: PortalMode,
        at: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Datagrams) -> T,
    ) -> Result<T, String> {
        let [mut received, mut to_send] =
            [(); 2].map(|()| vec![PacketMetadata::EMPTY; QUEUED_DATAGRAMS]);
        let (mut incoming, mut outgoing) = (vec![0; 2 * BUFFER_BYTES], vec![0; BUFFER_BYTES]);
        let mut socket = UdpSocket::new(
            self.on(side),
            &mut received,
            &mut incoming,
            &mut to_send,
            &mut outgoing,
        );
        socket.bind(at.port()).map_err(explain)?;
        if at.ip().is_multicast() {
            socket.set_hop_limit(Some(1));
            self.on(side).join_multicast_group(*at.ip()).map_err(explain)?;
        }
        Ok(work(&Udp(socket)).await)
    }
}
