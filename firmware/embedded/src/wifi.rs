//! Staying in one of the saved networks.

use alloc::format;
use core::time::Duration;

use embassy_futures::select::{Either, select};
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::PortalMode;
use sitewright_runtime::{Backoff, Hardware};

use crate::Wifi;
use crate::firmware::{Firmware, now, sleep, with_timeout};
use crate::platform::{Chip, Network, Radio};

const JOIN_TIME: Duration = Duration::from_secs(30);
/// The pause between scans while the access point is open. A scan takes that off its channel.
const PAUSE_WHILE_HOSTING: Duration = Duration::from_secs(60);
/// The wait before a change of network, which lets the portal's answer out first.
const GRACE: Duration = Duration::from_millis(500);
const ROUNDS_BEFORE_PORTAL: u32 = 2;

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Keeps the board in a saved network, and its access point open while the portal needs it.
    pub async fn run_wifi(&self, mut radio: impl Radio) {
        let wanted = || {
            (
                self.portal.borrow().side() == Some(PortalMode::AccessPoint),
                self.settings.borrow().networks.clone(),
            )
        };
        let mut backoff = Backoff::new(self.chip.boot_id());
        let mut is_hosting = false;
        let mut failed_rounds = 0u32;
        if self.settings.borrow().networks.is_empty() {
            self.open_portal(PortalMode::AccessPoint);
        }
        loop {
            let (should_host, networks) = wanted();
            if core::mem::replace(&mut is_hosting, should_host) != should_host {
                let own = Wifi {
                    ssid: self.own_name(),
                    password: self.settings.borrow().portal_password.clone(),
                };
                radio.host(should_host.then_some(&own)).await;
            }
            let round = async {
                let stayed = self.stay_in_best(&mut radio).await;
                failed_rounds = if stayed.is_some() { 0 } else { failed_rounds.saturating_add(1) };
                if failed_rounds == ROUNDS_BEFORE_PORTAL && self.may_open_unasked() {
                    self.open_portal(PortalMode::AccessPoint);
                }
                sleep(if is_hosting && stayed.is_none() {
                    PAUSE_WHILE_HOSTING
                } else {
                    backoff.after(stayed)
                })
                .await;
            };
            let has_changed = || {
                let is_same = self.settings.borrow().networks == networks;
                (!is_same
                    || (self.portal.borrow().side() == Some(PortalMode::AccessPoint))
                        != should_host)
                    .then_some(())
            };
            if let Either::Second(()) = select(round, self.until(has_changed)).await {
                sleep(GRACE).await;
            }
        }
    }

    /// Whether the portal may open by itself. On an enrolled board it needs a password, or whoever jams
    /// the Wi-Fi would get control of the board.
    fn may_open_unasked(&self) -> bool {
        let settings = self.settings.borrow();
        settings.credentials.is_none() || !settings.portal_password.is_empty()
    }

    /// Gives how long it stayed, or `None` if no network let it in.
    async fn stay_in_best(&self, radio: &mut impl Radio) -> Option<Duration> {
        let in_range =
            with_timeout(JOIN_TIME, async { Ok(radio.scan().await) }).await.unwrap_or_default();
        let networks = self.settings.borrow().networks_to_try(&in_range);
        self.connection_status.borrow_mut().in_range = in_range;
        for wifi in networks {
            let join = async {
                radio.join(&wifi).await?;
                self.network.until_up().await;
                Ok(())
            };
            let joined = with_timeout(JOIN_TIME, join).await;
            let state = match (&joined, self.network.address()) {
                (Ok(()), Some(address)) => format!("in {}, as {address}", wifi.ssid),
                (Ok(()), None) => format!("in {}", wifi.ssid),
                (Err(reason), _) => format!("cannot join {}: {reason}", wifi.ssid),
            };
            self.chip.log(format_args!("{state}"));
            self.connection_status.borrow_mut().wifi = state;
            if joined.is_ok() {
                let since = now();
                radio.until_lost().await;
                self.connection_status.borrow_mut().wifi = format!("lost {}", wifi.ssid);
                return Some(now().since(since));
            }
        }
        None
    }
}
