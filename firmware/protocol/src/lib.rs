//! What nodes and the control plane say to each other: topics, messages and values.
//!
//! docs/protocol.md describes the wire format.

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod command;
mod config;
pub mod enrolment;
mod hash;
pub mod home;
mod lan;
mod message;
mod name;
pub mod packed;
mod peer;
mod script;
#[cfg(test)]
mod tests;
mod time;
mod topic;
mod value;
mod wire;

pub use command::{Command, CommandError};
pub use config::{AppConfig, Endpoint, NodeConfig, Param, Params, Route, Watch};
pub use hash::ConfigHash;
pub use lan::{Datagram, LAN_GROUP, MAX_DATAGRAM_BYTES, SiteKey};
pub use message::{
    Batch, BootId, Data, Event, Fault, FaultKind, Intervention, InventoryPage, Numbering,
    PortValues, PortalMode, Refusal, Report, Request, Sample, Session, Ticket,
};
pub use name::{NAME_PATTERN, Name, is_valid_name};
pub use peer::{Bundle, BundledState, DoubtKind, Peer, Position, Progress, Routed, RoutedDoubt};
pub use script::{Declaration, Declared, Interface, Script};
pub use time::{HumanDuration, Instant, backoff};
pub use topic::{Channel, NodeId, SiteId, Topic};
pub use value::{MAX_TEXT_BYTES, Value, ValueType};
pub use wire::{DecodeError, Message, PROTOCOL_VERSION, paginate};

/// Implements serde's traits through `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                crate::Name::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;
