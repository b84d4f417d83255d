//! An MQTT client connection for hosts with an operating system. Linux nodes and the control plane
//! both use it, so rumqttc's traps are dealt with once.

mod address;
mod connection;
mod trust;

pub use address::{AddressError, Broker, Login};
pub use connection::{Connection, Incoming, LinkError, MAX_PACKET_BYTES, Subscriber, Will};
pub use trust::{Trust, TrustError};
