//! The built-in blocks, one module each.
//!
//! A block's module has its `NAME` and `DESCRIPTOR`, and names its ports and parameters in the
//! modules `input`, `output` and `param`:
//!
//! ```
//! use sitewright_blocks::builtin::scale::{input, output, param};
//! use sitewright_blocks::{Context, Settings};
//!
//! fn evaluate(cx: &mut Context<'_>, settings: Settings<'_>) {
//!     cx.set(output::OUT, cx.real(input::IN) * settings.real(param::GAIN));
//! }
//! ```
//!
//! A name that the block does not declare does not compile:
//!
//! ```compile_fail,E0425
//! # use sitewright_blocks::builtin::scale::param;
//! # fn read(settings: sitewright_blocks::Settings<'_>) {
//! settings.real(param::GIAN);
//! # }
//! ```
//!
//! Neither does an output in the place of an input, or an input in the place of a parameter:
//!
//! ```compile_fail,E0277
//! # use sitewright_blocks::builtin::scale::output;
//! # fn read(cx: &sitewright_blocks::Context<'_>) {
//! cx.real(output::OUT);
//! # }
//! ```
//!
//! ```compile_fail,E0308
//! # use sitewright_blocks::builtin::scale::input;
//! # fn read(settings: sitewright_blocks::Settings<'_>) {
//! settings.real(input::IN);
//! # }
//! ```

#[macro_use]
mod declare;

pub mod event_port;
pub(crate) mod kit;
pub mod port;
pub mod shared;
pub mod variable;

pub use event_port::DESCRIPTOR as EVENT_PORT;
pub(crate) use kit::passive;
pub use mqtt_in::DESCRIPTOR as MQTT_IN;
pub use mqtt_out::DESCRIPTOR as MQTT_OUT;
pub use port::DESCRIPTOR as PORT;
pub use schedule::DESCRIPTOR as SCHEDULE;
pub use variable::DESCRIPTOR as VARIABLE;

use crate::Descriptor;

// The reference page has the blocks in this order, so each category must stay together.
blocks! {
    // Logic
    not,
    and,
    or,
    xor,
    latch,
    sr,
    rs,
    r_trig,
    f_trig,
    toggle,

    // Arithmetic
    constant,
    add,
    sub,
    mul,
    div,
    min,
    max,
    eq,
    ne,
    gt,
    ge,
    lt,
    le,
    is_nan,
    is_inf,
    scale,

    // Control
    comparator,
    setpoint,
    pid,
    heating_curve,
    schedule,

    // Timers
    ton,
    tof,
    tp,
    delay,
    oscillator,
    heartbeat,

    // Counters
    ctu,
    ctd,
    ctud,
    accumulator,

    // Flow
    register,
    mux,
    sample,
    gate,
    fresh,
    throttle,
    retain,

    // Messages
    mqtt_in,
    mqtt_out,

    // Sensors
    digital_in,
    button,
    encoder,
    adc,
    ds18b20,
    dht,
    sht,
    bmp180,
    bme280,
    bh1750,
    ping,
    modbus_read,

    // Actuators
    relay,
    display,
    modbus_write,
    opentherm,
}

/// Finds a built-in block that a node can run.
pub fn find(name: &str) -> Option<&'static Descriptor<'static>> {
    BLOCKS.iter().copied().chain([&VARIABLE, &PORT, &EVENT_PORT]).find(|block| block.name == name)
}
