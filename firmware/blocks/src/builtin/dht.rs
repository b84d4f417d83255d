//! The block `dht` reads a DHT11, DHT21 or DHT22.

use super::kit::passive;
use super::shared;
use crate::{ParamSpec, PortSpec};

descriptor! {
    name: "dht",
    category: Sensors,
    help: "Temperature in °C and relative humidity in per cent.",
    outputs: {
        TEMP = PortSpec::real("temp").reading(),
        HUMIDITY = PortSpec::real("humidity").reading(),
    },
    params: {
        PIN = shared::PIN,
        MODEL = ParamSpec::choice("model", &["dht22", "dht21", "dht11"], "Which it is."),
        INTERVAL = shared::interval(2.0, 10.0),
    },
    build: passive,
}
