//! Plain MQTT, for Node-RED and the like. The runtime does the sending and receiving.

use super::kit::passive;
use crate::{AppFault, Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec, Settings};

const MAX_LEVELS: usize = 16;
const TOPIC: &[ParamSpec] = &[ParamSpec::new(
    "topic",
    ParamType::Text,
    Fallback::Required,
    "What follows `sw/<tenant>/<site>/ext/`.",
)];

pub static MQTT_IN: Descriptor = Descriptor {
    outputs: &[PortSpec::any("out").reading()],
    params: TOPIC,
    check: check_topic,
    ..Descriptor::new(
        "mqtt_in",
        Category::Messages,
        "The last payload on a topic, retained ones too: `true`, `false`, a number, `NaN`, `Inf`, `-Inf`, or else up to 255 bytes of text.",
        passive,
    )
};

pub static MQTT_OUT: Descriptor = Descriptor {
    inputs: &[PortSpec::any("in")],
    params: TOPIC,
    check: check_topic,
    ..Descriptor::new(
        "mqtt_out",
        Category::Messages,
        "Publishes its input when that changes, and on each connection.",
        passive,
    )
};

fn check_topic(settings: Settings<'_>) -> Result<(), AppFault> {
    let topic = settings.text("topic");
    let is_plain = |level: &str| {
        !level.is_empty() && !level.contains(|c: char| c.is_control() || "+#".contains(c))
    };
    if topic.split('/').all(is_plain) && topic.split('/').count() <= MAX_LEVELS {
        return Ok(());
    }
    Err(AppFault::new("topic", "`topic` is not a plain topic")
        .help("write up to 16 levels such as garden/pump, with no + or #"))
}
