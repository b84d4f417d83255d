//! Configurations for a Mosquitto in a site that bridges to the server's broker.

use sitewright_link::Broker;
use sitewright_protocol::{Channel, NodeId, SiteId, home};

fn connection(
    name: &str,
    login: &NodeId,
    Broker { host, port, tls, .. }: &Broker,
    password: &str,
) -> String {
    let (login, tls) =
        (login.client_id(), if tls.is_some() { "bridge_capath /etc/ssl/certs\n" } else { "" });
    format!(
        "connection sitewright-{name}
address {host}:{port}
{tls}remote_clientid {login}
remote_username {login}
remote_password {password}
bridge_protocol_version mqttv311
try_private false
cleansession true
keepalive_interval 20
restart_timeout 2 30"
    )
}

/// Writes the configuration of a bridge for a site's Home Assistant, which then needs no change to its settings.
pub fn for_home_assistant(site: &SiteId, broker: &Broker, password: &str) -> String {
    let connection = connection(
        &format!("{}-{}", site.tenant, site.site),
        &site.home_assistant(),
        broker,
        password,
    );
    let (prefix, server) = (home::prefix(site), home::SERVER_TOPIC);
    format!(
        "{connection}
# While the bridge is down, this makes the entities unavailable.
notifications_local_only true
notification_topic {server}
topic {server} in 0
topic device/+/config in 0 homeassistant/ {prefix}/
topic status out 0 homeassistant/ {prefix}/
topic {prefix}/state/# in 0
topic {prefix}/set/# out 0
"
    )
}

/// Whether `topic` can be written into Mosquitto's configuration as one topic, with no wildcard or white space.
pub fn is_plain_topic(topic: &str) -> bool {
    (1..=200).contains(&topic.len())
        && topic.chars().all(|c| c.is_ascii_alphanumeric() || "/_-.:".contains(c))
}

/// Writes the configuration of a bridge for a site's MPOS boards. `topic` is the one that the boards share, and must
/// pass [`is_plain_topic`].
pub fn for_mpos(site: &SiteId, broker: &Broker, password: &str, topic: &str) -> String {
    let login = site.mpos_bridge();
    let connection = connection(&login.client_id(), &login, broker, password);
    let [up, down, state] =
        [Channel::Events, Channel::Commands, Channel::Data].map(|it| login.topic(it));
    format!(
        r#"{connection}
# This lets the server tell a silent board from a silent bridge.
notification_topic {state}
topic "" out 0 {topic} {up}
topic "" in 0 {topic} {down}
"#
    )
}
