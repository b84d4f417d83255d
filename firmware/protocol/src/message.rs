//! The messages between a node and the control plane.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;
use core::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Command, ConfigHash, Endpoint, Name, SiteKey, Value, serde_as_text};

/// The identity of one boot of a node. It is drawn at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BootId(pub u64);

impl fmt::Display for BootId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for BootId {
    type Err = core::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16).map(Self)
    }
}

serde_as_text!(BootId);

/// One connection of one boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    pub boot: BootId,
    pub connection: u32,
}

/// Permission to send a node one batch. Each batch that the node applies or refuses uses the ticket up, so a repeated,
/// delayed or retained one has no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    #[serde(flatten)]
    pub session: Session,
    pub turn: u32,
}

/// What the control plane writes to `cmd`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Request {
    Batch(Batch),
    /// Asks for a report, and with `inventory` for the whole running configuration as well.
    Status {
        #[serde(default)]
        inventory: bool,
    },
    /// Asks for a report, which holds the uptime.
    RunningTime,
    /// Asks the node to repeat `new_node` and the value of every point.
    Discover,
    Restart {
        session: Session,
    },
    /// The key for the LAN, which the node stores.
    Key {
        session: Session,
        key: SiteKey,
    },
    /// Opens the set-up portal on an access point of the board's own.
    WifiApMode {
        session: Session,
    },
    /// Opens the set-up portal on the network that the board is in.
    SettingsWeb {
        session: Session,
    },
    /// Asks for every port's value, and then for changes until the time is up.
    Monitor {
        for_ms: u32,
    },
    /// Acts on a port for an operator. `id` grows, so that a repeated request does nothing.
    Intervene {
        session: Session,
        id: u64,
        port: Endpoint,
        action: Intervention,
    },
    /// Answers a [`Data`] with no samples: that boot's readings before `next` are durable.
    Stored {
        boot: BootId,
        next: u64,
    },
}

/// Where the set-up portal is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortalMode {
    AccessPoint,
    Lan,
}

/// What an operator can do to a running app. None of it outlives a reboot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Intervention {
    /// Fires an event port once.
    Inject,
    /// Holds a state input at a value, whatever its route brings.
    Force {
        value: Value,
        for_ms: u32,
    },
    Release,
}

/// What a monitored node says of its ports. For an event port it is how often that has fired.
pub type PortValues = BTreeMap<Endpoint, Value>;

/// One part of a change that the node applies whole or not at all.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Batch {
    pub ticket: Ticket,
    /// Grows with every change to the site. A node refuses a lower one than it has applied.
    pub generation: u64,
    /// What the commands start from: the running configuration, or the empty one.
    pub base: ConfigHash,
    pub target: ConfigHash,
    pub part: u32,
    pub parts: u32,
    pub commands: Vec<Command>,
}

/// What a node writes to `evt`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Event {
    NewNode(Report),
    /// Follows a batch.
    Reply(Report),
    /// Sent when asked, when faults change, and as a heartbeat.
    Status(Report),
    Inventory(InventoryPage),
    Ports {
        values: PortValues,
    },
    Log {
        message: String,
    },
    /// The last will.
    Offline {
        session: Session,
    },
}

/// A node's account of its state, which is all that the control plane knows of it. Each is complete, so any one makes
/// up for lost ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    pub name: Name,
    pub platform: Name,
    pub firmware: Name,
    pub capabilities: Vec<Name>,
    /// The largest payload that the node can receive, in bytes.
    pub buffer: u32,
    pub free_memory: Option<u64>,
    pub uptime_ms: u64,
    pub ticket: Ticket,
    pub hash: ConfigHash,
    pub generation: u64,
    /// Why the last batch was not applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Refusal>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<Fault>,
    /// Apps that still wait to hear from a sensor or another node.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unheard: Vec<Name>,
    /// Inputs that an operator holds at a value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forced: Vec<Endpoint>,
    /// The id of its key for the LAN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<u32>,
    /// Messages lost to full queues since the boot.
    #[serde(default)]
    pub dropped: u64,
    /// Readings lost to a full backlog since the boot.
    #[serde(default)]
    pub lost_readings: u64,
    /// It has taken the configuration on, and its board does not run all of it yet. Only for MPOS.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub catching_up: bool,
    /// It runs a configuration that it could not store, so a power cut would bring the earlier one back.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub unstored: bool,
}

