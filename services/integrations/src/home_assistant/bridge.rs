use sitewright_link::Broker;
use sitewright_protocol::{SiteId, home};

/// For a Mosquitto beside Home Assistant, which then needs no change to its settings.
pub fn bridge_configuration(site: &SiteId, broker: &Broker, password: &str) -> String {
    let (prefix, login, server) =
        (home::prefix(site), site.home_assistant().client_id(), home::SERVER_TOPIC);
    let tls = if broker.tls.is_some() { "bridge_capath /etc/ssl/certs\n" } else { "" };
    format!(
        "connection sitewright-{tenant}-{name}
address {host}:{port}
{tls}remote_clientid {login}
remote_username {login}
remote_password {password}
bridge_protocol_version mqttv311
try_private false
cleansession true
keepalive_interval 20
restart_timeout 2 30
# While the bridge is down, this makes the entities unavailable.
notifications_local_only true
notification_topic {server}
topic {server} in 0
topic device/+/config in 0 homeassistant/ {prefix}/
topic status out 0 homeassistant/ {prefix}/
topic {prefix}/state/# in 0
topic {prefix}/set/# out 0
",
        tenant = site.tenant,
        name = site.site,
        host = broker.host,
        port = broker.port,
    )
}
