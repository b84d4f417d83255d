//! The block `mqtt_out` writes a plain MQTT topic. The runtime does the sending.

use super::kit::passive;
use super::shared;
use crate::PortSpec;

descriptor! {
    name: "mqtt_out",
    category: Messages,
    help: "Publishes its input when that changes, and on each connection.",
    inputs: {
        IN = PortSpec::any("in"),
    },
    params: {
        TOPIC = shared::TOPIC,
    },
    check: shared::check_topic,
    build: passive,
}
