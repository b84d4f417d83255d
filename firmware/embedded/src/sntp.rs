//! An SNTP client (RFC 4330), which gives the board the date.

use core::net::{Ipv4Addr, SocketAddrV4};
use core::time::Duration;

use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::PortalMode;
use sitewright_runtime::Hardware;

use crate::firmware::{Firmware, sleep, with_timeout};
use crate::platform::{Chip, Datagrams, Network};

pub const DEFAULT_SERVER: &str = "pool.ntp.org";
const ANSWER_TIME: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(30);
const INTERVAL: Duration = Duration::from_secs(4 * 3600);
const SECONDS_FROM_1900_TO_1970: u32 = 2_208_988_800;

/// A client's request, in version 4. The server quotes the time of sending, so that field serves as a
/// nonce.
fn request(nonce: u64) -> [u8; 48] {
    let mut request = [0; 48];
    request[0] = 0b00_100_011;
    request[40..].copy_from_slice(&nonce.to_be_bytes());
    request
}

/// The date in a valid answer, in milliseconds since 1970. It is right until 2106.
fn date_in(answer: &[u8], nonce: u64) -> Option<i64> {
    let stamp = |at: usize| Some(u64::from_be_bytes(*answer.get(at..)?.first_chunk()?));
    let (sent, &[flags, stratum]) = (stamp(40)?, answer.first_chunk()?);
    let is_synchronised_server = flags >> 6 != 3 && flags & 7 == 4 && (1..16).contains(&stratum);
    let seconds = ((sent >> 32) as u32).wrapping_sub(SECONDS_FROM_1900_TO_1970);
    (is_synchronised_server && stamp(24)? == nonce)
        .then(|| i64::from(seconds) * 1000 + ((i64::from(sent as u32) * 1000) >> 32))
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Fetches the date whenever it is due, for ever.
    pub async fn run_sntp(&self) {
        loop {
            self.network.until_up().await;
            let name = self.settings.borrow().time_server.clone();
            let nonce = self.random();
            let ask = async {
                let server =
                    self.resolve(if name.is_empty() { DEFAULT_SERVER } else { &name }, 123).await?;
                let exchange = async |socket: &dyn Datagrams| {
                    socket.send(&request(nonce), server).await;
                    date_in(socket.receive(&mut [0; 128]).await, nonce)
                };
                self.network
                    .bind(PortalMode::Lan, SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0), exchange)
                    .await
            };
            let date = with_timeout(ANSWER_TIME, ask).await.ok().flatten();
            date.into_iter().for_each(|date| self.set_date(date));
            sleep(if date.is_some() { INTERVAL } else { RETRY }).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(head: [u8; 2], seconds: u32) -> Vec<u8> {
        [&head[..], &[0; 22], &request(7)[40..], &[0; 8], &seconds.to_be_bytes(), &[0x80, 0, 0, 0]]
            .concat()
    }

    #[test]
    fn only_a_synchronised_servers_answer_to_this_request_gives_the_date_also_after_2036() {
        assert_eq!(date_in(&answer([0x24, 2], 3_976_214_400), 7), Some(1_767_225_600_500));
        assert_eq!(date_in(&answer([0x24, 2], 0), 7), Some(2_085_978_496_500));
        for (answer, nonce) in [
            (answer([0x24, 2], 1), 8),
            (answer([0xe4, 2], 1), 7),
            (answer([0x24, 0], 1), 7),
            (vec![0x24; 47], 7),
        ] {
            assert_eq!(date_in(&answer, nonce), None);
        }
    }
}
