//! What comes to the fleet from the broker.

use std::time::Duration;

use sitewright_mqtt::{Gatekeeper, Inbox};
use sitewright_protocol::{Channel, Data, Event, Message, NodeId, SiteId, Topic, home};
use tracing::debug;

use super::Fleet;
use super::site::LiveSite;
use crate::support::secret;

impl Fleet {
    fn receive_event(&self, NodeId { site: id, node }: &NodeId, event: Event) {
        self.update(id, |site, now| {
            // A native board may still have the credentials of a node that is an MPOS one now.
            if !site.is_mpos(node) {
                site.handle_event(node, event, now, self.clock.now());
                site.offer_key(node, &self.lan_root, now);
            }
        });
    }
}

impl Inbox for Fleet {
    fn connected(&self) {
        *self.linked_at.lock() = self.now();
        let sites: Vec<SiteId> = self.state.lock().sites.keys().cloned().collect();
        for id in sites {
            self.update(&id, LiveSite::ask_afresh);
        }
    }

    fn following(&self, site: &SiteId) {
        self.update(site, LiveSite::ask_afresh);
    }

    fn received(&self, topic: &str, payload: &[u8]) {
        if let Some((id, topic)) = home::parse(topic) {
            return self.receive_from_home_assistant(&id, topic, payload);
        }
        let Some(Topic { node, channel }) = Topic::parse(topic) else { return };
        let is_valid = match channel {
            Channel::Events if node.node != NodeId::MPOS => {
                Event::decode(payload).map(|event| self.receive_event(&node, event)).is_ok()
            }
            // Values do not concern the planner.
            Channel::Data if node.node != NodeId::MPOS => {
                Data::decode(payload).map(|data| self.receive_data(node, data)).is_ok()
            }
            Channel::Commands | Channel::Acknowledgements | Channel::External(_) => return,
            _ => self.receive_for_boards(&node, channel, payload),
        };
        self.metrics.message(is_valid);
        if !is_valid {
            debug!(topic, "ignored a malformed message");
        }
    }
}

impl Gatekeeper for Fleet {
    fn admits(&self, id: &NodeId, password: &[u8]) -> bool {
        let digest = secret::digest(password);
        let has_secret = |site: &LiveSite| site.has_secret(&id.node, &digest);
        self.tenants.admits_nodes(&id.site.tenant)
            && self.state.lock().sites.get(&id.site).is_some_and(has_secret)
    }

    fn is_removed(&self, id: &NodeId) -> bool {
        self.restrictions.apply_to(id, self.now())
    }

    fn retain(&self, site: &SiteId, topic: &str, payload: &[u8]) {
        self.retain_message(site, topic, payload)
    }

    fn retained(&self, site: &SiteId) -> Vec<(String, Vec<u8>)> {
        self.retained_messages(site)
    }

    fn pace(&self, id: &NodeId, bytes: usize) -> Option<Duration> {
        let wait = self.tenants.pace(id, bytes, self.clock.instant());
        self.metrics.paced(wait);
        wait
    }
}
