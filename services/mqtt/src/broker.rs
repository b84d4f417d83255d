//! The embedded broker, on rmqtt.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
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
use crate::guard::{Aliases, Guard};
use crate::retained::Retained;
use crate::sweep::end_silent_connections;

const PUBLIC: ListenerId = 1;
/// The control plane's own listener. It is on loopback, with a queue that holds a whole fleet's reports.
pub(crate) const INTERNAL: ListenerId = 2;

/// The most subscriptions of a public client. Home Assistant takes some for each entity. The guard allows a node far
/// fewer.
const MAX_SUBSCRIPTIONS: usize = 1024;

/// Where the broker listens for nodes, and whether with TLS.
pub struct Listen {
    pub address: SocketAddr,
    pub tls: Option<TlsFiles>,
}

/// The PEM files of a server's certificate chain and key.
#[derive(Clone)]
pub struct TlsFiles {
    pub certificate_chain: PathBuf,
    pub key: PathBuf,
}

impl From<SocketAddr> for Listen {
    fn from(address: SocketAddr) -> Self {
        Self { address, tls: None }
    }
}

/// An MQTT 3.1.1 and 5 broker in this process. It stops taking connections when dropped.
pub struct EmbeddedBroker {
    context: ServerContext,
    /// Where nodes connect.
    pub address: SocketAddr,
    pub url: String,
    /// Where the control plane connects, with a password that holds until this broker ends.
    pub internal: Broker,
    aliases: Arc<Aliases>,
    _server: AbortOnDropHandle<()>,
}

impl EmbeddedBroker {
    /// Starts the broker, with a listener on `public` and another on loopback for the control plane.
    pub async fn start(
        public: Listen,
        gatekeeper: Arc<dyn Gatekeeper>,
        control_password: String,
    ) -> Result<Self> {
        // Its busy check turns nodes away just when a fleet returns; their back-off does that better.
        let context = ServerContext::new().busy_check_enable(false).build().await;
        let hooks = context.extends.hook_mgr().register();
        *context.extends.retain_mut().await = Box::new(Retained::new(Arc::clone(&gatekeeper)));
        let aliases = Arc::<Aliases>::default();
        let guard = Guard {
            gatekeeper,
            control_password: control_password.as_str().into(),
            aliases: Arc::clone(&aliases),
        };
        for hook in [
            Type::ClientAuthenticate,
            Type::ClientConnected,
            Type::ClientSubscribe,
            Type::ClientSubscribeCheckAcl,
            Type::MessagePublish,
            Type::MessagePublishCheckAcl,
        ] {
            hooks.add(hook, Box::new(guard.clone())).await;
        }
        hooks.start().await;

        let (address, scheme) =
            (public.address, if public.tls.is_some() { "mqtts" } else { "mqtt" });
        let public = listen(public, 1024, MAX_SUBSCRIPTIONS)
            .with_context(|| format!("cannot listen for MQTT on {address}"))?;
        let internal =
            listen(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into(), 100_000, usize::MAX)?;
        let addresses @ [address, internal_address] =
            [public.local_addr()?, internal.local_addr()?];

        let server = MqttServer::new(context.clone())
            .listener_by_id(public, PUBLIC)
            .listener_by_id(internal, INTERNAL)
            .build();
        let sweeper = end_silent_connections(context.clone(), addresses);
        let server = tokio::spawn(async move {
            tokio::select! {
                Err(error) = server.run() => tracing::error!("the broker stopped: {error}"),
                () = sweeper => {}
            }
        });
        Ok(Self {
            context,
            address,
            url: format!("{scheme}://{address}"),
            internal: Broker {
                userinfo: Some(("sitewright".into(), control_password)),
                ..internal_address.into()
            },
            aliases,
            _server: AbortOnDropHandle::new(server),
        })
    }

    /// Ends the node's connection, if it has one.
    pub async fn disconnect(&self, node: &NodeId) {
        let alias = self.aliases.lock().remove(node);
        kick(&self.context, &alias.unwrap_or_else(|| node.client_id())).await;
    }
}

/// Ends the connection of the client with this id.
pub(crate) async fn kick(context: &ServerContext, client_id: &str) {
    let id = Id::new(context.node.id(), PUBLIC, None, None, client_id.into(), None);
    let mut entry = context.extends.shared().await.entry(id);
    if let Err(error) = entry.kick(true, true, true).await {
        tracing::warn!(client_id, "cannot end the connection: {error}");
    }
}

fn listen(Listen { address, tls }: Listen, queue: usize, subscriptions: usize) -> Result<Listener> {
    let text = |path: &Path| path.to_string_lossy().into_owned();
    let listener = Builder::new()
        .laddr(address)
        .tls_cert(tls.as_ref().map(|files| text(&files.certificate_chain)))
        .tls_key(tls.as_ref().map(|files| text(&files.key)))
        .reuseaddr(Some(true))
        .backlog(4096)
        .nodelay(true)
        .allow_anonymous(false)
        .handshake_timeout(Duration::from_secs(10))
        .max_packet_size(MAX_PACKET_BYTES as u32)
        .max_mqueue_len(queue)
        .max_clientid_len(255)
        .max_subscriptions(subscriptions)
        .max_topic_levels(32)
        // Nothing waits for a client that is away: commands must not outlive their moment.
        .session_expiry_interval(Duration::ZERO)
        .max_session_expiry_interval(Duration::from_millis(1))
        .bind()?;
    if tls.is_some() { listener.tls() } else { listener.tcp() }
}
