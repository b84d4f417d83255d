//! The loop that feeds a node with time, messages and readings, and sends what it has to say.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use sitewright_link::{Broker, Login};
use sitewright_protocol::{BootId, Instant};
use sitewright_runtime::{Hardware, Node, Profile, Reading, Storage};
use tokio::sync::{Notify, mpsc};
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use crate::Lan;
use crate::network::{Network, NetworkEvent};
use crate::status::Visitor;

/// How soon a message is offered again to a full connection.
const SEND_RETRY: Duration = Duration::from_millis(2);

/// How soon a jump of the system's date is noticed, as when a Pi first hears from NTP, or a network
/// that has come up.
const DATE_CHECK: Duration = Duration::from_secs(10);
/// The start of 2025, before which the system's date counts as unknown. A board without a battery starts in 1970.
const EARLIEST_DATE: Duration = Duration::from_secs(1_735_689_600);

/// All that can call for the node's attention besides its broker and its clock.
#[derive(Default)]
pub struct Senses {
    /// Readings that do not come from the node's hardware, as in a simulation.
    pub readings: Option<mpsc::Receiver<Reading>>,
    /// Notified when the hardware has news.
    pub alarm: Arc<Notify>,
    pub lan: Option<Lan>,
    pub visitors: Option<mpsc::Receiver<Visitor>>,
}

/// What joins a [`Node`] to a real clock and a real broker.
pub struct Host<'a> {
    pub profile: Profile,
    /// With an empty host name, the node never connects.
    pub broker: Broker,
    pub login: Login,
    pub senses: &'a mut Senses,
    pub stop: CancellationToken,
}

impl Host<'_> {
    /// Runs until `stop` is cancelled, calls `observe` after every step of the node, and gives the
    /// board back.
    pub async fn run<H: Hardware, S: Storage>(
        &mut self,
        mut board: (H, S),
        mut observe: impl FnMut(&mut Node<H, S>),
    ) -> Result<(H, S)> {
        while !self.stop.is_cancelled() {
            let boot =
                BootId(getrandom::u64().context("the system has no randomness for a boot id")?);
            board = self.run_once(board, boot, &mut observe).await;
        }
        Ok(board)
    }

    /// Runs one boot of the node. It is as [`Host::run`], but also returns when the server asks for a restart.
    pub async fn run_once<H: Hardware, S: Storage>(
        &mut self,
        board: (H, S),
        boot: BootId,
        mut observe: impl FnMut(&mut Node<H, S>),
    ) -> (H, S) {
        let clock = Clock(tokio::time::Instant::now());
        let profile = Profile { lan: self.senses.lan.is_some(), ..self.profile.clone() };
        let mut node = Node::boot(profile, board, boot, date(), clock.now());
        info!(node = %self.profile.id.node, apps = node.config().apps.len(), "started from the stored configuration");
        self.run_until_restart(&mut node, &clock, &mut observe).await;
        node.shut_down(clock.now())
    }

    async fn run_until_restart<H: Hardware, S: Storage>(
        &mut self,
        node: &mut Node<H, S>,
        clock: &Clock,
        observe: &mut impl FnMut(&mut Node<H, S>),
    ) {
        let mut network = Network::new();
        let (mut unsent, mut next_check) = (None, clock.now() + DATE_CHECK);
        while !node.restart_requested() {
            node.set_date(date(), clock.now());
            observe(node);
            let Senses { readings, alarm, lan, visitors } = &mut *self.senses;
            while let Some((lan, datagram)) = lan.as_ref().zip(node.poll_datagram()) {
                lan.send(&datagram);
            }
            if next_check <= clock.now() {
                next_check = clock.now() + DATE_CHECK;
                lan.iter().for_each(Lan::join);
            }
            unsent = unsent
                .into_iter()
                .chain(std::iter::from_fn(|| node.poll_transmit()))
                .find(|it| !network.try_send(it));
            let retry = unsent.as_ref().map(|_| clock.now() + SEND_RETRY);
            let deadline =
                node.next_deadline().into_iter().chain(retry).fold(next_check, Instant::min);
            tokio::select! {
                () = self.stop.cancelled() => return,
                () = clock.sleep_until(deadline) => node.handle_timeout(clock.now()),
                () = alarm.notified() => node.handle_timeout(clock.now()),
                Some(datagram) = async { Some(lan.as_ref()?.receive().await) } => node.handle_datagram(&datagram, clock.now()),
                Some(visitor) = async { visitors.as_mut()?.recv().await } => drop(visitor.send(node.status_rows(clock.now()))),
                Some(Reading { app, port, value }) = async { readings.as_mut()?.recv().await } => {
                    if let Err(problem) = node.handle_reading(&app, &port, &value, clock.now()) {
                        warn!("{problem}");
                    }
                }
                event = network.next(), if !self.broker.host.is_empty() => self.handle_network(event, &mut network, node, clock.now()),
            }
        }
    }

    fn handle_network<H: Hardware, S: Storage>(
        &self,
        event: NetworkEvent,
        network: &mut Network,
        node: &mut Node<H, S>,
        now: Instant,
    ) {
        let name = &self.profile.id.node;
        match event {
            NetworkEvent::Due => {
                network.connect(self.broker.clone(), self.login.clone(), node.begin_connection())
            }
            NetworkEvent::Subscribed => {
                info!(node = %name, broker = %self.broker, "connected");
                node.handle_subscribed(now);
            }
            NetworkEvent::Message(message) if message.is_retained() => {
                node.handle_retained(message.topic(), message.payload(), now)
            }
            NetworkEvent::Message(message) => {
                node.handle_message(message.topic(), message.payload(), now)
            }
            NetworkEvent::Lost { error, retry_in } => {
                warn!(node = %name, broker = %self.broker, "{error}; trying again in {retry_in:.1?}");
                node.handle_disconnected();
            }
        }
        if let Some(filter) = node.poll_subscription() {
            network.subscribe_again(filter);
        }
    }
}

/// The runtime's clock, which starts at the boot.
struct Clock(tokio::time::Instant);

impl Clock {
    fn now(&self) -> Instant {
        Instant::ORIGIN + self.0.elapsed()
    }

    async fn sleep_until(&self, deadline: Instant) {
        tokio::time::sleep_until(self.0 + deadline.since(Instant::ORIGIN)).await
    }
}

fn date() -> Option<i64> {
    let since_1970 = std::time::UNIX_EPOCH.elapsed().ok().filter(|it| *it >= EARLIEST_DATE)?;
    since_1970.as_millis().try_into().ok()
}
