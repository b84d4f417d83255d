//! Who may connect to the embedded broker, and what they may read and write.

use std::sync::Arc;
use std::time::Duration;

use sitewright_protocol::{NodeId, SiteId, home};
use subtle::ConstantTimeEq;
use tokio::time::sleep;

use super::packets::{Hello, Message, Refusal};

/// How long a client waits after a dropped message. Without it, a client whose messages are all dropped could keep the
/// broker reading at full speed.
const PAUSE_AFTER_DROP: Duration = Duration::from_millis(100);
/// How often, and how many times, a login is tried again while its site is loading.
const LOADING_PAUSE: Duration = Duration::from_millis(250);
const LOADING_TRIES: usize = 30;

const NODE_SUBSCRIPTIONS: usize = 32;
/// Home Assistant takes some subscriptions for each entity.
const HOME_ASSISTANT_SUBSCRIPTIONS: usize = 1024;
/// The shortest client id that a Home Assistant may use. Its own are random, and have 20 to 22 characters.
const UNGUESSABLE_ID_BYTES: usize = 18;

/// What the embedded broker asks of the control plane: logins, rates and retained messages.
pub trait Gatekeeper: Send + Sync {
    /// Whether this is the node's password. Must be cheap: after a restart a whole fleet asks at once.
    fn admits(&self, node: &NodeId, password: &[u8]) -> bool;

    /// Whether [`Gatekeeper::admits`] can answer for this site yet. Its nodes wait until then. Must be cheap.
    fn knows(&self, _site: &SiteId) -> bool {
        true
    }

    /// How long a message of `bytes` from this node must wait, or `None` if it is to be dropped.
    fn pace(&self, _node: &NodeId, _bytes: usize) -> Option<Duration> {
        Some(Duration::ZERO)
    }

    /// Whether the node has been removed, and is admitted only to be told to stop. Must be cheap.
    fn is_removed(&self, _node: &NodeId) -> bool {
        false
    }

    /// Keeps a retained message of a topic under the site's `ext/`. An empty payload clears it.
    fn retain(&self, _site: &SiteId, _topic: &str, _payload: &[u8]) {}

    /// All that [`Gatekeeper::retain`] has kept for the site.
    fn retained(&self, _site: &SiteId) -> Vec<(String, Vec<u8>)> {
        Vec::new()
    }
}

/// Whom a listener is for.
#[derive(Clone)]
pub enum Audience {
    Sites,
    Control { password: Arc<str> },
}

/// Who a client is.
pub enum Identity {
    /// The control plane, which may do anything.
    Control,
    Login(NodeId),
}

/// The rules on logins, rights and rates.
pub struct Guard(pub Arc<dyn Gatekeeper>);

impl Guard {
    pub async fn authenticate(&self, to: &Audience, hello: &Hello) -> Result<Identity, Refusal> {
        if let Audience::Control { password } = to {
            let is_control = bool::from(hello.password.ct_eq(password.as_bytes()));
            return is_control.then_some(Identity::Control).ok_or(Refusal::Credentials);
        }
        let node = identify(&hello.username, &hello.client_id).ok_or(Refusal::Credentials)?;
        self.wait_for(&node.site).await?;
        if !self.0.admits(&node, &hello.password) {
            return Err(Refusal::Credentials);
        }
        match &hello.will {
            Some(will) if !self.may_publish(&node, will) => Err(Refusal::Rights),
            _ => Ok(Identity::Login(node)),
        }
    }

    async fn wait_for(&self, site: &SiteId) -> Result<(), Refusal> {
        for _ in 0..LOADING_TRIES {
            if self.0.knows(site) {
                return Ok(());
            }
            sleep(LOADING_PAUSE).await;
        }
        Err(Refusal::Unavailable)
    }

    /// Delays a message to its sender's rate, and returns false if it is to be dropped. The broker reads no more from
    /// this client meanwhile. Forbidden messages count as well.
    pub async fn pace(&self, node: &NodeId, message: &Message) -> bool {
        let wait = self.0.pace(node, message.payload.len() + message.topic.len());
        if wait != Some(Duration::ZERO) {
            sleep(wait.unwrap_or(PAUSE_AFTER_DROP)).await;
        }
        wait.is_some()
    }

    pub fn may_publish(&self, node: &NodeId, Message { topic, retain, .. }: &Message) -> bool {
        // A bridge sends its broker's retained commands again each time it connects.
        let is_stale_command =
            *retain && home::parse(topic).is_some_and(|(_, tail)| tail != home::STATUS);
        node.may_publish(topic)
            && (!self.0.is_removed(node) || node.may_publish_once_removed(topic))
            && !is_stale_command
    }

    /// The filter that a login gets when it asks for `filter` and has `held` others, or `None` if it is refused.
    ///
    /// A node gives up a connection if a subscription is refused. So a removed node that asks for more than its
    /// commands is granted a topic on which nothing ever comes.
    pub fn grant(&self, node: &NodeId, filter: &str, held: usize) -> Option<String> {
        if self.0.is_removed(node) && filter != node.topic_prefix() + "cmd" {
            return Some(node.topic_prefix() + "removed");
        }
        let most = if node.is_home_assistant() {
            HOME_ASSISTANT_SUBSCRIPTIONS
        } else {
            NODE_SUBSCRIPTIONS
        };
        (node.may_subscribe(filter) && held < most).then(|| filter.into())
    }
}

/// Who a client claims to be. Its id must be its user name, or one node could throw another off by taking its id.
/// Home Assistant makes its own up, which must then be none that a node or the server could have.
pub fn identify(username: &str, id: &str) -> Option<NodeId> {
    let is_made_up =
        id.len() >= UNGUESSABLE_ID_BYTES && !id.contains('.') && !id.starts_with("sitewright-");
    NodeId::from_client_id(username)
        .filter(|node| username == id || node.is_home_assistant() && is_made_up)
}

/// Moves a Home Assistant's status from the topic that all of them use to its site's, so that the control plane knows
/// whose it is.
pub fn to_own_site(sender: &NodeId, message: Message) -> Message {
    if !(sender.is_home_assistant() && message.topic == home::USUAL_STATUS_TOPIC) {
        return message;
    }
    Message { topic: format!("{}/{}", home::prefix(&sender.site), home::STATUS).into(), ..message }
}
