//! The block `ping` checks that a host answers.

use super::kit::passive;
use super::shared;
use crate::{Fallback, ParamSpec, ParamType, Platform, PortSpec};

descriptor! {
    name: "ping",
    category: Sensors,
    help: "Whether a host answers an ICMP echo.",
    outputs: {
        REACHABLE = PortSpec::bool("reachable").reading(),
    },
    params: {
        HOST = ParamSpec::new("host", ParamType::Host, Fallback::Required, "Whom to ask."),
        INTERVAL = shared::interval(1.0, 10.0),
    },
    platforms: Platform::LINUX,
    build: passive,
}
