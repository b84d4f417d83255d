//! Exchanging values with other nodes by multicast.

use alloc::vec;
use core::time::Duration;

use embassy_futures::join::join;
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::{LAN_GROUP, MAX_DATAGRAM_BYTES, PortalMode};
use sitewright_runtime::{Hardware, Node};

use crate::firmware::{Firmware, now, sleep};
use crate::platform::{Chip, Datagrams, Network};

const RETRY: Duration = Duration::from_secs(5);

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Passes datagrams between the node and the LAN, for ever.
    pub async fn run_lan(&self) {
        let exchange = async |socket: &dyn Datagrams| {
            let receive = async {
                let mut buffer = vec![0; MAX_DATAGRAM_BYTES];
                loop {
                    let datagram = socket.receive(&mut buffer).await;
                    self.tell_node(|node| node.handle_datagram(datagram, now()));
                    // A flood must not keep the apps from their turn.
                    embassy_futures::yield_now().await;
                }
            };
            let send = async {
                loop {
                    socket
                        .send(&self.until(|| self.ask_node(Node::poll_datagram)?).await, LAN_GROUP)
                        .await;
                }
            };
            join(receive, send).await
        };
        loop {
            self.network.until_up().await;
            _ = self.network.bind(PortalMode::Lan, LAN_GROUP, exchange).await;
            sleep(RETRY).await;
        }
    }
}
