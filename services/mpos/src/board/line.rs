//! The conversation with a board: one command at a time, and polls in between.

use std::collections::BTreeSet;
use std::time::Duration;

use sitewright_protocol::{BootId, Event, Instant, Name, Session, Ticket};

use super::{Board, Retries, Surroundings};
use crate::Output;
use crate::ledger::Ledger;
use crate::message::{Order, Reply, Status};

const POLL_INTERVAL: Duration = Duration::from_secs(10);
const STATUS_INTERVAL: Duration = Duration::from_secs(60);
const REPLY_TIME: Duration = Duration::from_secs(3);
/// How long a reply to `load` may take, since a board compiles the template first.
const LOAD_TIME: Duration = Duration::from_secs(10);
const MISSES_TO_OFFLINE: u32 = 3;
/// How many unanswered commands lead to a restart. They take over a minute, by when the broker has told of a bridge
/// that died unnoticed.
const MISSES_TO_RESTART: u32 = 9;
const MISSES_BETWEEN_RESTARTS: u32 = 30;

/// The state of the conversation with one board.
pub struct Line {
    /// The command that awaits its reply, and the time by which that must come.
    open: Option<(Order, Instant)>,
    /// A command such as a restart. It is sent when no other is open, and no reply is awaited.
    pub request: Option<Order>,
    misses: u32,
    poll_due: Instant,
    status_due: Instant,
    /// Commands have been sent since the last `status`.
    is_unconfirmed: bool,
    /// A reboot has been seen, and no route can have been added since.
    may_be_empty: bool,
    pub was_running: BTreeSet<Name>,
    /// The last uptime, in seconds, and when it was heard.
    pub uptime: Option<(u64, Instant)>,
    pub reported_uptime_ms: u64,
}

impl Line {
    pub fn new(now: Instant) -> Self {
        Self {
            open: None,
            request: None,
            misses: 0,
            poll_due: now,
            status_due: now,
            is_unconfirmed: false,
            may_be_empty: false,
            was_running: BTreeSet::new(),
            uptime: None,
            reported_uptime_ms: 0,
        }
    }

    /// Whether a `status` has come since the last change or reboot.
    pub fn is_confirmed(&self) -> bool {
        !self.is_unconfirmed
    }

    /// When the open command times out, or with none when the next poll is due.
    pub fn deadline(&self) -> Instant {
        self.open.as_ref().map_or(self.poll_due.min(self.status_due), |(_, due)| *due)
    }
}

impl Board {
    /// Forgets the board's silence and makes a `status` due. Call it when the way to the board is new.
    pub fn ask_afresh(&mut self, now: Instant) {
        (self.line.open, self.line.misses, self.line.status_due) = (None, 0, now);
        self.ports.refresh_now(now);
    }

    /// Tells the planner that the node is offline, as a last will would.
    pub fn sign_off(&self, out: &mut Vec<Output>) {
        if self.status.is_some() && !self.is_leaving {
            out.push(Output::Event(
                self.node.clone(),
                Event::Offline { session: self.ticket.session },
            ));
        }
    }

    /// Signs the node off, and forgets its board's status and values.
    pub fn go_offline(&mut self, out: &mut Vec<Output>) {
        self.sign_off(out);
        self.status = None;
        self.ticket.session.connection += 1;
        (self.line.request, self.last_report) = (None, None);
        self.ports.forget(|_| true);
    }

    /// Gives up on a reply that is overdue, and sends the next command if none is open.
    pub(super) fn work_the_line(&mut self, around: &mut Surroundings<'_>) {
        let now = around.now;
        if self.line.open.take_if(|(_, due)| *due <= now).is_some() {
            self.note_silence(around);
        }
        if self.line.open.is_some() {
            return;
        }
        around.out.extend(
            self.line.request.take().map(|order| Output::Down(order.encode(&self.contact))),
        );
        let Some(order) = self.next_order(now) else { return };
        around.out.push(Output::Down(order.encode(&self.contact)));
        self.line.poll_due = now + POLL_INTERVAL;
        match order {
            Order::Status => self.line.status_due = now + STATUS_INTERVAL,
            Order::RunningTime => {}
            _ => {
                self.ledger.sent(&order, &self.contact.handle);
                self.retries.sent(&order, now);
                self.line.is_unconfirmed = true;
            }
        }
        let patience = if matches!(order, Order::Load { .. }) { LOAD_TIME } else { REPLY_TIME };
        self.line.open = Some((order, now + patience));
    }

    fn note_silence(&mut self, around: &mut Surroundings<'_>) {
        self.line.misses += 1;
        if self.line.misses < MISSES_TO_OFFLINE {
            self.line.status_due = around.now;
        } else if self.status.is_some() {
            self.go_offline(around.out);
        }
        let was_seen = !self.identity.address.is_empty();
        if self.line.misses % MISSES_BETWEEN_RESTARTS == MISSES_TO_RESTART
            && around.is_bridged
            && was_seen
        {
            self.line.request = Some(Order::Restart);
            let message = "it has stopped answering, so it is told to restart".into();
            around.out.push(Output::Event(self.node.clone(), Event::Log { message }));
        }
    }

