use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rmqtt::context::ServerContext;
use rmqtt::hook::Type;
use rmqtt::net::{Builder, Listener};
use rmqtt::server::MqttServer;
use rmqtt::types::{Id, ListenerId};
use sitewright_link::{Broker, MAX_PACKET_BYTES};
use sitewright_protocol::NodeId;
use tokio_util::task::AbortOnDropHandle;

use crate::Gatekeeper;
use crate::guard::Guard;

const PUBLIC: ListenerId = 1;
/// On loopback, for the control plane alone, with a queue that holds a whole fleet's reports.
pub(crate) const INTERNAL: ListenerId = 2;

/// An MQTT 3.1.1 and 5 broker in this process. It stops taking connections when dropped.
pub struct EmbeddedBroker {
    context: ServerContext,
    /// Where nodes connect.
    pub address: SocketAddr,
    /// Where the control plane connects, with a password that holds until this broker ends.
    pub internal: Broker,
    _server: AbortOnDropHandle<()>,
}

impl EmbeddedBroker {
    pub async fn start(
        address: SocketAddr,
        gatekeeper: Arc<dyn Gatekeeper>,
        control_password: String,
    ) -> Result<Self> {
        // Its busy check turns nodes away just when a fleet returns; their back-off does that better.
        let context = ServerContext::new().busy_check_enable(false).build().await;
        let hooks = context.extends.hook_mgr().register();
        let guard = Guard { gatekeeper, control_password: control_password.as_str().into() };
        for hook in [
            Type::ClientAuthenticate,
            Type::ClientConnected,
            Type::ClientSubscribeCheckAcl,
            Type::MessagePublishCheckAcl,
        ] {
            hooks.add(hook, Box::new(guard.clone())).await;
        }
        hooks.start().await;

        let public = listen(address, 1024)
            .with_context(|| format!("cannot listen for MQTT on {address}"))?;
        let internal = listen((Ipv4Addr::LOCALHOST, 0).into(), 100_000)?;
        let address = public.local_addr()?;
        let userinfo = Some(("sitewright".into(), control_password));
        let control = Broker { userinfo, ..internal.local_addr()?.into() };
        let server = MqttServer::new(context.clone())
            .listener_by_id(public, PUBLIC)
            .listener_by_id(internal, INTERNAL)
            .build();
        let server = tokio::spawn(async move {
            if let Err(error) = server.run().await {
                tracing::error!("the broker stopped: {error}");
            }
        });
        Ok(Self { context, address, internal: control, _server: AbortOnDropHandle::new(server) })
    }

    /// Ends the node's connection, if it has one.
    pub async fn disconnect(&self, node: &NodeId) {
        kick(&self.context, &node.client_id()).await;
    }
}

pub(crate) async fn kick(context: &ServerContext, client_id: &str) {
    let id = Id::new(context.node.id(), PUBLIC, None, None, client_id.into(), None);
    let mut entry = context.extends.shared().await.entry(id);
    if let Err(error) = entry.kick(true, true, true).await {
        tracing::warn!(client_id, "cannot end the connection: {error}");
    }
}

fn listen(address: SocketAddr, queue: usize) -> Result<Listener> {
    Builder::new()
        .laddr(address)
        .reuseaddr(Some(true))
        .backlog(4096)
        .nodelay(true)
        .allow_anonymous(false)
        .handshake_timeout(Duration::from_secs(20))
        .max_packet_size(MAX_PACKET_BYTES as u32)
        .max_mqueue_len(queue)
        .max_clientid_len(255)
        .max_subscriptions(32)
        .max_topic_levels(32)
        // Nothing waits for a client that is away: commands must not outlive their moment.
        .session_expiry_interval(Duration::ZERO)
        .max_session_expiry_interval(Duration::from_millis(1))
        .bind()?
        .tcp()
}
