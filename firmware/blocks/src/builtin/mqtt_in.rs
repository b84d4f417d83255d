//! The block `mqtt_in` reads a plain MQTT topic. The runtime does the receiving.

use super::kit::passive;
use super::shared;
use crate::PortSpec;

descriptor! {
    name: "mqtt_in",
    category: Messages,
    help: "The last payload on a topic, retained ones too: `true`, `false`, a number, `NaN`, `Inf`, `-Inf`, or else up to 255 bytes of text.",
    outputs: {
        OUT = PortSpec::any("out").reading(),
    },
    params: {
        TOPIC = shared::TOPIC,
    },
    check: shared::check_topic,
    build: passive,
}
