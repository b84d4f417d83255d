//! What comes to the fleet from the broker.

use std::collections::BTreeSet;
use std::time::Duration;

use sitewright_mqtt::{Gatekeeper, Inbox};
use sitewright_protocol::{Channel, Data, Event, Message, Name, NodeId, SiteId, Topic, home};
use tracing::debug;

use super::Fleet;
use super::home_assistant::HomeAssistantInput;
use super::site::LiveSite;
use crate::support::{Timestamp, secret};

/// What a message takes in the queue besides its payload.
const MESSAGE_OVERHEAD: usize = 256;

/// Something that a site takes in on its turn.
pub enum Input {
    Message {
        topic: Topic,
        payload: Vec<u8>,
        received: Timestamp,
    },
    HomeAssistant(HomeAssistantInput),
    /// Its nodes' messages may have been missed.
    Linked,
    Deadline,
}

impl Input {
    /// How much it counts against what may wait. What the server itself queues is never refused.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Message { payload, .. }
            | Self::HomeAssistant(HomeAssistantInput::Command { payload, .. }) => {
                MESSAGE_OVERHEAD + payload.len()
            }
            Self::HomeAssistant(_) => MESSAGE_OVERHEAD,
            Self::Linked | Self::Deadline => 0,
        }
    }
}

/// The nodes whose events the planner has noted, and has not acted on yet.
type Reporters = BTreeSet<Name>;

impl Fleet {
    /// Takes in what has waited for a site.
    pub(super) fn take_turn(&self, id: &SiteId, inputs: Vec<Input>) {
        let Some(entry) = self.sites.get(id) else { return };
        let mut locked = entry.lock();
        let is_due = inputs.iter().any(|input| matches!(input, Input::Deadline));
        // Its deadline has been taken from the timers, and must go back there even if the lease has lapsed.
        if let Some(site) = locked.as_mut().filter(|_| is_due) {
            self.timers.schedule(id, &mut site.scheduled, None);
        }
        let taken = self.update_locked(&entry, &mut locked, |site, _| {
            let mut reporters = Reporters::new();
            inputs.into_iter().for_each(|input| self.take_input(id, site, input, &mut reporters));
            self.act_on_events(id, site, &mut reporters);
        });
        if let Some(site) = locked.as_mut().filter(|_| taken.is_none()) {
            let next = site.next_deadline();
            self.timers.schedule(id, &mut site.scheduled, next);
        }
    }

    fn take_input(
        &self,
        id: &SiteId,
        site: &mut LiveSite,
        input: Input,
        reporters: &mut Reporters,
    ) {
        match input {
            Input::Message { topic, payload, received } => {
                let is_valid = self.take_message(site, &topic, &payload, received, reporters);
                self.metrics.message(is_valid);
                if !is_valid {
                    debug!(%topic, "ignored a malformed message");
                }
            }
            Input::HomeAssistant(heard) => {
                if let Some(home_assistant) = &site.home_assistant {
                    home_assistant.tell(heard);
                }
            }
            Input::Linked => site.ask_afresh(self.now()),
            Input::Deadline => {
                self.act_on_events(id, site, reporters);
                site.handle_timeout(self.now());
            }
        }
    }

    /// Returns false if the message is malformed.
    fn take_message(
        &self,
        site: &mut LiveSite,
        Topic { node, channel }: &Topic,
        payload: &[u8],
        received: Timestamp,
        reporters: &mut Reporters,
    ) -> bool {
        let is_native = node.node != NodeId::MPOS;
        match channel {
            // A native board may still have the credentials of a node that is an MPOS one now.
            Channel::Events | Channel::Data if is_native && site.is_mpos(&node.node) => true,
            Channel::Events if is_native => {
                let Ok(event) = Event::decode(payload) else { return false };
                // Each of a node's states is acted on and announced, also one that does not last.
                if reporters.contains(&node.node) {
                    self.act_on_events(&node.site, site, reporters);
                }
                reporters.insert(node.node.clone());
                site.note_event(&node.node, event, self.now(), received);
                true
            }
            Channel::Data if is_native => {
                let Ok(data) = Data::decode(payload) else { return false };
                self.take_data(site, node.clone(), data, received);
                true
            }
            _ => {
                let is_valid = site.take_for_boards(&node.node, channel, payload, self.now());
                self.act_on_events(&node.site, site, reporters);
                self.carry_out(&node.site, site, self.now());
                is_valid
            }
        }
    }

    fn act_on_events(&self, id: &SiteId, site: &mut LiveSite, reporters: &mut Reporters) {
        if reporters.is_empty() {
            return;
        }
        let now = self.now();
        site.planner.handle_timeout(now);
        for node in std::mem::take(reporters) {
            site.offer_key(&node, &self.lan_root, now);
        }
        self.carry_out(id, site, now);
    }

    fn post_message(&self, id: &SiteId, input: Input) {
        if !self.turns.post(id, input) {
            self.metrics.paced(None);
        }
    }
}

impl Inbox for Fleet {
    fn connected(&self) {
        *self.linked_at.lock() = self.now();
        self.sites.select(|_| true).iter().for_each(|entry| self.following(&entry.id));
    }

    fn following(&self, site: &SiteId) {
        self.turns.post(site, Input::Linked);
    }

    fn received(&self, topic: &str, payload: &[u8]) {
        if let Some((id, topic)) = home::parse(topic) {
            let heard = HomeAssistantInput::of(topic, payload).map(Input::HomeAssistant);
            return heard.into_iter().for_each(|input| self.post_message(&id, input));
        }
        match Topic::parse(topic) {
            None => {}
            Some(Topic {
                channel: Channel::Commands | Channel::Acknowledgements | Channel::External(_),
                ..
            }) => {}
            Some(topic) => {
                let id = topic.node.site.clone();
                let received = self.clock.now();
                self.post_message(&id, Input::Message { topic, payload: payload.into(), received });
            }
        }
    }
}

impl Gatekeeper for Fleet {
    fn admits(&self, id: &NodeId, password: &[u8]) -> bool {
        let digest = secret::digest(password);
        self.tenants.admits_nodes(&id.site.tenant)
            && self.sites.get(&id.site).is_some_and(|site| site.has_secret(&id.node, &digest))
    }

    fn knows(&self, site: &SiteId) -> bool {
        !self.awaits(site)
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
