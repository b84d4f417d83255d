//! A site as a device of Home Assistant's MQTT discovery. No I/O.
//!
//! Under the site's prefix: `device/<id>/config` describes it, `state/<entity>` has the values, and
//! Home Assistant writes `set/<entity>` and `status`.

mod announcer;
mod device;
#[cfg(test)]
mod tests;
mod units;

pub use announcer::{Announcer, Components, Publication, Readings};
pub use device::{
    DiscoveryDevice, DiscoveryDevice as Device, EntityCommand, EntityCommand as Wish,
};
