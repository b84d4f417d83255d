//! The kinds of event, each with its name on the wire and the type of its data.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use sitewright_protocol::NodeId;
use sitewright_store::EventRow;
use utoipa::ToSchema;

use crate::fleet::{AppFault, Portal, StatusChange};
use crate::support::{JsonValue, Timestamp};

/// Declares [`EventKind`] and [`Event`] from one list of `Variant(Data) = "name"`.
macro_rules! events {
    ($($variant:ident($data:ident) = $name:tt,)*) => {
        /// Later releases may add kinds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[derive(strum::IntoStaticStr)]
        pub enum EventKind {
            $(#[serde(rename = $name)] #[strum(serialize = $name)] $variant,)*
        }

        /// The `type` of a `SiteEvent` with the `data` that belongs to it. Later releases may add kinds and fields.
        #[derive(Debug, Serialize, Deserialize, ToSchema)]
        #[serde(tag = "type", content = "data")]
        pub enum Event {
            $(#[serde(rename = $name)] $variant($data),)*
        }

        impl Event {
            pub fn kind(&self) -> EventKind {
                match self {
                    $(Self::$variant(_) => EventKind::$variant,)*
                }
            }

            pub(super) fn data(&self) -> Json {
                match self {
                    $(Self::$variant(data) => serde_json::json!(data),)*
                }
            }
        }
    };
}

events! {
    SiteRevised(SiteRevisedEvent) = "site.revised",
    SiteConverged(SiteConvergedEvent) = "site.converged",
    SiteDeleted(SiteDeletedEvent) = "site.deleted",
    VariableSet(VariableSetEvent) = "variable.set",
    PortInjected(PortEvent) = "port.injected",
    PortForced(PortForcedEvent) = "port.forced",
    PortReleased(PortEvent) = "port.released",
    NodeOnline(NodeOnlineEvent) = "node.online",
    NodeOffline(NodeEvent) = "node.offline",
    NodeConverged(NodeEvent) = "node.converged",
    NodeStuck(NodeStuckEvent) = "node.stuck",
    NodeStopped(NodeEvent) = "node.stopped",
    NodeGivenUp(NodeEvent) = "node.given_up",
    NodeFaults(NodeFaultsEvent) = "node.faults",
    NodeRestartRequested(NodeEvent) = "node.restart_requested",
    NodePortalRequested(NodePortalEvent) = "node.portal_requested",
    NodeCredentialsIssued(NodeEvent) = "node.credentials_issued",
    NodeCredentialsRevoked(NodeEvent) = "node.credentials_revoked",
    AlertFired(AlertEvent) = "alert.fired",
    AlertResolved(AlertEvent) = "alert.resolved",
    AlertAcknowledged(AlertEvent) = "alert.acknowledged",
    AlertSilenced(AlertSilencedEvent) = "alert.silenced",
}

impl EventKind {
    /// The name in streams, webhooks and the database, such as `node.online`.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl Event {
    /// The row that stores it. The store assigns the id.
    pub(crate) fn row(&self, site: &str, at: Timestamp) -> EventRow {
        EventRow {
            id: 0,
            at: at.millis(),
            site: site.into(),
            kind: self.kind().name().into(),
            data: self.data().to_string(),
        }
    }
}

impl From<StatusChange> for Event {
    fn from(change: StatusChange) -> Self {
        match change {
            StatusChange::SiteConverged { revision } => {
                Self::SiteConverged(SiteConvergedEvent { revision })
            }
            StatusChange::NodeOnline { node, boots } => {
                Self::NodeOnline(NodeOnlineEvent { node, boots })
            }
            StatusChange::NodeOffline { node } => Self::NodeOffline(NodeEvent { node }),
            StatusChange::NodeConverged { node } => Self::NodeConverged(NodeEvent { node }),
            StatusChange::NodeStuck { node, error } => {
                Self::NodeStuck(NodeStuckEvent { node, error })
            }
            StatusChange::NodeFaults { node, faults } => {
                Self::NodeFaults(NodeFaultsEvent { node, faults })
            }
        }
    }
}

/// A new revision of a site.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteRevisedEvent {
    pub revision: i64,
    /// What made it, such as `apply` or `rollback to 3`.
    pub summary: String,
}

/// The revision that every node of the site now runs.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteConvergedEvent {
    pub revision: i64,
}

