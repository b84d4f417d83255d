//! Alert rules, as a manifest declares them.

use std::time::Duration;

use sitewright_protocol::Name;

/// An alert rule: what is watched, for how long, and who is told.
#[derive(Clone, Debug, PartialEq)]
pub struct Alert {
    pub title: Name,
    pub trigger: Trigger,
    /// Points for the first three triggers, and nodes for the others. Each fires by itself.
    pub subjects: Vec<Name>,
    /// The manifest's `for`: how long the condition must last, or the time in which boots are counted.
    pub duration: Duration,
    pub email: Vec<Name>,
}

/// The condition on which an alert fires.
#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    /// A number is outside its limits. A limit that is not given is infinite.
    Outside {
        below: f64,
        above: f64,
        hysteresis: f64,
    },
    Is(bool),
    Stale,
    Offline,
    RebootLoop {
        boots: usize,
    },
    /// One of these apps has a fault, or any app if the list is empty.
    Fault {
        apps: Vec<Name>,
    },
    Stuck,
}

impl Trigger {
    /// The kinds of alert, as `when` spells them.
    pub const NAMES: [&str; 6] = ["threshold", "stale", "offline", "reboot_loop", "fault", "stuck"];

    /// Whether the alert's subjects are points rather than nodes.
    pub fn is_about_points(&self) -> bool {
        matches!(self, Self::Outside { .. } | Self::Is(_) | Self::Stale)
    }
}
