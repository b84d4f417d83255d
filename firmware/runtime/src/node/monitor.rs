//! Reporting every port while someone watches.

use alloc::vec::Vec;
use core::time::Duration;

use sitewright_protocol::{Endpoint, Event, Instant, Intervention, PortValues, Session};

use super::Node;
use crate::{Hardware, Storage};

/// The shortest time between two reports.
const INTERVAL: Duration = Duration::from_millis(200);
/// The longest that a watch lasts without being renewed.
const LONGEST_LEASE: Duration = Duration::from_secs(60);
const PORTS_PER_MESSAGE: usize = 64;

/// An operator's watch on the ports: until when it lasts, and what has been reported.
#[derive(Default)]
pub struct Monitor {
    until: Instant,
    next_report: Instant,
    reported: PortValues,
    /// The id of the last intervention on this connection.
    pub last_intervention: u64,
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Starts or renews a watch, so that every port is reported afresh.
    pub(super) fn watch(&mut self, for_ms: u32, now: Instant) {
        self.monitor.until = now + LONGEST_LEASE.min(Duration::from_millis(for_ms.into()));
        self.monitor.reported.clear();
        self.engine.ports_changed = true;
    }

    /// When changed ports are next to be reported, if someone watches.
    pub(super) fn monitor_deadline(&self) -> Option<Instant> {
        let Monitor { until, next_report, .. } = self.monitor;
        (self.engine.ports_changed && next_report < until).then_some(next_report)
    }

    /// Reports the ports that have changed, if that is due.
    pub(super) fn tend_monitor(&mut self, now: Instant) {
        if self.monitor_deadline().is_none_or(|due| now < due) {
            return;
        }
        (self.monitor.next_report, self.engine.ports_changed) = (now + INTERVAL, false);
        if now >= self.monitor.until {
            return self.monitor.reported.clear();
        }
        let reported = &mut self.monitor.reported;
        let is_news = |(port, value): &(Endpoint, _)| {
            reported.insert(port.clone(), Clone::clone(value)).as_ref() != Some(value)
        };
        let changes: Vec<_> = self.engine.port_values().filter(is_news).collect();
        for values in changes.chunks(PORTS_PER_MESSAGE) {
            self.send_event(&Event::Ports { values: values.iter().cloned().collect() });
        }
    }

    /// Carries out an operator's action, unless it is a repeat or was meant for another connection.
    pub(super) fn intervene(
        &mut self,
        session: Session,
        id: u64,
        port: &Endpoint,
        action: Intervention,
        now: Instant,
    ) {
        if session == self.ticket.session && id > self.monitor.last_intervention {
            self.monitor.last_intervention = id;
            if let Err(problem) = self.engine.intervene(port, action, now) {
                self.log(problem);
            }
        }
    }
}
