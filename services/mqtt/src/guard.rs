//! Who may connect to the embedded broker, and what they may read and write.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use rmqtt::codec::v5::SubscribeAckReason;
use rmqtt::hook::{Handler, HookResult, Parameter, ReturnType};
use rmqtt::session::Session;
use rmqtt::types::{AuthResult, ConnectInfo, LastWill, PublishAclResult, QoS, SubscribeAclResult};
use sitewright_protocol::NodeId;
use subtle::ConstantTimeEq;

use crate::broker::{INTERNAL, kick};

/// Without it, a client whose messages are all dropped could keep the broker reading at full speed.
const PAUSE_AFTER_DROP: Duration = Duration::from_millis(100);

pub trait Gatekeeper: Send + Sync {
    /// Must be cheap: after a restart a whole fleet asks at once.
    fn admits(&self, node: &NodeId, password: &[u8]) -> bool;

    /// How long a message of `bytes` from this node must wait, or `None` if it is to be dropped.
    fn pace(&self, _node: &NodeId, _bytes: usize) -> Option<Duration> {
        Some(Duration::ZERO)
    }
}

#[derive(Clone)]
pub struct Guard {
    pub gatekeeper: Arc<dyn Gatekeeper>,
    pub control_password: Arc<str>,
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
        // The client id must be the user name, or one node could throw another off by taking its id.
        let identity = client.username().filter(|name| *name == client.client_id());
        let node = identity.and_then(|name| NodeId::from_client_id(name));
        let Some(node) = node.filter(|node| self.gatekeeper.admits(node, password)) else {
            return AuthResult::BadUsernameOrPassword;
        };
        // The broker checks no rights when it publishes a will.
        match client.last_will() {
            Some(LastWill::V3(will)) if !node.may_publish(&will.topic) => AuthResult::NotAuthorized,
            Some(LastWill::V5(will)) if !node.may_publish(&will.topic) => AuthResult::NotAuthorized,
            _ => AuthResult::Allow(false, None),
        }
    }

    /// The broker reads no more from this client meanwhile. Forbidden messages count as well.
    async fn clear_for_publishing(&self, session: &Session, topic: &str, bytes: usize) -> bool {
        let Some(node) = node_of(session) else { return false };
        let wait = self.gatekeeper.pace(&node, bytes + topic.len());
        if wait != Some(Duration::ZERO) {
            tokio::time::sleep(wait.unwrap_or(PAUSE_AFTER_DROP)).await;
        }
        wait.is_some() && node.may_publish(topic)
    }

    /// Credentials revoked during the handshake found no connection to end yet.
    async fn confirm(&self, session: &Session) {
        let Ok(client) = session.connect_info().await else { return };
        if !matches!(self.authenticate(&client), AuthResult::Allow(..)) {
            let context = session.scx.clone();
            tokio::spawn(async move { kick(&context, client.client_id()).await });
        }
    }
}

fn node_of(session: &Session) -> Option<NodeId> {
    NodeId::from_client_id(&session.id.client_id)
}

#[async_trait]
impl Handler for Guard {
    async fn hook(&self, parameter: &Parameter, earlier: Option<HookResult>) -> ReturnType {
        let verdict = match parameter {
            Parameter::ClientAuthenticate(client) => {
                HookResult::AuthResult(self.authenticate(client))
            }
            Parameter::ClientSubscribeCheckAcl(session, subscribe) => {
                let allowed = node_of(session)
                    .is_some_and(|node| node.may_subscribe(&subscribe.topic_filter));
                HookResult::SubscribeAclResult(if allowed {
                    // At a higher QoS, a client that never acknowledges would fill its queue.
                    SubscribeAclResult::new_success(QoS::AtMostOnce, None)
                } else {
                    SubscribeAclResult::new_failure(SubscribeAckReason::NotAuthorized)
                })
            }
            Parameter::MessagePublishCheckAcl(session, publish) => {
                let allowed =
                    self.clear_for_publishing(session, &publish.topic, publish.payload.len()).await;
                HookResult::PublishAclResult(if allowed {
                    PublishAclResult::allow()
                } else {
                    PublishAclResult::rejected(false, None)
                })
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
