//! Who may connect to the embedded broker, and what they may read and write.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use rmqtt::codec::v5::SubscribeAckReason;
use rmqtt::hook::{Handler, HookResult, Parameter, ReturnType};
use rmqtt::session::Session;
use rmqtt::types::{
    AuthResult, ConnectInfo, Id, LastWill, Publish, PublishAclResult, QoS, SubscribeAclResult,
    TopicFilter,
};
use sitewright_protocol::{NodeId, SiteId, home};
use subtle::ConstantTimeEq;

use crate::broker::{INTERNAL, kick};

/// How long a client waits after a dropped message. Without it, a client whose messages are all dropped could keep the
/// broker reading at full speed.
const PAUSE_AFTER_DROP: Duration = Duration::from_millis(100);

const NODE_SUBSCRIPTIONS: usize = 32;
/// The shortest client id that a Home Assistant may use. Its own are random, and have 20 to 22 characters.
const UNGUESSABLE_ID_BYTES: usize = 18;

/// The client id that each Home Assistant has made up for its latest connection.
pub type Aliases = Mutex<HashMap<NodeId, String>>;

/// What the embedded broker asks of the control plane: logins, rates and retained messages.
pub trait Gatekeeper: Send + Sync {
    /// Whether this is the node's password. Must be cheap: after a restart a whole fleet asks at once.
    fn admits(&self, node: &NodeId, password: &[u8]) -> bool;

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

/// The broker's hooks, which enforce logins, rights and rates.
#[derive(Clone)]
pub struct Guard {
    pub gatekeeper: Arc<dyn Gatekeeper>,
    pub control_password: Arc<str>,
    pub aliases: Arc<Aliases>,
}

impl Guard {
    fn authenticate(&self, client: &ConnectInfo) -> AuthResult {
        let password = client.password().map_or(&[][..], |password| password);
        if client.id().lid == INTERNAL {
            let is_control = password.ct_eq(self.control_password.as_bytes()).into();
            return if is_control {
                AuthResult::Allow(true, None)
            } else {
                AuthResult::BadUsernameOrPassword
            };
        }
        let node =
            client.id().username.as_ref().and_then(|name| identify(name, client.client_id()));
        let Some(node) = node.filter(|node| self.gatekeeper.admits(node, password)) else {
            return AuthResult::BadUsernameOrPassword;
        };
        // The broker checks no rights when it publishes a will.
        match client.last_will() {
            Some(LastWill::V3(will)) if !self.may_publish(&node, &will.topic) => {
                AuthResult::NotAuthorized
            }
            Some(LastWill::V5(will)) if !self.may_publish(&node, &will.topic) => {
                AuthResult::NotAuthorized
            }
            _ => AuthResult::Allow(false, None),
        }
    }

    /// Delays a message to its sender's rate, and says whether it may be published. The broker reads no more from this
    /// client meanwhile. Forbidden messages count as well.
    async fn clear_for_publishing(&self, session: &Session, message: &Publish) -> bool {
        let Some(node) = identity(&session.id) else { return false };
        let wait = self.gatekeeper.pace(&node, message.payload.len() + message.topic.len());
        if wait != Some(Duration::ZERO) {
            tokio::time::sleep(wait.unwrap_or(PAUSE_AFTER_DROP)).await;
        }
        // A bridge sends its broker's retained commands again each time it connects.
        let is_stale_command = message.retain
            && home::parse(&message.topic).is_some_and(|(_, tail)| tail != home::STATUS);
        wait.is_some() && self.may_publish(&node, &message.topic) && !is_stale_command
    }

    fn may_publish(&self, node: &NodeId, topic: &str) -> bool {
        node.may_publish(topic)
            && (!self.gatekeeper.is_removed(node) || node.may_publish_once_removed(topic))
    }

    /// A node gives up a connection if a subscription is refused. So a removed node that asks for
    /// more than its commands is granted a topic on which nothing ever comes.
    fn narrowed_filter(&self, session: &Session, filter: &str) -> Option<TopicFilter> {
        let node = identity(&session.id).filter(|node| self.gatekeeper.is_removed(node))?;
        (filter != node.topic_prefix() + "cmd").then(|| (node.topic_prefix() + "removed").into())
    }

    /// Checks a login again once it is connected, since credentials revoked during the handshake found no connection to
    /// end. It also ends a Home Assistant's earlier connection.
    async fn confirm(&self, session: &Session) {
        let Ok(client) = session.connect_info().await else { return };
        let id = client.client_id().to_string();
        let unwanted = match (self.authenticate(&client), identity(&session.id)) {
            // One connection for each login, as a node has.
            (AuthResult::Allow(..), Some(node)) if node.is_home_assistant() => {
                self.aliases.lock().insert(node, id.clone()).filter(|earlier| *earlier != id)
            }
            (AuthResult::Allow(..), _) => None,
            _ => Some(id),
        };
        if let Some(id) = unwanted {
            let context = session.scx.clone();
            tokio::spawn(async move { kick(&context, &id).await });
        }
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

fn identity(client: &Id) -> Option<NodeId> {
    NodeId::from_client_id(client.username.as_ref()?)
}

async fn may_subscribe(session: &Session, filter: &str) -> bool {
    let Some(node) = identity(&session.id).filter(|node| node.may_subscribe(filter)) else {
        return false;
    };
    match session.subscriptions().await {
        Ok(subscriptions) => {
            node.is_home_assistant() || subscriptions.len().await < NODE_SUBSCRIPTIONS
        }
        Err(_) => false,
    }
}

/// Moves a Home Assistant's status from the topic that all of them use to its site's, so that the control plane knows
/// whose it is.
fn to_own_site(sender: &Id, message: &Publish) -> Option<Publish> {
    let node = identity(sender).filter(NodeId::is_home_assistant)?;
    let mut message = message.clone();
    message.topic = format!("{}/{}", home::prefix(&node.site), home::STATUS).into();
    Some(message)
}

#[async_trait]
impl Handler for Guard {
    async fn hook(&self, parameter: &Parameter, earlier: Option<HookResult>) -> ReturnType {
        let verdict = match parameter {
            Parameter::ClientAuthenticate(client) => {
                HookResult::AuthResult(self.authenticate(client))
            }
            Parameter::ClientSubscribe(session, subscribe) => {
                HookResult::TopicFilter(self.narrowed_filter(session, &subscribe.topic_filter))
            }
            Parameter::ClientSubscribeCheckAcl(session, subscribe) => {
                let allowed = may_subscribe(session, &subscribe.topic_filter).await;
                HookResult::SubscribeAclResult(if allowed {
                    // At a higher QoS, a client that never acknowledges would fill its queue.
                    SubscribeAclResult::new_success(QoS::AtMostOnce, None)
                } else {
                    SubscribeAclResult::new_failure(SubscribeAckReason::NotAuthorized)
                })
            }
            Parameter::MessagePublishCheckAcl(session, publish) => {
                let allowed = self.clear_for_publishing(session, publish).await;
                HookResult::PublishAclResult(if allowed {
                    PublishAclResult::allow()
                } else {
                    PublishAclResult::rejected(false, None)
                })
            }
            Parameter::MessagePublish(_, sender, message)
                if message.topic == home::USUAL_STATUS_TOPIC =>
            {
                return (true, to_own_site(&sender.id, message).map(HookResult::Publish));
            }
            Parameter::ClientConnected(session) => {
                self.confirm(session).await;
                return (true, earlier);
            }
            _ => return (true, earlier),
        };
        (false, Some(verdict))
    }
}
