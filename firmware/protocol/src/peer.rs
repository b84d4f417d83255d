//! What the nodes of a site say to each other.

use alloc::vec::Vec;
use core::ops::Not;

use serde::{Deserialize, Serialize};

use crate::{BootId, Endpoint, Name, Session, Value};

/// What the nodes of a site write to each other's `in/` topics.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Peer {
    /// An event, or one state for a node that has not asked for bundles.
    Value(Routed),
    /// Several states, or none, for a node that has asked for bundles.
    States(Bundle),
    /// Asks for the states that are routed to the sender.
    Resend {
        from: Name,
        /// Asks for bundles, and only for what has changed since.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        have: Option<Position>,
    },
    /// The sign of life that a [`Watch`](crate::Watch) asks for.
    Alive {
        from: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        progress: Option<Progress>,
    },
}

/// One value on one route. The topic names the input that it is for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routed {
    pub from: Endpoint,
    pub boot: BootId,
    /// Grows within a boot, so that the receiver can drop repeated and overtaken values.
    pub seq: u64,
    pub value: Value,
    /// It is only being sent again, and so is no news.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub repeat: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<RoutedDoubt>,
    /// As in [`Progress`]. A sender that gives it can also send bundles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub every_ms: Option<u32>,
}

impl Routed {
    /// A value that is no repeat and carries no doubt, from a sender that has no bundles.
    pub fn new(from: Endpoint, boot: BootId, seq: u64, value: Value) -> Self {
        Self { from, boot, seq, value, repeat: false, doubt: None, every_ms: None }
    }
}

/// The latest states of the routes that changed between two versions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bundle {
    pub from: Name,
    /// As in [`Routed`], for each of the states.
    pub seq: u64,
    pub progress: Progress,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<BundledState>,
}

/// A state in a [`Bundle`]. Its ends name no nodes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BundledState {
    pub from: Endpoint,
    pub to: Endpoint,
    pub value: Value,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub repeat: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<RoutedDoubt>,
}

/// How far a sender has got with the states for one receiver. Each change of a state has a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    #[serde(flatten)]
    pub session: Session,
    /// Changes when the sender stops routing something to this receiver.
    pub edition: u64,
    /// A receiver that had every version up to `after` now has all up to `until`.
    pub after: u64,
    pub until: u64,
    /// When this was sent. The receiver tells from it whether messages are being held up.
    pub uptime_ms: u64,
    /// The longest that the sender stays silent.
    pub every_ms: u32,
    /// How long the oldest change that is still unsent has waited, and 0 if there is none.
    /// A sender that still waits for its own inputs leaves it out, and so vouches for nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lag_ms: Option<u64>,
}

/// The version up to which a receiver has missed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub boot: BootId,
    pub edition: u64,
    pub version: u64,
}

impl Position {
    /// The position of a receiver that has nothing yet.
    pub const START: Self = Self { boot: BootId(0), edition: 0, version: 0 };
}

/// Why a value cannot be relied on, from the mildest reason to the gravest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DoubtKind {
    /// The value was current once, and its node has not confirmed it lately.
    Stale,
    /// The value is awaited, and a constant stands in for it.
    Unheard,
    /// A sensor or a topic has given nothing usable. A kind from newer firmware counts as this.
    #[serde(other)]
    Missing,
}

/// The mark on a routed state that was computed from a value that cannot be relied on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoutedDoubt {
    pub kind: DoubtKind,
    /// The node, app or port where the doubt began.
    pub source: Name,
    pub for_ms: u64,
    /// How many routes between nodes it has passed before this one.
    pub hops: u8,
}
