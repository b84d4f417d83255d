//! Enrolling, and then staying connected to the broker.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::convert::Infallible;
use core::time::Duration;

use embassy_futures::select::{Either, select};
use embassy_futures::yield_now;
use embedded_io_async::{Read, Write};
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::Instant;
use sitewright_runtime::{Backoff, Hardware, Node, Storage};

use crate::address::Address;
use crate::firmware::{Firmware, now, sleep, with_timeout};
use crate::mqtt::{self, Packet};
use crate::platform::{Chip, Network};
use crate::settings::{Credentials, Settings};
use crate::transport::{Protocol, connection_ended};

const PING_INTERVAL: Duration = Duration::from_secs(20);
/// How long the broker may be silent, which is two pings and a little more.
const LONGEST_SILENCE: Duration = Duration::from_secs(45);

/// The settings whose change restarts an attempt to connect.
fn connection_settings(settings: &Settings) -> [&str; 4] {
    [&settings.server, &settings.broker, &settings.authority, &settings.token]
}

fn next_packet(node: &mut Node<impl Hardware, impl Storage>) -> Option<Vec<u8>> {
    let subscription = node.poll_subscription().map(|filter| mqtt::subscribe(&[filter]));
    subscription.or_else(|| Some(mqtt::publish(&node.poll_transmit()?)))
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Enrols the board if need be, and then keeps it connected to the broker.
    pub async fn run_link(&self) {
        let mut backoff = Backoff::new(!self.chip.boot_id());
        loop {
            self.network.until_up().await;
            let settings = self.settings.borrow().clone();
            let attempt = async {
                let mut since = None;
                let outcome = match settings.token.is_empty() {
                    true => {
                        self.stay_connected(&settings, &mut since).await.map(|never| match never {})
                    }
                    false => self.ask_to_enrol(&settings).await,
                };
                self.tell_node(Node::handle_disconnected);
                let pause = outcome.unwrap_or_else(|reason| {
                    self.report_link(reason);
                    backoff.after(since.map(|since| now().since(since)))
                });
                sleep(pause).await;
            };
            select(
                attempt,
                self.until(|| {
                    (connection_settings(&self.settings.borrow()) != connection_settings(&settings))
                        .then_some(())
                }),
            )
            .await;
            self.tell_node(Node::handle_disconnected);
        }
    }

    /// Logs the state of the link, and keeps it for the portal.
    pub fn report_link(&self, state: String) {
        self.chip.log(format_args!("{state}"));
        self.connection_status.borrow_mut().server = state;
    }

    async fn stay_connected(
        &self,
        settings: &Settings,
        since: &mut Option<Instant>,
    ) -> Result<Infallible, String> {
        // With no credentials, the portal goes on showing why the last token failed.
        let Some(credentials) = &settings.credentials else { return core::future::pending().await };
        if credentials.password.is_empty() {
            return Err("the board needs a new enrolment token".into());
        }
        let url = if settings.broker.is_empty() { &credentials.broker } else { &settings.broker };
        let address =
            Address::of_broker(url).ok_or_else(|| format!("{url} is no broker's address"))?;
        self.connect_and_run(&address, Session { firmware: self, credentials, since })
            .await
            .map_err(|reason| format!("{url}: {reason}"))
    }
}

struct Session<'a, D> {
    firmware: &'a D,
    credentials: &'a Credentials,
    since: &'a mut Option<Instant>,
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Protocol for Session<'_, Firmware<C, N, H, F>> {
    type Outcome = Infallible;

    async fn run(
        self,
        mut reader: impl Read,
        mut writer: impl Write,
    ) -> Result<Infallible, String> {
        let Self { firmware, credentials, since } = self;
        let (will, buffer) = firmware
            .tell_node(|node| (node.begin_connection(), node.profile().buffer))
            .ok_or("the board has no node")?;
        let mut receive = async || {
            with_timeout(LONGEST_SILENCE, mqtt::receive(&mut reader, buffer as usize)).await
        };
        let mut send = async |bytes: &[u8]| {
            writer.write_all(bytes).await.map_err(connection_ended)?;
            writer.flush().await.map_err(connection_ended)
        };

        send(&mqtt::connect(credentials, &will)).await?;
        match receive().await? {
            Packet::Connected { code: 0 } => {}
            Packet::Connected { code: 4 | 5 } => {
                return Err("the broker refused the credentials".into());
            }
            _ => return Err("the broker refused the connection".into()),
        }
        send(&mqtt::subscribe(&will.topic.node.filters())).await?;
        let incoming = async {
            loop {
                match receive().await? {
                    Packet::Subscribed { is_granted: false } => {
                        return Err("the broker refused a subscription".into());
                    }
                    Packet::Subscribed { is_granted: true } if since.is_some() => {}
                    Packet::Subscribed { is_granted: true } => {
                        *since = Some(now());
                        firmware.report_link("connected".into());
                        firmware.tell_node(|node| node.handle_subscribed(now()));
                    }
                    Packet::Message { topic, payload, is_retained: true } => {
                        _ = firmware.tell_node(|node| node.handle_retained(&topic, &payload, now()))
                    }
                    Packet::Message { topic, payload, .. } => {
                        _ = firmware.tell_node(|node| node.handle_message(&topic, &payload, now()))
                    }
                    Packet::Connected { .. } | Packet::Other => {}
                }
                yield_now().await;
            }
        };
        let outgoing = async {
            let mut ping_due = now() + PING_INTERVAL;
            loop {
                let packet = firmware.until(|| firmware.ask_node(next_packet)?);
                match select(sleep(ping_due.since(now())), packet).await {
                    Either::Second(packet) => send(&packet).await?,
                    Either::First(()) => {
                        ping_due = now() + PING_INTERVAL;
                        send(&mqtt::PING).await?
                    }
                }
            }
        };
        let (Either::First(ended) | Either::Second(ended)) = select(incoming, outgoing).await;
        ended
    }
}
