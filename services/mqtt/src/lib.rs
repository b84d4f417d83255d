//! MQTT for the control plane: its link to a broker, and the broker that it can embed.
//!
//! The link is an ordinary client, so the embedded broker and an outside one take the same path.

mod broker;
mod followed;
mod link;
pub mod mosquitto;
mod queue;

pub use broker::{EmbeddedBroker, Gatekeeper, Listen, identify};
pub use link::{Inbox, Link, Outgoing, Reach};
pub use sitewright_link::{Broker, Login};
pub use sitewright_listener::TlsFiles;
