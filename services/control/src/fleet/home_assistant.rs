//! What joins a live site to the task that speaks to its Home Assistant.

use std::sync::Arc;

use sitewright_integrations::home_assistant::{DiscoveryDevice, Readings};
use sitewright_protocol::{SiteId, home};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::Fleet;
use super::site::LiveSite;

/// More than a person can ask for while one command is being stored.
const WAITING_MESSAGES: usize = 32;

/// What the task that serves a site's Home Assistant must react to.
pub enum HomeAssistantInput {
    /// The server's own link has come up.
    Link,
    /// Home Assistant has connected.
    Birth,
    Command {
        topic: String,
        payload: Vec<u8>,
    },
}

impl HomeAssistantInput {
    /// What a message under the site's prefix means, if anything.
    pub(super) fn of(topic: &str, payload: &[u8]) -> Option<Self> {
        match topic {
            home::STATUS => (payload == b"online").then_some(Self::Birth),
            _ => Some(Self::Command { topic: topic.into(), payload: payload.into() }),
        }
    }
}

/// The live site's end of the channel to the task. Dropping it tells the task that the site is gone.
pub struct HomeAssistantChannel {
    /// It counts as changed whenever anything in the site may have.
    device: watch::Sender<Arc<DiscoveryDevice>>,
    messages: mpsc::Sender<HomeAssistantInput>,
    pub secret_digest: Option<String>,
    /// Ends the task without removing the entities, since another replica takes over.
    pub moved: CancellationToken,
}

/// The task's end of the channel, on which it gets the site's entities and Home Assistant's messages.
pub struct HomeAssistantFeed {
    pub site: SiteId,
    pub device: watch::Receiver<Arc<DiscoveryDevice>>,
    pub messages: mpsc::Receiver<HomeAssistantInput>,
    pub moved: CancellationToken,
}

impl HomeAssistantChannel {
    /// Wakes the task, because the site's values may have changed.
    pub fn touch(&self) {
        self.device.send_modify(|_| {});
    }

    /// Passes something on to the task, or drops it if the task is far behind.
    pub fn tell(&self, heard: HomeAssistantInput) {
        _ = self.messages.try_send(heard);
    }
}

impl Fleet {
    pub(super) fn declare_home_assistant(
        &self,
        id: &SiteId,
        site: &mut LiveSite,
        device: DiscoveryDevice,
        secret_digest: Option<String>,
    ) {
        let device = Arc::new(device);
        match &mut site.home_assistant {
            Some(home_assistant) => {
                home_assistant.secret_digest = secret_digest;
                home_assistant.device.send_if_modified(|current| {
                    *current != device && {
                        *current = device;
                        true
                    }
                });
            }
            None => {
                let (device, watcher) = watch::channel(device);
                let (messages, inbox) = mpsc::channel(WAITING_MESSAGES);
                let moved = CancellationToken::new();
                site.home_assistant = Some(HomeAssistantChannel {
                    device,
                    messages,
                    secret_digest,
                    moved: moved.clone(),
                });
                _ = self.new_feeds.send(HomeAssistantFeed {
                    site: id.clone(),
                    device: watcher,
                    messages: inbox,
                    moved,
                });
            }
        }
    }

    /// The values and the online nodes that Home Assistant is shown.
    pub fn home_assistant_readings(&self, id: &SiteId) -> Option<Readings> {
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
