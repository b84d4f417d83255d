//! What a board must supply.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::future::poll_fn;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::task::{Context, Poll};

use sitewright_protocol::PortalMode;
use sitewright_runtime::{Platform, Start};

use crate::Wifi;

/// The board's own address on its access point.
pub const ACCESS_POINT: Ipv4Addr = Ipv4Addr::new(192, 168, 4, 1);

/// The chip's own services: identity, random numbers, button, watchdog and log.
pub trait Chip {
    const PLATFORM: Platform;

    /// How this boot came about.
    fn start(&self) -> Start;
    /// A number that tells boards apart, such as the end of a MAC address.
    fn serial(&self) -> u16;
    /// A number that is drawn once for each boot. It must be random though the radio is still off.
    fn boot_id(&self) -> u64;
    fn fill_random(&self, bytes: &mut [u8]);
    /// Whether the button that opens the portal is pressed.
    fn is_button_down(&self) -> bool;
    fn feed_watchdog(&self);
    fn log(&self, message: fmt::Arguments<'_>);
}

/// The Wi-Fi radio.
pub trait Radio {
    /// The networks in range, each with its strength in dBm.
    async fn scan(&mut self) -> Vec<(String, i8)>;
    async fn join(&mut self, network: &Wifi) -> Result<(), String>;
    /// Waits until the joined network is lost.
    async fn until_lost(&mut self);
    /// Opens or closes the board's access point. The joined network may be lost.
    async fn host(&mut self, network: Option<&Wifi>);
}

/// A TCP connection. It is read and written at the same time.
pub trait Stream {
    fn poll_read(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<Result<usize, String>>;
    fn poll_write(&self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize, String>>;
}

/// A UDP socket. What cannot be sent or does not fit is dropped.
pub trait Datagrams {
    fn poll_receive(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<usize>;
    fn poll_send(&self, cx: &mut Context<'_>, bytes: &[u8], to: SocketAddrV4) -> Poll<()>;
}

impl dyn Datagrams + '_ {
    pub(crate) async fn receive<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        let length = poll_fn(|cx| self.poll_receive(cx, buffer)).await;
        &buffer[..length]
    }

    pub(crate) async fn send(&self, bytes: &[u8], to: SocketAddrV4) {
        poll_fn(|cx| self.poll_send(cx, bytes, to)).await
    }
}

/// The IP stack. A socket lives as long as the `work` that it is lent to.
pub trait Network {
    /// The board's address in the network that it has joined.
    fn address(&self) -> Option<Ipv4Addr>;
    /// Waits until the board has an address in the joined network.
    async fn until_up(&self);
    async fn resolve(&self, name: &str) -> Result<Ipv4Addr, String>;
    /// Opens a TCP connection, and runs `work` on it.
    async fn connect<T>(
        &self,
        to: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String>;
    /// Accepts one connection on port 80, and runs `work` on it.
    async fn accept<T>(
        &self,
        side: PortalMode,
        work: impl AsyncFnOnce(&dyn Stream) -> T,
    ) -> Result<T, String>;
    /// Opens a UDP socket, and runs `work` on it. A multicast address is joined, and port 0 means any
    /// port.
    async fn bind<T>(
        &self,
        side: PortalMode,
        at: SocketAddrV4,
        work: impl AsyncFnOnce(&dyn Datagrams) -> T,
    ) -> Result<T, String>;
}
