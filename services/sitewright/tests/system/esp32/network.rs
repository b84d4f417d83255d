//! The board's network: real TCP that never leaves this machine, and pretended UDP.

use std::cell::{Cell, RefCell};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use sitewright_embedded::platform::{Datagrams, Network, Stream};
use sitewright_protocol::PortalMode;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};

use super::board::Parts;

const NTP_PORT: u16 = 123;
const DHCP_PORT: u16 = 67;

pub async fn until(holds: impl Fn() -> bool) {
    while !holds() {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

pub struct Loopback {
    parts: Parts,
    /// For the access point, and for the LAN.
    listeners: [TcpListener; 2],
}

impl Loopback {
    pub fn new(parts: Parts, ports: [std::net::TcpListener; 2]) -> Self {
        let listeners = ports.map(|port| {
            port.set_nonblocking(true).unwrap();
            TcpListener::from_std(port).unwrap()
        });
        Self { parts, listeners }
    }
}

impl Network for &Loopback {
    fn address(&self) -> Option<Ipv4Addr> {
        self.parts.0.lock().joined.as_ref().map(|_| Ipv4Addr::LOCALHOST)
    }

    async fn until_up(&self) {
        until(|| self.address().is_some()).await
    }

    async fn resolve(&self, _: &str) -> Result<Ipv4Addr, String> {
        Ok(Ipv4Addr::LOCALHOST)
    }

    async fn connect<T>(
        &self,
        to: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String> {
        assert!(to.ip().is_loopback());
        let stream = Tcp(TcpStream::connect(to).await.map_err(|error| error.to_string())?.into());
        tokio::select! {
            outcome = work(&stream) => Ok(outcome),
            () = until(|| self.address().is_none()) => Err("the network is gone".into()),
        }
    }

    async fn accept<T>(
        &self,
        side: PortalMode,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String> {
        let (stream, _) =
            self.listeners[usize::from(side == PortalMode::Lan)].accept().await.unwrap();
        Ok(work(&Tcp(stream.into())).await)
    }

    async fn bind<T>(
        &self,
        _: PortalMode,
        at: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Datagrams) -> T,
    ) -> Result<T, String> {
        Ok(work(&Udp { parts: self.parts.clone(), port: at.port(), answer: Cell::default() }).await)
    }
}

struct Tcp(RefCell<TcpStream>);

impl Stream for Tcp {
    fn poll_read(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Result<usize, String>> {
        let mut buffer = ReadBuf::new(buffer);
        let read = ready!(Pin::new(&mut *self.0.borrow_mut()).poll_read(cx, &mut buffer));
        Poll::Ready(read.map(|()| buffer.filled().len()).map_err(|error| error.to_string()))
    }

    fn poll_write(&self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize, String>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_write(cx, bytes).map_err(|error| error.to_string())
    }
}

/// It wakes nobody: the board's one task comes round ten times a second anyway.
struct Udp {
    parts: Parts,
    port: u16,
    answer: Cell<Option<Vec<u8>>>,
}

impl Datagrams for Udp {
    fn poll_receive(&self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<usize> {
        let next = if self.port == DHCP_PORT {
            self.parts.0.lock().to_dhcp.pop()
        } else {
            self.answer.take()
        };
        next.map_or(Poll::Pending, |datagram| {
            buffer[..datagram.len()].copy_from_slice(&datagram);
            Poll::Ready(datagram.len())
        })
    }

    fn poll_send(&self, _: &mut Context<'_>, bytes: &[u8], to: SocketAddrV4) -> Poll<()> {
        let mut world = self.parts.0.lock();
        if self.port == DHCP_PORT {
            world.from_dhcp.push(bytes.into());
        } else if to.port() == NTP_PORT {
            self.answer.set(world.date.map(|date| time_answer(bytes, date)));
        }
        Poll::Ready(())
    }
}

/// From a server of stratum 2.
fn time_answer(request: &[u8], date: u64) -> Vec<u8> {
    let since_1900 = (date + 2_208_988_800) << 32;
    [&[0x24, 2][..], &[0; 22], &request[40..48], &[0; 8], &since_1900.to_be_bytes()].concat()
}
