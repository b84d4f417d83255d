//! MQTT for the control plane: its link to a broker, and the broker that it can embed.
//!
//! The link is an ordinary client, so the embedded broker and an outside one take the same path.

mod broker;
mod followed;
mod guard;
mod link;
pub mod mosquitto;
mod retained;
mod sweep;

pub use broker::{EmbeddedBroker, Listen, TlsFiles};
pub use guard::{Gatekeeper, identify};
pub use link::{Inbox, Link, Outgoing, Reach};
pub use sitewright_link::{Broker, Login};
