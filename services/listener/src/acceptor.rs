//! Accepts connections, so that no address can take all the places.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tracing::{debug, warn};

use crate::Proxies;

const PLACES: u32 = 4_096;
/// What one address may hold once half of the places are taken. Until then it has no limit, so that an office or a
/// proxy that nobody has named is served as long as there is room.
const PLACES_PER_ADDRESS: u32 = 64;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(250);

/// The addresses that count as one client. One IPv6 customer has a whole /64.
pub fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => IpAddr::V6((v6.to_bits() >> 64 << 64).into()),
        v4 => v4,
    }
}

/// How many places each network holds.
#[derive(Default)]
struct Holders {
    by_network: HashMap<IpAddr, u32>,
    total: u32,
}

impl Holders {
    fn enter(&mut self, network: IpAddr, is_proxy: bool) -> bool {
        let own = self.by_network.entry(network).or_default();
        let has_room = is_proxy || self.total < PLACES / 2 || *own < PLACES_PER_ADDRESS;
        *own += u32::from(has_room);
        self.total += u32::from(has_room);
        has_room
    }

    fn leave(&mut self, network: IpAddr) {
        self.total -= 1;
        match self.by_network.get_mut(&network) {
            Some(own) if *own > 1 => *own -= 1,
            _ => _ = self.by_network.remove(&network),
        }
    }
}

/// A connection's place. It is freed when dropped.
pub struct Place {
    network: IpAddr,
    holders: Arc<Mutex<Holders>>,
    _permit: OwnedSemaphorePermit,
}

impl Drop for Place {
    fn drop(&mut self) {
        self.holders.lock().leave(self.network);
    }
}

/// A listener with a bounded number of places.
pub struct Acceptor {
    listener: TcpListener,
    proxies: Proxies,
    places: Arc<Semaphore>,
    holders: Arc<Mutex<Holders>>,
}

impl Acceptor {
    /// Only the limit on all places applies to the `proxies`.
    pub fn new(listener: TcpListener, proxies: Proxies) -> Self {
        let places = Semaphore::new(PLACES as usize).into();
        Self { listener, proxies, places, holders: Arc::default() }
    }

    /// Waits for a free place and a connection. One whose address has its share is closed.
    pub async fn accept(&self) -> (TcpStream, SocketAddr, Place) {
        loop {
            // A crowd then waits in the kernel's queue, and not ahead of the work for those who are in.
            tokio::task::yield_now().await;
            let permit = Arc::clone(&self.places).acquire_owned().await;
            let permit = permit.expect("this semaphore is never closed");
            let (socket, peer) = match self.listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    // It is most likely out of file descriptors, which takes a moment to pass.
                    warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                    continue;
                }
            };
            let network = network_of(peer.ip());
            if self.holders.lock().enter(network, self.proxies.contains(peer.ip())) {
                _ = socket.set_nodelay(true);
                let holders = Arc::clone(&self.holders);
                return (socket, peer, Place { network, holders, _permit: permit });
            }
            debug!(%peer, "refused a connection, since its address has too many");
        }
    }

    /// Stops listening, and waits until every place is free.
    pub async fn close(self) {
        drop(self.listener);
        _ = self.places.acquire_many(PLACES).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_network_gets_half_of_the_places_and_the_others_still_get_in() {
        let mut holders = Holders::default();
        let mut take = |address: fn(u16) -> IpAddr, is_proxy| {
            (0..3000).filter(|host| holders.enter(network_of(address(*host)), is_proxy)).count()
        };
        assert_eq!(take(|host| [0x2001, 0xdb8, 0, 0, 0, 0, 0, host].into(), false), 2048);
        assert_eq!(take(|_| [192, 0, 2, 1].into(), false), 64);
        assert_eq!(take(|_| [192, 0, 2, 2].into(), true), 3000);
    }

    #[test]
    fn a_network_that_has_left_is_forgotten() {
        let mut holders = Holders::default();
        let network = [192, 0, 2, 1].into();
        assert!(holders.enter(network, false) && holders.enter(network, false));
        (0..2).for_each(|_| holders.leave(network));
        assert!(holders.by_network.is_empty() && holders.total == 0);
    }
}