    fn next_order(&self, now: Instant) -> Option<Order> {
        let Some(status) = self.status.as_ref().filter(|_| now < self.line.status_due) else {
            return (self.line.deadline() <= now).then_some(Order::Status);
        };
        let may_change = self.config.is_some()
            && (self.is_leaving || self.storage.durable >= self.storage.needed);
        let work = if may_change { self.ledger.work(&self.plan, status) } else { Vec::new() };
        (work.into_iter().find(|order| self.retries.is_due(order, now)))
            .or(self.line.is_unconfirmed.then_some(Order::Status))
            .or((self.line.poll_due <= now).then_some(Order::RunningTime))
    }

    /// Takes a board's reply or announcement, and notices from it if the board has rebooted.
    pub fn handle_reply(
        &mut self,
        Reply { subject, failure, uptime, status, .. }: Reply<'_>,
        around: &mut Surroundings<'_>,
    ) {
        self.line.misses = 0;
        let has_fallen =
            uptime.zip(self.line.uptime).is_some_and(|(now, (before, _))| now < before);
        if has_fallen || subject == "new_node" {
            self.line.may_be_empty = !matches!(self.line.open, Some((Order::AddRoute(..), _)));
            self.line.open = None;
            self.note_boot(around);
        }
        if self.line.uptime.is_none() && uptime.is_some() {
            self.last_report = None;
        }
        self.line.uptime = uptime.map(|seconds| (seconds, around.now)).or(self.line.uptime);
        if let Some(cause) = &failure {
            around.out.push(Output::Event(
                self.node.clone(),
                Event::Log { message: format!("{subject}: {cause}") },
            ));
        }
        // Someone else's `status` may be older than the command that is under way.
        let is_awaited = |(order, _): &mut (Order, _)| match order {
            Order::Status => status.is_some(),
            _ => order.subject() == subject || subject == "message_format",
        };
        match (self.line.open.take_if(is_awaited), status) {
            (Some((Order::Status, _)), Some(status)) => self.take_status(status, around),
            (Some((order, _)), _) => self.take_answer(&order, failure, around),
            (None, _) if self.status.is_none() && self.line.open.is_none() => {
                self.line.status_due = around.now
            }
            (None, _) => {}
        }
    }

    fn note_boot(&mut self, around: &mut Surroundings<'_>) {
        self.ticket = Ticket {
            session: Session { boot: BootId(around.random.u64(..)), connection: 0 },
            turn: 0,
        };
        (self.line.status_due, self.line.is_unconfirmed, self.line.uptime) =
            (around.now, true, None);
        (self.retries, self.last_report, self.line.reported_uptime_ms) =
            (Retries::default(), None, 0);
        for app in std::mem::take(&mut self.line.was_running) {
            self.ledger.doubt_routes_of(&app, &self.contact.handle);
        }
        self.ports.forget(|_| true);
    }

    fn take_answer(
        &mut self,
        order: &Order,
        failure: Option<String>,
        around: &mut Surroundings<'_>,
    ) {
        let Some(status) = &mut self.status else { return };
        self.ledger.answered(order, failure.is_none(), &self.plan, status);
        match (order, failure) {
            (Order::RunningTime, _) => {}
            (Order::RemoveRoute(_), _) | (Order::AddRoute(..), None) => self.retries.forget(order),
            (_, Some(cause)) => {
                self.retries.refused(order, cause);
                self.line.status_due = around.now;
            }
            (Order::Deactivate(app), None) => {
                self.line.was_running.remove(app);
                self.ports.forget(|it| it == app);
            }
            (_, None) => {}
        }
    }

    fn take_status(&mut self, status: Status, around: &mut Surroundings<'_>) {
        let is_empty = status.installed.is_empty() && status.running.is_empty();
        if is_empty
            && !self.line.was_running.is_empty()
            && (self.status.is_none() || !self.line.is_unconfirmed)
        {
            // It has rebooted unseen.
            self.note_boot(around);
            self.line.status_due = around.now + STATUS_INTERVAL;
        }
        if std::mem::take(&mut self.line.may_be_empty) && is_empty {
            self.ledger = Ledger::of_empty_board();
        }
        for app in self.line.was_running.difference(&status.running) {
            self.ledger.doubt_routes_of(app, &self.contact.handle);
        }
        self.ports.forget(|app| !status.running.contains(app));
        if self.status.is_none() || self.line.is_unconfirmed {
            self.ports.refresh_now(around.now);
        }
        self.line.was_running.clone_from(&status.running);
        (self.status, self.line.is_unconfirmed) = (Some(status), false);
        if self.is_settled() {
            self.retries = Retries::default();
        }
        self.store(around);
    }
}
