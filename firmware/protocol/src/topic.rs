//! The identities of sites and nodes, their MQTT topics, and who may use which.

use alloc::format;
use alloc::string::String;
use core::fmt;

use serde::{Deserialize, Serialize};

use crate::{Name, home, is_valid_name};

/// A site's identity: its tenant's name and its own.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SiteId {
    pub tenant: Name,
    pub site: Name,
}

impl SiteId {
    /// The topic filters for all that this site's nodes tell the server, and its Home Assistant if it has one.
    pub fn control_filters(&self, has_home_assistant: bool) -> impl Iterator<Item = String> {
        let home_assistant = crate::home::CONTROL_FILTERS
            .into_iter()
            .filter(move |it| has_home_assistant && *it != crate::home::SERVER_TOPIC);
        let site = format!("{}/{}", self.tenant, self.site);
        let filters = Topic::CONTROL_FILTERS.into_iter().chain(home_assistant);
        filters.map(move |filter| filter.replacen("+/+", &site, 1))
    }

    pub fn new(tenant: impl Into<Name>, site: impl Into<Name>) -> Self {
        Self { tenant: tenant.into(), site: site.into() }
    }

    /// The identity of one of this site's nodes.
    pub fn node(&self, node: impl Into<Name>) -> NodeId {
        NodeId { site: self.clone(), node: node.into() }
    }

    /// The identity under which other programs use the site's `ext/` topics.
    pub fn external(&self) -> NodeId {
        self.node(NodeId::EXTERNAL)
    }

    /// The identity of the bridge to the site's MPOS boards.
    pub fn mpos_bridge(&self) -> NodeId {
        self.node(NodeId::MPOS)
    }

    /// The identity of the site's Home Assistant.
    pub fn home_assistant(&self) -> NodeId {
        self.node(NodeId::HOME_ASSISTANT)
    }
}

/// A node's identity, from which its topics and its rights follow.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId {
    pub site: SiteId,
    pub node: Name,
}

impl NodeId {
    /// Branches of a site's topic tree that are not nodes.
    pub const RESERVED_NAMES: [&str; 2] = [Self::EXTERNAL, Self::MPOS];
    /// The branch of the bridge to a site's MPOS boards, and the name that it signs in under.
    pub const MPOS: &str = "mpos";
    /// The branch for other programs, and the name that they sign in under.
    pub const EXTERNAL: &str = "ext";

    /// The name that Home Assistant signs in under. No node can have it.
    pub const HOME_ASSISTANT: &str = "_ha";

    /// Whether `name` is one of [`NodeId::RESERVED_NAMES`], the logins that no manifest declares.
    pub fn is_reserved(name: &str) -> bool {
        Self::RESERVED_NAMES.contains(&name)
    }

    pub fn is_home_assistant(&self) -> bool {
        self.node == Self::HOME_ASSISTANT
    }

    fn from_levels<'a>(levels: &mut impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut name = || levels.next().filter(|name| is_valid_name(name));
        Some(SiteId::new(name()?, name()?).node(name()?))
    }

    /// The start of all of this node's topics, `sw/<tenant>/<site>/<node>/`.
    pub fn topic_prefix(&self) -> String {
        format!("sw/{}/{}/{}/", self.site.tenant, self.site.site, self.node)
    }

    /// Reads what [`NodeId::topic_prefix`] gives.
    pub fn from_topic_prefix(prefix: &str) -> Option<Self> {
        let mut levels = prefix.strip_prefix("sw/")?.trim_end_matches('/').split('/');
        Self::from_levels(&mut levels).filter(|_| levels.next().is_none())
    }

    /// The MQTT client id and user name, `<tenant>.<site>.<node>`.
    pub fn client_id(&self) -> String {
        format!("{}.{}.{}", self.site.tenant, self.site.site, self.node)
    }

    /// Reads what [`NodeId::client_id`] gives.
    pub fn from_client_id(client_id: &str) -> Option<Self> {
        let (site, node) = client_id.rsplit_once('.')?;
        let (tenant, site) = site.split_once('.')?;
        let is_valid = is_valid_name(tenant)
            && is_valid_name(site)
            && (is_valid_name(node) || node == Self::HOME_ASSISTANT);
        is_valid.then(|| SiteId::new(tenant, site).node(node))
    }

    /// This node's topic for a channel.
    pub fn topic(&self, channel: Channel) -> Topic {
        Topic { node: self.clone(), channel }
    }

    /// What the node subscribes to.
    pub fn filters(&self) -> [String; 4] {
        [
            self.topic_prefix() + "cmd",
            self.topic_prefix() + "ack",
            self.topic_prefix() + "in/#",
            self.site.external().topic_prefix() + "#",
        ]
    }

    /// Whether this login may publish to `topic`. A node writes its own `evt` and `data`, `in/` of its site's nodes,
    /// and the site's `ext/`. Another program writes only the last.
    pub fn may_publish(&self, topic: &str) -> bool {
        if self.is_home_assistant() {
            return home::may_publish(&self.site, topic);
        }
        let Some(Topic { node, channel }) = Topic::parse(topic) else { return false };
        match channel {
            Channel::Commands | Channel::Acknowledgements => false,
            Channel::Events | Channel::Data => node == *self,
            Channel::Input { .. } | Channel::Peer => {
                node.site == self.site && !Self::is_reserved(&self.node)
            }
            Channel::External(_) => node.site == self.site,
        }
    }

    /// Whether this node may still publish to `topic` after its removal. It may only report, and reaches neither other
    /// nodes nor the site's `ext/`.
    pub fn may_publish_once_removed(&self, topic: &str) -> bool {
        topic.starts_with(&self.topic_prefix())
            && Topic::parse(topic)
                .is_some_and(|it| matches!(it.channel, Channel::Events | Channel::Data))
    }

    /// Whether this login may subscribe to `filter`. A node reads its own topics and the site's `ext/`. Wildcards may
    /// only follow those prefixes.
    pub fn may_subscribe(&self, filter: &str) -> bool {
        if self.is_home_assistant() {
            return home::may_subscribe(&self.site, filter);
        }
        [self, &self.site.external()]
            .iter()
            .any(|branch| filter.starts_with(&branch.topic_prefix()))
    }
}

