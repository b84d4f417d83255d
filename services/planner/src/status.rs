//! What the planner tells of a node.

use std::fmt;

use sitewright_protocol::{Instant, Name, NodeConfig, Report};

use crate::Boots;

/// A node's connection and its progress towards the desired configuration.
pub struct NodeStatus<'a> {
    pub online: bool,
    pub boots: Boots,
    /// Why the node has not converged, or `None` when it runs what it should.
    pub reason: Option<&'a Reason>,
    /// The node's last report, even if it has gone offline since.
    pub report: Option<&'a Report>,
    /// When that report arrived.
    pub heard_at: Instant,
    pub desired: &'a NodeConfig,
    /// The configuration that the node runs, if the planner knows it.
    pub running: Option<&'a NodeConfig>,
}

/// Why a node has not converged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    NeverConnected,
    /// The node has connected in the past, and this planner has not heard from it yet.
    AwaitingReport,
    Offline,
    /// Two boards use the node's credentials.
    IdentityClash,
    /// The node reports a hash that the planner does not know, and is asked what it runs.
    ReadingInventory,
    /// The node has applied a later generation than the planner has.
    AheadOfStore,
    Deploying,
    /// The deployment has failed, and will be tried again.
    Failed {
        attempts: usize,
        cause: String,
    },
    /// The node has the configuration, but an app did not start.
    NotStarted {
        app: Name,
        cause: String,
    },
    /// The new copy of a moved app is not ready to take over.
    AwaitingStart {
        app: Name,
        node: Name,
    },
    /// A node still listens to the old copy of a moved app.
    AwaitingSwitch {
        app: Name,
        node: Name,
    },
    /// An app is moving, and what this node runs is not known yet.
    AwaitingPeer {
        node: Name,
    },
}

impl Reason {
    pub(crate) fn is_offline(&self) -> bool {
        matches!(self, Self::NeverConnected | Self::AwaitingReport | Self::Offline)
    }

    /// Whether a person should look into it, because waiting is unlikely to help.
    pub fn is_stuck(&self) -> bool {
        matches!(self, Self::IdentityClash | Self::Failed { .. } | Self::NotStarted { .. })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeverConnected => f.write_str("the node has never connected"),
            Self::AwaitingReport => f.write_str("waiting for the node to report"),
            Self::Offline => f.write_str("the node is offline"),
            Self::IdentityClash => f.write_str(
                "identity clash: two boards use this node's credentials; \
                 switch one off, or issue new credentials to the right one",
            ),
            Self::ReadingInventory => f.write_str("asking the node what it runs"),
            Self::AheadOfStore => {
                f.write_str("the node is ahead of the database; taking charge of it")
            }
            Self::Deploying => f.write_str("deploying"),
            Self::Failed { attempts: 1, cause } => f.write_str(cause),
            Self::Failed { attempts, cause } => write!(f, "{cause} ({attempts} attempts)"),
            Self::NotStarted { app, cause } => write!(f, "`{app}` did not start: {cause}"),
            Self::AwaitingStart { app, node } => {
                write!(f, "waiting for `{app}` to start on `{node}` and hear its inputs")
            }
            Self::AwaitingSwitch { app, node } => {
                write!(f, "waiting for `{node}` to switch to the moved app `{app}`")
            }
            Self::AwaitingPeer { node } => write!(f, "waiting to learn what `{node}` runs"),
        }
    }
}
