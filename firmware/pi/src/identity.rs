//! Who the node is, and where it connects.

use anyhow::{Context, Result};
use sitewright_link::{Broker, Login, Trust};
use sitewright_node::{Credentials, StateDirectory};
use sitewright_protocol::{Name, NodeConfig, NodeId, SiteId};
use sitewright_runtime::{Record, stored_config};

/// The stand-in for a name that is not known. No tenant, site or node can have this name.
const UNKNOWN: &str = "(unknown)";

/// A node's id, with its broker and its login there.
pub struct Identity {
    pub id: NodeId,
    pub broker: Broker,
    pub login: Login,
}

impl Identity {
    /// The identity that credentials give. `broker` takes the place of the one in the credentials.
    pub fn of(credentials: &Credentials, broker: Option<&str>, trust: &Trust) -> Result<Self> {
        let broker = broker.or(credentials.broker.as_deref());
        let broker: Broker =
            broker.context("the credentials name no broker, so give --broker")?.parse()?;
        Ok(Self {
            id: credentials.node()?,
            broker: broker.trusting(trust),
            login: credentials.login(),
        })
    }

    /// An identity that is enough to run the stored apps with no broker, or `None` if none are stored.
    pub fn without_credentials(state: &StateDirectory) -> Option<Self> {
        let stored = |record| stored_config(state.clone(), record).ok();
        let config = stored(Record::Config).filter(|config| !config.apps.is_empty())?;
        let name = own_name(&config).or_else(|| own_name(&stored(Record::Fallback)?));
        let name = name.unwrap_or(UNKNOWN.into());
        tracing::warn!(node = %name, "there are no credentials, so the stored apps run without a broker");
        let none = String::new;
        Some(Self {
            id: SiteId::new(UNKNOWN, UNKNOWN).node(name),
            broker: Broker { host: none(), port: 0, tls: None, userinfo: None },
            login: Login { client_id: none(), username: none(), password: none() },
        })
    }
}

/// Works out a node's name from its configuration. The node is one end of each of its watches, and its routes name only
/// other nodes.
fn own_name(config: &NodeConfig) -> Option<Name> {
    let first = config.watches.first()?;
    let ends = match config.apps.contains_key(&first.app) {
        true => [&first.watcher, &first.source],
        false => [&first.source, &first.watcher],
    };
    let fits = |name: &&Name| {
        let mut routed = config.routes.iter().flat_map(|route| [&route.from.node, &route.to.node]);
        config.watches.iter().all(|watch| watch.source == **name || watch.watcher == **name)
            && routed.all(|node| node.as_ref() != Some(*name))
    };
    ends.into_iter().find(fits).cloned()
}