/// The part of a topic that follows a node's prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Channel {
    /// `cmd`
    Commands,
    /// `ack`: how far its readings are stored.
    Acknowledgements,
    /// `evt`
    Events,
    /// `data`
    Data,
    /// `in/<app>/<port>`
    Input { app: Name, port: Name },
    /// `in/_node`: what other nodes say to the node itself.
    Peer,
    /// Any topic under the site's `ext/`.
    External(Name),
}

/// An MQTT topic under `sw/`: whose it is, and what it carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topic {
    pub node: NodeId,
    pub channel: Channel,
}

impl Topic {
    /// What the control plane subscribes to.
    pub const CONTROL_FILTERS: [&str; 2] = ["sw/+/+/+/evt", "sw/+/+/+/data"];

    /// Reads a topic. Gives `None` for one that is not part of the protocol.
    pub fn parse(topic: &str) -> Option<Self> {
        let mut levels = topic.strip_prefix("sw/")?.splitn(4, '/');
        let node = NodeId::from_levels(&mut levels)?;
        let channel = match levels.next()? {
            tail if node.node == NodeId::EXTERNAL => Channel::External(tail.into()),
            "cmd" => Channel::Commands,
            "ack" => Channel::Acknowledgements,
            "evt" => Channel::Events,
            "data" => Channel::Data,
            "in/_node" => Channel::Peer,
            tail => {
                let (app, port) = tail.strip_prefix("in/")?.rsplit_once('/')?;
                Channel::Input { app: app.into(), port: port.into() }
            }
        };
        Some(Self { node, channel })
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.node.topic_prefix())?;
        match &self.channel {
            Channel::Commands => f.write_str("cmd"),
            Channel::Acknowledgements => f.write_str("ack"),
            Channel::Events => f.write_str("evt"),
            Channel::Data => f.write_str("data"),
            Channel::Input { app, port } => write!(f, "in/{app}/{port}"),
            Channel::Peer => f.write_str("in/_node"),
            Channel::External(tail) => f.write_str(tail),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hall() -> NodeId {
        SiteId::new("acme", "house").node("hall")
    }

    #[test]
    fn topics_and_identities_round_trip() {
        for tail in ["cmd", "ack", "evt", "data", "in/_node", "in/panel/line1", "in/outer/inner/in"]
        {
            let text = format!("sw/acme/house/hall/{tail}");
            assert_eq!(Topic::parse(&text).unwrap().to_string(), text);
        }
        assert_eq!(NodeId::from_client_id(&hall().client_id()), Some(hall()));
        assert_eq!(NodeId::from_topic_prefix(&hall().topic_prefix()), Some(hall()));
        assert_eq!(NodeId::from_client_id("acme.house.hall.x"), None);
    }

    #[test]
    fn a_node_writes_only_what_it_owns() {
        for tail in ["hall/evt", "hall/data", "cellar/in/boiler/state", "ext/a/b", "ext/cmd"] {
            assert!(hall().may_publish(&format!("sw/acme/house/{tail}")), "{tail}");
        }
        for topic in [
            "sw/acme/house/hall/cmd",
            "sw/acme/house/cellar/cmd",
            "sw/acme/house/cellar/evt",
            "sw/acme/house2/hall/in/a/b",
            "sw/acme/house2/ext/a",
            "sw/other/house/hall/evt",
            "$SYS/x",
        ] {
            assert!(!hall().may_publish(topic), "{topic}");
        }
    }

    #[test]
    fn another_program_has_the_external_topics_and_no_more() {
        let program = hall().site.external();
        assert!(
            program.may_publish("sw/acme/house/ext/evt")
                && program.may_subscribe("sw/acme/house/ext/#")
        );
        assert!(
            !program.may_publish("sw/acme/house/hall/in/a/b")
                && !program.may_subscribe("sw/acme/house/hall/#")
        );
    }

    #[test]
    fn home_assistant_has_its_sites_tree_and_no_more() {
        let home = NodeId::from_client_id("acme.house._ha").unwrap();
        assert!(
            home.may_subscribe("ha/acme/house/#") && home.may_publish("ha/acme/house/set/limit")
        );
        for filter in [
            "ha/#",
            "ha/acme/+/#",
            "ha/acme/house2/#",
            "homeassistant/status",
            "sw/acme/house/ext/#",
        ] {
            assert!(!home.may_subscribe(filter), "{filter}");
        }
        for topic in [
            "ha/server",
            "ha/acme/house/state/a",
            "ha/acme/house2/set/a",
            "sw/acme/house/hall/in/a/b",
        ] {
            assert!(!home.may_publish(topic), "{topic}");
        }
        assert!(!hall().may_publish("ha/acme/house/set/limit"));
    }

    #[test]
    fn a_node_reads_only_what_it_owns() {
        assert!(hall().filters().iter().all(|filter| hall().may_subscribe(filter)));
        assert!(hall().may_subscribe("sw/acme/house/ext/#"));
        for filter in [
            "#",
            "sw/acme/house/#",
            "sw/acme/house/+/cmd",
            "sw/+/house/hall/cmd",
            "sw/acme/house/hallway/cmd",
            "$share/g/sw/acme/house/hall/cmd",
        ] {
            assert!(!hall().may_subscribe(filter), "{filter}");
        }
    }
}
