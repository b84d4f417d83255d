//! What a site's people want to be told of.

use std::time::Duration;

use sitewright_protocol::Name;

#[derive(Clone, Debug, PartialEq)]
pub struct Alert {
    pub title: Name,
    pub trigger: Trigger,
    /// Points for the first three triggers, and nodes for the others. Each fires by itself.
    pub subjects: Vec<Name>,
    /// The key `for`.
    pub duration: Duration,
    pub email: Vec<Name>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    /// A limit that is not given is infinite.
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
    /// Of these apps, or with none of any.
    Fault {
        apps: Vec<Name>,
    },
    Stuck,
}

impl Trigger {
    /// As `when` spells them.
    pub const NAMES: [&str; 6] = ["threshold", "stale", "offline", "reboot_loop", "fault", "stuck"];

    pub fn is_about_points(&self) -> bool {
        matches!(self, Self::Outside { .. } | Self::Is(_) | Self::Stale)
    }
}
