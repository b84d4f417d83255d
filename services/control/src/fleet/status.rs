//! How far a site's nodes are from what was declared.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sitewright_protocol::Fault;
use utoipa::ToSchema;

use super::overview::Health;
use crate::support::{JsonValue, Timestamp};

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteStatus {
    pub revision: i64,
    /// Whether every node is online and runs what it should.
    pub converged: bool,
    pub nodes: BTreeMap<String, NodeStatus>,
    /// The MPOS boards behind the site's bridge that no node stands for.
    #[serde(default)]
    pub unclaimed: Vec<UnclaimedBoard>,
    /// The nodes that have left the manifest, and have not confirmed yet that they have stopped their apps.
    #[serde(default)]
    pub removed: BTreeMap<String, RemovedNodeStatus>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RemovedNodeStatus {
    pub online: bool,
    pub removed_at: Timestamp,
    /// Why it has not confirmed.
    pub error: String,
}

/// What it says of itself, which is not verified.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct UnclaimedBoard {
    pub name: Option<String>,
    pub address: String,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodeStatus {
    pub online: bool,
    pub converged: bool,
    pub boots: u64,
    /// Why it has not converged; null when it has.
    pub error: Option<String>,
    /// Whether it has failed to converge, as opposed to being on its way or offline.
    pub stuck: bool,
    /// What the node itself finds wrong. A converged node can have faults.
    pub faults: Vec<AppFault>,
    /// The inputs that an operator holds at a value.
    pub forced: Vec<String>,
    /// Whether its last boot was on a board with real pins.
    pub real_hardware: bool,
    /// These come from the node's last report, and are null before its first.
    pub platform: Option<String>,
    pub firmware: Option<String>,
    pub uptime_seconds: Option<u64>,
    pub free_memory: Option<u64>,
    /// Messages that the node lost to full queues since its boot.
    pub dropped: Option<u64>,
    /// Readings that found no room in its backlog since its boot.
    #[serde(default)]
    pub lost_readings: Option<u64>,
    /// Such as `lan` and `portal`. Empty before its first report.
    pub capabilities: Vec<String>,
    /// What its firmware lacks that its apps need.
    #[serde(default)]
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AppFault {
    /// Null for a fault of the node itself.
    pub app: Option<String>,
    /// `not_started`, `failsafe`, `device`, `script`, `loop`, `storage`, `value` or `overload`. Later releases may add kinds.
    pub kind: String,
    pub message: String,
}

impl From<&Fault> for AppFault {
    fn from(Fault { app, kind, message }: &Fault) -> Self {
        Self {
            app: app.as_deref().map(Into::into),
            kind: kind.as_str().into(),
            message: message.clone(),
        }
    }
}

impl NodeStatus {
    pub fn health(&self) -> Health {
        Health::of(self.online, self.converged, self.stuck, !self.faults.is_empty())
    }
}

/// All that a node's page shows.
#[derive(Serialize, Deserialize)]
pub struct NodeDetail {
    pub status: NodeStatus,
    pub is_mpos: bool,
    pub configuration: Vec<ConfigEntry>,
    /// The last lines since the server started, the newest first.
    pub log: Vec<(Timestamp, String)>,
}

/// An app, a route or the like.
#[derive(Serialize, Deserialize)]
pub struct ConfigEntry {
    pub description: String,
    pub is_desired: bool,
    /// `None` while it is not known what the node runs.
    pub is_running: Option<bool>,
}

#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct SiteSummary {
    pub name: String,
    pub revision: i64,
    pub converged: bool,
    pub nodes: usize,
    pub nodes_online: usize,
    pub nodes_converged: usize,
    pub labels: BTreeMap<String, String>,
    /// The git repository that owns it.
    pub repository: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Reading {
    pub value: JsonValue,
    /// When it was measured or set.
    pub at: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteValues {
    /// Points and variables by name. A point appears once its node has reported it.
    pub values: BTreeMap<String, Reading>,
}
