mod actuators;
mod arithmetic;
mod control;
mod counters;
mod failsafe;
mod fieldbus;
mod flow;
pub(crate) mod kit;
mod logic;
mod messages;
mod plumbing;
mod schedule;
mod sensors;
mod timers;

pub(crate) use kit::passive;
pub use messages::{MQTT_IN, MQTT_OUT};
pub use plumbing::{EVENT_PORT, PORT, VARIABLE};
pub use schedule::SCHEDULE;

use crate::Descriptor;

/// The blocks that manifests can name, by category.
#[rustfmt::skip]
pub static BLOCKS: &[&Descriptor] = &[
    &logic::NOT, &logic::AND, &logic::OR, &logic::XOR, &logic::LATCH, &logic::SR, &logic::RS,
    &logic::R_TRIG, &logic::F_TRIG, &logic::TOGGLE,
    &arithmetic::CONSTANT, &arithmetic::ADD, &arithmetic::SUB, &arithmetic::MUL, &arithmetic::DIV,
    &arithmetic::MIN, &arithmetic::MAX, &arithmetic::EQ, &arithmetic::NE, &arithmetic::GT, &arithmetic::GE,
    &arithmetic::LT, &arithmetic::LE, &arithmetic::IS_NAN, &arithmetic::IS_INF, &arithmetic::SCALE,
    &control::COMPARATOR, &control::SETPOINT, &control::PID, &control::HEATING_CURVE, &SCHEDULE,
    &timers::TON, &timers::TOF, &timers::TP, &timers::DELAY, &timers::OSCILLATOR, &timers::HEARTBEAT,
    &counters::CTU, &counters::CTD, &counters::CTUD, &counters::ACCUMULATOR,
    &flow::REGISTER, &flow::MUX, &flow::SAMPLE, &flow::GATE, &flow::FRESH, &flow::THROTTLE, &flow::RETAIN,
    &MQTT_IN, &MQTT_OUT,
    &sensors::DIGITAL_IN, &sensors::BUTTON, &sensors::ENCODER, &sensors::ADC, &sensors::DS18B20, &sensors::DHT,
    &sensors::BMP180, &sensors::BH1750, &sensors::PING, &fieldbus::MODBUS_READ,
    &actuators::RELAY, &actuators::DISPLAY, &fieldbus::MODBUS_WRITE, &fieldbus::OPENTHERM,
];

/// Finds a built-in block that a node can run.
pub fn find(name: &str) -> Option<&'static Descriptor<'static>> {
    BLOCKS.iter().copied().chain([&VARIABLE, &PORT, &EVENT_PORT]).find(|block| block.name == name)
}