/// A site that was deleted, by a request or by a commit.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteDeletedEvent {
    /// Its last revision, if a request deleted it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<i64>,
    /// The commit, if a repository pruned it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
}

/// A variable and its new value.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct VariableSetEvent {
    pub variable: String,
    pub value: JsonValue,
}

/// The port that an operator has acted on.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PortEvent {
    pub port: String,
}

/// An input that an operator holds at a value.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct PortForcedEvent {
    pub port: String,
    pub value: JsonValue,
    /// For how long, such as `10m`.
    #[serde(rename = "for")]
    pub duration: String,
}

/// The node that an event is about.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodeEvent {
    pub node: String,
}

/// A node that has connected or rebooted.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodeOnlineEvent {
    pub node: String,
    /// How often it has booted in all.
    pub boots: u64,
}

/// A node that has failed to converge.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodeStuckEvent {
    pub node: String,
    pub error: String,
}

/// A node whose faults have changed.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodeFaultsEvent {
    pub node: String,
    /// Empty once they have cleared.
    pub faults: Vec<AppFault>,
}

/// A node that was asked to open its set-up portal.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct NodePortalEvent {
    pub node: String,
    pub mode: Portal,
}

/// The alert that has fired, resolved or been acknowledged.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct AlertEvent {
    /// Its id.
    pub alert: String,
    pub rule: String,
    /// A point or a node.
    pub subject: String,
    pub title: String,
    pub message: String,
}

/// A rule whose silence was set or ended.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct AlertSilencedEvent {
    pub rule: String,
    /// Null if the silence was ended.
    pub until: Option<Timestamp>,
}

impl From<&NodeId> for NodeEvent {
    fn from(id: &NodeId) -> Self {
        Self { node: id.node.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows are spelled as 0.1.0 stored them.
    #[test]
    fn stored_events_are_read_and_written_again_byte_for_byte() {
        let rows = [
            ("site.revised", r#"{"revision":2,"summary":"apply"}"#),
            ("site.converged", r#"{"revision":2}"#),
            ("site.deleted", r#"{"revision":2}"#),
            ("site.deleted", r#"{"commit":"abc"}"#),
            ("variable.set", r#"{"variable":"setpoint","value":21.5}"#),
            ("port.injected", r#"{"port":"a.in"}"#),
            ("port.forced", r#"{"port":"a.in","value":true,"for":"10m"}"#),
            ("node.online", r#"{"node":"hall","boots":3}"#),
            ("node.credentials_issued", r#"{"node":"hall"}"#),
            ("node.stuck", r#"{"node":"hall","error":"why"}"#),
            (
                "node.faults",
                r#"{"node":"hall","faults":[{"app":null,"kind":"loop","message":"m"}]}"#,
            ),
            ("node.portal_requested", r#"{"node":"hall","mode":"wifiapmode"}"#),
            ("alert.fired", r#"{"alert":"1","rule":"r","subject":"s","title":"t","message":"m"}"#),
            ("alert.silenced", r#"{"rule":"r","until":null}"#),
            ("alert.silenced", r#"{"rule":"r","until":"2026-01-01T00:00:00Z"}"#),
        ];
        for (kind, data) in rows {
            let event: Event =
                serde_json::from_str(&format!(r#"{{"type":"{kind}","data":{data}}}"#)).unwrap();
            let row = event.row("site", 0.into());
            assert_eq!((row.kind.as_str(), row.data.as_str()), (kind, data));
        }
    }
}
