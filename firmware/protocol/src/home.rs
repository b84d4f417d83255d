//! Home Assistant's topics. Each site has a tree of its own, which is its discovery prefix.

use alloc::format;
use alloc::string::String;

use crate::{SiteId, is_valid_name};

/// The topic that tells whether the control plane is connected. It retains `1` if so, else `0`.
pub const SERVER_TOPIC: &str = "ha/server";
/// Where Home Assistant says `online` and `offline` unless it is told otherwise.
pub const USUAL_STATUS_TOPIC: &str = "homeassistant/status";
/// The topic below a site's prefix where Home Assistant says `online` and `offline`.
pub const STATUS: &str = "status";
/// What the control plane subscribes to.
pub const CONTROL_FILTERS: [&str; 3] = [SERVER_TOPIC, "ha/+/+/status", "ha/+/+/set/#"];

/// The site's discovery prefix, `ha/<tenant>/<site>`.
pub fn prefix(site: &SiteId) -> String {
    format!("ha/{}/{}", site.tenant, site.site)
}

/// Splits a topic into its site and what follows the site's prefix.
pub fn parse(topic: &str) -> Option<(SiteId, &str)> {
    let mut levels = topic.strip_prefix("ha/")?.splitn(3, '/');
    let mut name = || levels.next().filter(|name| is_valid_name(name));
    Some((SiteId::new(name()?, name()?), levels.next()?))
}

/// Whether a site's Home Assistant may publish to `topic`: only its status, and commands under `set/`.
pub(crate) fn may_publish(site: &SiteId, topic: &str) -> bool {
    topic == USUAL_STATUS_TOPIC
        || parse(topic).is_some_and(|(owner, tail)| {
            owner == *site && (tail == STATUS || tail.starts_with("set/"))
        })
}

/// Whether a site's Home Assistant may subscribe to `filter`: only its own tree, and [`SERVER_TOPIC`].
pub(crate) fn may_subscribe(site: &SiteId, filter: &str) -> bool {
    filter == SERVER_TOPIC || parse(filter).is_some_and(|(owner, _)| owner == *site)
}
