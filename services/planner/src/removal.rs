//! A node that has left its manifest, from then until it has stopped its apps.

use std::time::Duration;

use sitewright_protocol::{ConfigHash, Instant, Report, Ticket};

use crate::config::HashedConfig;

/// How long apps that move away from a removed node may stay in charge there.
pub const HANDOVER_TIME: Duration = Duration::from_secs(2);
/// How long a node whose credentials are gone may keep its connection, to be told to stop.
const UNSTORED_REMOVAL_TIME: Duration = Duration::from_secs(60);

/// The progress of a node's removal.
pub struct Removal {
    handover_until: Option<Instant>,
    /// When to stop trying. It is `None` for a stored removal, which is pursued for as long as it
    /// takes.
    give_up_at: Option<Instant>,
    /// The ticket of the last batch that told the node to stop.
    pub stop_ticket: Option<Ticket>,
    /// What a new node of the same name should run, once this board has stopped.
    pub successor: Option<HashedConfig>,
}

impl Removal {
    pub fn new(has_handover: bool, now: Instant) -> Self {
        let handover_until = has_handover.then_some(now + HANDOVER_TIME);
        Self { handover_until, give_up_at: None, stop_ticket: None, successor: None }
    }

    /// Whether the database holds this removal.
    pub fn is_stored(&self) -> bool {
        self.give_up_at.is_none()
    }

    pub fn set_stored(&mut self, is_stored: bool, now: Instant) {
        self.give_up_at =
            (!is_stored).then(|| self.give_up_at.unwrap_or(now + UNSTORED_REMOVAL_TIME));
    }

    pub fn is_handing_over(&self) -> bool {
        self.handover_until.is_some()
    }

    pub fn expire(&mut self, now: Instant) {
        self.handover_until.take_if(|until| *until <= now);
    }

    /// Whether `report` answers the batch that told it to stop. An empty node's report from before
    /// proves nothing, since another batch may have been on its way.
    pub fn is_confirmed_by(&self, report: &Report) -> bool {
        let is_answer = self.stop_ticket.is_some_and(|stop_ticket| {
            stop_ticket.session == report.ticket.session && stop_ticket.turn < report.ticket.turn
        });
        is_answer && report.hash == ConfigHash::EMPTY
    }

    /// Whether the node has stopped or is given up on. `report` is its latest, or `None` if it is
    /// offline.
    pub fn has_ended(&self, report: Option<&Report>, now: Instant) -> bool {
        let has_stopped =
            report.is_some_and(|it| self.is_confirmed_by(it) && !it.catching_up && !it.unstored);
        has_stopped || self.give_up_at.is_some_and(|at| at <= now || report.is_none())
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.handover_until.into_iter().chain(self.give_up_at).min()
    }
}
