//! The facts about a live site that requests are checked against, and the orders that follow.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_protocol::{Endpoint, Intervention, Name, NodeId, Report, Request, SiteId};
use utoipa::ToSchema;

use super::Fleet;
use super::site::LiveSite;
use crate::support::{Error, Result};

/// The few facts about a live site that use cases check requests against.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    pub timezone: Name,
    /// Every point and variable. One that no node reports has no cadence.
    pub cadences: BTreeMap<Name, Option<Duration>>,
    pub alert_rules: BTreeSet<Name>,
    nodes: BTreeMap<Name, NodeOutline>,
    is_linked: bool,
}

/// The facts about one node in an [`Outline`].
#[derive(Serialize, Deserialize)]
pub struct NodeOutline {
    pub is_online: bool,
    pub has_credentials: bool,
    pub has_portal: bool,
}

impl Outline {
    /// How often a point is reported, if a node reports it.
    pub fn cadence(&self, point: &str) -> Option<Duration> {
        *self.cadences.get(point)?
    }

    pub fn node(&self, name: &str) -> Result<&NodeOutline> {
        self.nodes.get(name).ok_or_else(|| Error::not_found("node", name))
    }

    /// Fails unless an order given now should reach the node.
    pub fn reachable(&self, name: &str) -> Result<&NodeOutline> {
        match self.node(name)? {
            NodeOutline { is_online: false, .. } => {
                Err(Error::Conflict(format!("the node `{name}` is offline")))
            }
            _ if !self.is_linked => Err(Error::Unavailable(super::UNLINKED.into())),
            node => Ok(node),
        }
    }
}

/// Where a board serves its set-up portal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Portal {
    /// On an access point of its own.
    WifiApMode,
    /// On the network that it is in.
    SettingsWeb,
}

/// Something that a connected node is asked to do once.
#[derive(Clone, Serialize, Deserialize)]
pub enum Order {
    Restart,
    OpenPortal(Portal),
    Intervene(Endpoint, Intervention),
}

impl Fleet {
    pub fn outline(&self, id: &SiteId) -> Result<Outline> {
        let nodes = |site: &LiveSite| {
            let outlines = site.planner.nodes().map(|(name, node)| {
                let has_portal = node.report.is_some_and(|report| report.can(Report::PORTAL));
                (
                    name.clone(),
                    NodeOutline {
                        is_online: node.online,
                        has_credentials: site.has_credentials(name) == Some(true),
                        has_portal,
                    },
                )
            });
            outlines.collect()
        };
        self.read(id, |site| Outline {
            timezone: site.timezone.clone(),
            cadences: site.cadences().collect(),
            alert_rules: site.alert_rules.rules.clone(),
            nodes: nodes(site),
            is_linked: self.link.is_up(),
        })
    }

    /// Sends an order to a node.
    pub fn relay(&self, NodeId { site: id, node }: &NodeId, order: Order) -> Result<()> {
        self.change(id, |site, _| match order {
            Order::Restart => site.planner.send(node, |session| Request::Restart { session }),
            Order::OpenPortal(Portal::WifiApMode) => {
                site.planner.send(node, |session| Request::WifiApMode { session })
            }
            Order::OpenPortal(Portal::SettingsWeb) => {
                site.planner.send(node, |session| Request::SettingsWeb { session })
            }
            Order::Intervene(port, action) => site.intervene(node, port, action, self.clock.now()),
        })
    }
}