impl Report {
    /// The capability of a node whose pins are not real.
    pub const SIMULATED_HARDWARE: &str = "simulated_hardware";
    /// The capability of a node that exchanges values by multicast, and wants the site's key.
    pub const LAN: &str = "lan";
    /// The capability of a node that has a set-up portal.
    pub const PORTAL: &str = "portal";
    /// The capability of a node that takes retained messages, bundles routed states, and keeps unheard values away from
    /// outputs that have a fail-safe.
    pub const CHECKED_INPUTS: &str = "checked_inputs";
    /// How many entries each list holds at most.
    pub const MAX_LISTED: usize = 32;
    /// The longest time between two reports of a connected node.
    pub const HEARTBEAT: Duration = Duration::from_secs(60);

    /// Whether the node has this capability.
    pub fn can(&self, capability: &str) -> bool {
        self.capabilities.iter().any(|it| it == capability)
    }
}

/// Why a node did not take on the configuration with the hash `target`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    pub target: ConfigHash,
    pub reason: String,
}

/// Something that is wrong with a node or with one of its apps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    /// `None` for a fault of the node itself.
    pub app: Option<Name>,
    pub kind: FaultKind,
    pub message: String,
}

/// What a fault is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// The app's hardware could not be set up, so the node is not converged.
    NotStarted,
    Failsafe,
    /// A sensor or a bus does not answer as it should.
    Device,
    Script,
    Loop,
    Storage,
    /// Text reached a bool or a number and means neither, or a payload was too long.
    Value,
    /// The node has more to send than a broker takes from it.
    Overload,
    /// A kind from newer firmware.
    #[serde(other)]
    Other,
}

impl FaultKind {
    /// The kinds that this firmware reports.
    pub const ALL: [Self; 8] = [
        Self::NotStarted,
        Self::Failsafe,
        Self::Device,
        Self::Script,
        Self::Loop,
        Self::Storage,
        Self::Value,
        Self::Overload,
    ];

    /// The kind's name on the wire.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NotStarted => "not_started",
            Self::Failsafe => "failsafe",
            Self::Device => "device",
            Self::Script => "script",
            Self::Loop => "loop",
            Self::Storage => "storage",
            Self::Value => "value",
            Self::Overload => "overload",
            Self::Other => "other",
        }
    }
}

/// One part of the commands that would build the running configuration from nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InventoryPage {
    pub hash: ConfigHash,
    pub part: u32,
    pub parts: u32,
    pub commands: Vec<Command>,
}

/// What a node writes to `data`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Data {
    pub boot: BootId,
    pub seq: u64,
    /// When this was sent. Samples are dated on the same clock, so a node needs no calendar.
    pub uptime_ms: u64,
    pub samples: Vec<Sample>,
    /// The samples' numbers, from a node that keeps a backlog. With no samples, the message asks for
    /// [`Request::Stored`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub numbering: Option<Numbering>,
    /// The values are only told again, and are no new readings.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub repeat: bool,
}

/// Where the samples of a [`Data`] stand among their boot's readings, which are numbered from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Numbering {
    /// The number of the first sample.
    pub from: u64,
    /// The number of the oldest reading that the node can still send again.
    pub oldest: u64,
    /// The samples come from the backlog, and say nothing of what holds now.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub late: bool,
    /// The boot has ended, so `uptime_ms` says nothing of it.
    #[serde(default, skip_serializing_if = "core::ops::Not::not")]
    pub earlier: bool,
    /// When an earlier boot began, in milliseconds since 1970, if the node ever knew.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub booted_at: Option<i64>,
}

/// One value of a point, dated by the node's uptime.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sample {
    pub point: Name,
    pub value: Value,
    pub at_ms: u64,
}

impl Sample {
    /// The longest time between two samples of a point that no sensor measures. Silence then means a gap.
    pub const RESTATE_INTERVAL: Duration = Duration::from_secs(50);
}
