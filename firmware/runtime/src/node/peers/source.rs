//! What a node knows of one other node that routes states to it or that it watches.

use core::time::Duration;

use sitewright_protocol::{Instant, Position, Progress, Session, backoff};

use super::link::REFRESH;

const FIRST_ASK: Duration = Duration::from_secs(1);
const SLOWEST_ASK: Duration = Duration::from_secs(60);
/// The shortest time between two requests, so that those still under way can be answered.
const ASK_GAP: Duration = Duration::from_millis(250);
/// A source is silent once it has missed this many signs of life, and a little more.
const MISSED_SIGNS: u32 = 3;
const GRACE: Duration = Duration::from_millis(500);
/// Two nodes' clocks drift apart by no more than one part in this many.
const DRIFT: i64 = 5000;

/// The quickest that a message of one connection has come, against the sender's clock.
#[derive(Clone, Copy)]
struct Transit {
    session: Session,
    /// The receiver's clock less the sender's, in milliseconds.
    offset: i64,
    at: Instant,
}

/// What a message with a [`Progress`] has shown.
#[derive(Default)]
pub struct Finding {
    /// The sender's routes may be other than they were.
    pub is_new_edition: bool,
    /// The receiver has every state as it was at this time.
    pub as_of: Option<Instant>,
    /// For the first time in this edition, the sender has sent all that it routes here.
    pub is_first_complete: bool,
}

/// The receiving end for one other node: how far its states have come, and when to ask for more.
pub struct Source {
    /// How far its states have come. `None` until it is known to send bundles.
    position: Option<Position>,
    is_complete: bool,
    transit: Option<Transit>,
    /// When its states were last known to be current.
    pub confirmed: Instant,
    pub is_silent: bool,
    every: Duration,
    /// When to ask it for states, and how long to wait after that.
    ask: Option<(Instant, Duration)>,
    next_ask: Instant,
}

impl Source {
    pub fn new(now: Instant) -> Self {
        Self {
            position: None,
            is_complete: false,
            transit: None,
            confirmed: now,
            is_silent: false,
            every: REFRESH,
            ask: None,
            next_ask: now,
        }
    }

    /// Asks for all states, as when a route from it is new here.
    pub fn start_over(&mut self, now: Instant) {
        self.position.iter_mut().for_each(|position| position.version = 0);
        self.ask_now(now);
    }

    /// Makes a request for the missing states due at once.
    pub fn ask_now(&mut self, now: Instant) {
        self.ask = Some((now, FIRST_ASK));
    }

    fn ask_soon(&mut self, now: Instant) {
        let due = self.next_ask.max(now);
        self.ask = Some((self.ask.map_or(due, |(earlier, _)| earlier.min(due)), FIRST_ASK));
    }

    /// Gives what to ask for, if it is time to. Asking goes on until the states have come.
    pub fn poll_ask(
        &mut self,
        is_unheard: impl FnOnce() -> bool,
        now: Instant,
    ) -> Option<Position> {
        let (_, wait) = self.ask.take_if(|(due, _)| *due <= now)?;
        // A sender without bundles repeats its states by itself.
        if self.position.is_none() && wait > FIRST_ASK && (wait > REFRESH || !is_unheard()) {
            return None;
        }
        self.ask = Some((now + wait, backoff(wait, 1, SLOWEST_ASK)));
        self.next_ask = now + ASK_GAP;
        Some(self.position.unwrap_or(Position::START))
    }

    /// Takes a single state from a sender that could send bundles.
    pub fn offers_bundles(&mut self, every_ms: u32, now: Instant) {
        self.every = Duration::from_millis(every_ms.into());
        self.position.get_or_insert(Position::START);
        self.ask_soon(now);
    }

    /// Takes a message from a sender that has no bundles. Gaps cannot be found then, so any message confirms its
    /// states.
    pub fn has_no_bundles(&mut self, now: Instant) {
        self.position = None;
        self.every = REFRESH;
        self.confirmed = now;
    }

    /// Takes a sender's progress, and schedules a request if that shows a gap.
    pub fn follow(&mut self, progress: &Progress, now: Instant) -> Finding {
        let Progress { session, edition, after, until, every_ms, lag_ms, .. } = *progress;
        self.every = Duration::from_millis(every_ms.into());
        let delay = self.delay(progress, now);
        let known = self.position.filter(|it| (it.boot, it.edition) == (session.boot, edition));
        let is_new_edition = known.is_none();
        self.is_complete &= !is_new_edition;
        let position = self.position.insert(known.unwrap_or(Position {
            boot: session.boot,
            edition,
            version: 0,
        }));
        if after > position.version {
            self.ask_soon(now);
            return Finding { is_new_edition, ..Finding::default() };
        }
        position.version = position.version.max(until);
        // From here on, asking only tells the sender that bundles are still wanted.
        let idle = (until > 0).then_some((self.next_ask + SLOWEST_ASK, SLOWEST_ASK));
        self.ask = idle.or(self.ask);
        let as_of = lag_ms.map(|lag| now.saturating_sub(delay + Duration::from_millis(lag)));
        let is_first_complete =
            lag_ms == Some(0) && !core::mem::replace(&mut self.is_complete, true);
        Finding { is_new_edition, as_of, is_first_complete }
    }

    /// How much longer this message has been under way than the quickest of its connection.
    fn delay(&mut self, progress: &Progress, now: Instant) -> Duration {
        let Progress { session, uptime_ms, .. } = *progress;
        let offset =
            now.millis_since(Instant::ORIGIN).cast_signed().saturating_sub_unsigned(uptime_ms);
        let quickest = self
            .transit
            .filter(|it| it.session == session)
            .map(|it| it.offset.saturating_add(now.millis_since(it.at).cast_signed() / DRIFT));
        match quickest.filter(|quickest| *quickest < offset) {
            Some(quickest) => Duration::from_millis(offset.abs_diff(quickest)),
            None => {
                self.transit = Some(Transit { session, offset, at: now });
                Duration::ZERO
            }
        }
    }

    /// When it counts as silent, unless it confirms its states before.
    pub fn silent_at(&self) -> Instant {
        self.confirmed + self.every * MISSED_SIGNS + GRACE
    }

    /// When to call [`Source::poll_ask`] next.
    pub fn ask_due(&self) -> Option<Instant> {
        self.ask.map(|(due, _)| due)
    }
}
