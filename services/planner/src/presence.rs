//! Whether a node is there, and which boot of which board is speaking.

use std::time::Duration;

use sitewright_protocol::{BootId, Instant, Report, Session};

/// How long a node has to answer, and how often it is asked before it counts as offline.
const ANSWER_TIME: Duration = Duration::from_secs(3);
const ASKS: u8 = 3;
/// How late a heartbeat may be before the node is asked.
const HEARTBEAT_GRACE: Duration = Duration::from_secs(20);
/// How long a node that could not store its configuration may be silent. It is short, because a reboot
/// would bring the earlier configuration back.
const UNSTORED_PATIENCE: Duration = Duration::from_secs(15);
/// How long an identity clash is remembered. It outlasts a board's longest back-off, so that a clash
/// shows without a break.
const CLASH_MEMORY: Duration = Duration::from_secs(90);
const REMEMBERED_BOOTS: usize = 4;

/// How often a node has booted, and the ID of its latest boot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Boots {
    pub count: u64,
    pub last: Option<BootId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Link {
    /// Nothing has been heard since this planner began.
    Unknown,
    Online,
    Offline,
}

/// How far a boot had got. Reports of one boot only ever move forward in this order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Progress {
    connection: u32,
    turn: u32,
    uptime_ms: u64,
}

/// A node's connection state and its latest report.
pub struct Presence {
    link: Link,
    /// When the node must next be heard, and how often it will be asked if it is not.
    due: (Instant, u8),
    pub report: Option<Report>,
    pub heard_at: Instant,
    pub boots: Boots,
    /// The boots that were heard lately, with the latest last.
    recent: Vec<(BootId, Progress)>,
    /// The connection whose last will has arrived.
    ended: Option<Session>,
    /// The boot of a removed board that had this node's name, and may not be disconnected yet.
    pub ignored_boot: Option<BootId>,
    /// When a boot last connected that another had replaced.
    last_return: Option<Instant>,
    clash_until: Option<Instant>,
}

impl Presence {
    pub fn new(boots: Boots, now: Instant) -> Self {
        Self {
            link: Link::Unknown,
            due: (now + ANSWER_TIME, 0),
            report: None,
            heard_at: now,
            boots,
            recent: Vec::new(),
            ended: None,
            ignored_boot: None,
            last_return: None,
            clash_until: None,
        }
    }

    /// The latest report, if the node is online.
    pub fn live_report(&self) -> Option<&Report> {
        self.report.as_ref().filter(|_| self.link == Link::Online)
    }

    /// Whether a node that has been seen before may yet turn out to be connected.
    pub fn is_awaited(&self) -> bool {
        self.link == Link::Unknown && self.boots.count > 0
    }

    pub fn has_clash(&self) -> bool {
        self.clash_until.is_some()
    }

    pub fn forget_boards(&mut self) {
        self.recent.clear();
        self.ignored_boot = None;
        self.last_return = None;
        self.clash_until = None;
    }

    /// Takes a report, unless a later one has overtaken it.
    pub fn accept(&mut self, report: Report, now: Instant) -> Option<&Report> {
        let Session { boot, connection } = report.ticket.session;
        let progress =
            Progress { connection, turn: report.ticket.turn, uptime_ms: report.uptime_ms };
        if self.ended == Some(report.ticket.session) || self.ignored_boot == Some(boot) {
            return None;
        }
        match self.recent.iter().position(|(seen, _)| *seen == boot) {
            Some(index) if progress < self.recent[index].1 => return None,
            Some(index) => {
                let (_, before) = self.recent.remove(index);
                // A boot that another had replaced has connected again. Once may be the work of a
                // report that came late, and twice means that there are two boards.
                if index < self.recent.len() && connection > before.connection {
                    let last = self.last_return.replace(now);
                    if last.is_some_and(|at| now < at + CLASH_MEMORY) {
                        self.clash_until = Some(now + CLASH_MEMORY);
                    }
                }
            }
            None if self.boots.last == Some(boot) => {}
            None => self.boots = Boots { count: self.boots.count + 1, last: Some(boot) },
        }
        if self.recent.len() == REMEMBERED_BOOTS {
            self.recent.remove(0);
        }
        self.recent.push((boot, progress));
        self.link = Link::Online;
        let patience =
            if report.unstored { UNSTORED_PATIENCE } else { Report::HEARTBEAT + HEARTBEAT_GRACE };
        self.due = (now + patience, ASKS);
        self.heard_at = now;
        Some(self.report.insert(report))
    }

    /// Takes a last will. The will of an earlier connection can arrive after the next one's report.
    pub fn end(&mut self, session: Session) {
        let current = self.report.as_ref().map(|report| report.ticket.session);
        if current.is_none_or(|it| it.boot == session.boot && it.connection <= session.connection) {
            self.link = Link::Offline;
            self.ended = Some(session);
        }
    }

    /// Notes that the node was asked something. It counts as offline if it does not answer.
    pub fn expect_answer(&mut self, now: Instant) {
        self.due = (now + ANSWER_TIME, if self.boots.count > 0 { ASKS - 1 } else { 0 });
    }

    /// Returns true if the node has been silent so long that it should be asked.
    pub fn expire(&mut self, now: Instant) -> bool {
        self.clash_until.take_if(|until| *until <= now);
        let (due, asks) = self.due;
        if self.link == Link::Offline || now < due {
            return false;
        }
        match asks.checked_sub(1) {
            Some(left) => self.due = (now + ANSWER_TIME, left),
            None => self.link = Link::Offline,
        }
        self.link != Link::Offline
    }

    pub fn deadline(&self) -> Option<Instant> {
        let due = (self.link != Link::Offline).then_some(self.due.0);
        due.into_iter().chain(self.clash_until).min()
    }
}
