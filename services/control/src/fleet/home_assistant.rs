//! What joins a live site to the task that speaks to its Home Assistant.

use std::sync::Arc;

use sitewright_integrations::home_assistant::{Device, Readings};
use sitewright_protocol::{SiteId, home};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::Fleet;
use super::site::LiveSite;

/// More than a person can ask for while one command is being stored.
const WAITING_MESSAGES: usize = 32;

pub enum Heard {
    /// The server's own link has come up.
    Link,
    /// Home Assistant has connected.
    Birth,
    Command {
        topic: String,
        payload: Vec<u8>,
    },
}

/// Dropping it tells the task that the site is gone.
pub struct Household {
    /// It counts as changed whenever anything in the site may have.
    device: watch::Sender<Arc<Device>>,
    messages: mpsc::Sender<Heard>,
    pub secret_digest: Option<String>,
    /// Ends the task with no farewell, since another replica takes over.
    pub moved: CancellationToken,
}

/// The task's end.
pub struct HouseholdFeed {
    pub site: SiteId,
    pub device: watch::Receiver<Arc<Device>>,
    pub messages: mpsc::Receiver<Heard>,
    pub moved: CancellationToken,
}

impl Household {
    pub fn touch(&self) {
        self.device.send_modify(|_| {});
    }

    pub fn tell(&self, heard: Heard) {
        _ = self.messages.try_send(heard);
    }
}

impl Fleet {
    pub(super) fn declare_household(
        &self,
        id: &SiteId,
        site: &mut LiveSite,
        device: Device,
        secret_digest: Option<String>,
    ) {
        let device = Arc::new(device);
        match &mut site.household {
            Some(household) => {
                household.secret_digest = secret_digest;
                household.device.send_if_modified(|current| {
                    *current != device && {
                        *current = device;
                        true
                    }
                });
            }
            None => {
                let ((device, watcher), (messages, inbox)) =
                    (watch::channel(device), mpsc::channel(WAITING_MESSAGES));
                let moved = CancellationToken::new();
                site.household =
                    Some(Household { device, messages, secret_digest, moved: moved.clone() });
                _ = self.new_households.send(HouseholdFeed {
                    site: id.clone(),
                    device: watcher,
                    messages: inbox,
                    moved,
                });
            }
        }
    }

    pub(super) fn receive_from_household(&self, id: &SiteId, topic: &str, payload: &[u8]) {
        let heard = match topic {
            home::STATUS if payload == b"online" => Heard::Birth,
            home::STATUS => return,
            _ => Heard::Command { topic: topic.into(), payload: payload.into() },
        };
        _ = self.read(id, |site| site.household.as_ref().map(|household| household.tell(heard)));
    }

    pub fn household_readings(&self, id: &SiteId) -> Option<Readings> {
        let readings = |site: &LiveSite| Readings {
            values: site
                .readings()
                .into_iter()
                .map(|(name, it)| (name, (it.value.0, it.at.millis())))
                .collect(),
            online: site
                .planner
                .nodes()
                .filter(|(_, node)| node.online)
                .map(|(name, _)| name.to_string())
                .collect(),
        };
        self.read(id, readings).ok()
    }
}
