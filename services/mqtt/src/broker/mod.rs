//! The embedded broker.
//!
//! It takes MQTT 3.1, 3.1.1 and 5 at any QoS, and delivers at QoS 0. Nothing waits for a client that is away, because
//! a command must not outlive its moment. So it has no sessions, no retries and no storage.

mod connection;
mod guard;
mod hub;
mod outbox;
mod packets;
mod subscriptions;
#[cfg(test)]
mod tests;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::net::sockopt;
use sitewright_link::Broker;
use sitewright_listener::{Acceptor, Proxies, TlsFiles};
use sitewright_protocol::NodeId;
use tokio::net::{TcpListener, TcpSocket};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;

use self::connection::{HANDSHAKE_TIME, serve};
use self::guard::Audience;
pub use self::guard::{Gatekeeper, identify};
use self::hub::Hub;
#[cfg(test)]
pub use self::subscriptions::matches;

const BACKLOG: u32 = 4096;
/// How long a client may leave data unread or unacknowledged.
const UNREAD_MILLISECONDS: u32 = 60_000;
/// When the kernel starts to test a silent connection. That finds the dead among clients that ask for no keep-alive.
const PROBE_AFTER: Duration = Duration::from_secs(120);

/// Where the broker listens for nodes, and whether with TLS.
pub struct Listen {
    pub address: SocketAddr,
    pub tls: Option<TlsFiles>,
}

impl From<SocketAddr> for Listen {
    fn from(address: SocketAddr) -> Self {
        Self { address, tls: None }
    }
}

/// An MQTT broker in this process. It stops taking connections when dropped.
pub struct EmbeddedBroker {
    hub: Arc<Hub>,
    /// Where nodes connect.
    pub address: SocketAddr,
    pub url: String,
    /// Where the control plane connects, with a password that holds until this broker ends.
    pub internal: Broker,
    _listeners: [AbortOnDropHandle<()>; 2],
}

impl EmbeddedBroker {
    /// Starts the broker, with a listener on `public` and another on loopback for the control plane.
    pub async fn start(
        Listen { address, tls }: Listen,
        gatekeeper: Arc<dyn Gatekeeper>,
        control_password: String,
    ) -> Result<Self> {
        let scheme = if tls.is_some() { "mqtts" } else { "mqtt" };
        let tls = tls.map(|files| files.server_config()).transpose()?;
        let tls = tls.map(|config| TlsAcceptor::from(Arc::new(config)));
        let public =
            listen(address).with_context(|| format!("cannot listen for MQTT on {address}"))?;
        let internal = listen((Ipv4Addr::LOCALHOST, 0).into())?;
        let (address, internal_address) = (public.local_addr()?, internal.local_addr()?);

        let hub = Arc::new(Hub::new(gatekeeper));
        let control = Audience::Control { password: control_password.as_str().into() };
        let listeners = [(public, tls, Audience::Sites), (internal, None, control)];
        let listeners = listeners.map(|(listener, tls, audience)| {
            AbortOnDropHandle::new(tokio::spawn(accept(listener, tls, audience, Arc::clone(&hub))))
        });
        Ok(Self {
            hub,
            address,
            url: format!("{scheme}://{address}"),
            internal: Broker {
                userinfo: Some(("sitewright".into(), control_password)),
                ..internal_address.into()
            },
            _listeners: listeners,
        })
    }

    /// Ends the node's connection, if it has one.
    pub async fn disconnect(&self, node: &NodeId) {
        self.hub.disconnect(node);
    }
}

fn listen(address: SocketAddr) -> Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    // Each connection inherits these.
    socket.set_keepalive(true)?;
    sockopt::set_tcp_keepidle(&socket, PROBE_AFTER)?;
    sockopt::set_tcp_user_timeout(&socket, UNREAD_MILLISECONDS)?;
    socket.bind(address)?;
    Ok(socket.listen(BACKLOG)?)
}

/// A connection holds its place only until it has signed in. From then on, the tenant's quota of nodes is its limit.
async fn accept(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    audience: Audience,
    hub: Arc<Hub>,
) {
    let acceptor = Acceptor::new(listener, Proxies::default());
    loop {
        let (socket, _, place) = acceptor.accept().await;
        let (hub, audience) = (Arc::clone(&hub), audience.clone());
        let Some(tls) = &tls else {
            tokio::spawn(serve(socket, place, audience, hub));
            continue;
        };
        let handshake = timeout(HANDSHAKE_TIME, tls.accept(socket));
        tokio::spawn(async move {
            if let Ok(Ok(stream)) = handshake.await {
                serve(Box::new(stream), place, audience, hub).await;
            }
        });
    }
}
