//! The multicast socket.

use std::io;
use std::net::Ipv4Addr;

use rustix::net::{AddressFamily, SocketFlags, SocketType, bind, socket_with, sockopt};
use sitewright_protocol::{LAN_GROUP, MAX_DATAGRAM_BYTES};
use tokio::net::UdpSocket;

/// The UDP socket on which a node exchanges datagrams with its neighbours.
pub struct Lan {
    socket: UdpSocket,
    interface: Ipv4Addr,
}

impl Lan {
    /// Binds the socket and tries to join the group. `interface` is an address of this machine, or 0.0.0.0 for that of
    /// the default route.
    pub fn open(interface: Ipv4Addr) -> io::Result<Self> {
        let socket = socket_with(
            AddressFamily::INET,
            SocketType::DGRAM,
            SocketFlags::NONBLOCK | SocketFlags::CLOEXEC,
            None,
        )?;
        sockopt::set_socket_reuseaddr(&socket, true)?;
        bind(&socket, &LAN_GROUP)?;
        let lan = Self { socket: UdpSocket::from_std(socket.into())?, interface };
        lan.join();
        Ok(lan)
    }

    /// Joins the multicast group, and ignores failure. Call it regularly: it fails while there is no network, and does
    /// no harm once joined.
    pub fn join(&self) {
        _ = self.socket.join_multicast_v4(*LAN_GROUP.ip(), self.interface);
        _ = sockopt::set_ip_multicast_if(&self.socket, &self.interface);
    }

    /// Sends a datagram to the group without waiting. What cannot go now is lost, as it could be on the way.
    pub fn send(&self, datagram: &[u8]) {
        _ = rustix::net::sendto(
            &self.socket,
            datagram,
            rustix::net::SendFlags::empty(),
            &LAN_GROUP,
        );
    }

    /// Waits for the next datagram. An error gives an empty one.
    pub async fn receive(&self) -> Vec<u8> {
        let mut datagram = Vec::with_capacity(MAX_DATAGRAM_BYTES);
        _ = self.socket.recv_buf(&mut datagram).await;
        datagram
    }
}
