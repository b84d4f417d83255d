//! The boiler's line: the open request, and when the next may go.

use heapless::HistoryBuf;

use super::{ControllerRequest, Counter};
use crate::line::FRAME_TIME;
use crate::{Frame, MILLISECOND, Micros, Received};

/// The time from the start of a request to the end of the latest and slowest answer.
const LONGEST_EXCHANGE: Micros = FRAME_TIME + (800 + 45) * MILLISECOND;
/// The longest time between requests: the standard's 1.15 s, less what a busy board may be late.
const LONGEST_GAP: Micros = 1140 * MILLISECOND;
const MISSES_UNTIL_SILENT: u8 = 3;

/// For whom a request is made.
#[derive(Clone, Copy)]
pub enum Origin {
    Gateway,
    Controller(ControllerRequest),
    /// The thermostat, which asked at this time.
    Thermostat(Micros),
}

/// The state of the exchange with the boiler.
pub struct BoilerLine {
    open: Option<(Frame, Origin)>,
    last_request: Micros,
    /// The end of the last answer, or of the wait for one.
    last_turn: Micros,
    pub last_answer: Option<Micros>,
    misses: u8,
    durations: HistoryBuf<u32, 8>,
    pub timeouts: Counter,
    pub bad_frames: Counter,
}

impl BoilerLine {
    pub const fn new() -> Self {
        Self {
            open: None,
            last_request: 0,
            last_turn: 0,
            last_answer: None,
            misses: 0,
            durations: HistoryBuf::new(),
            timeouts: Counter(0),
            bad_frames: Counter(0),
        }
    }

    pub fn begin(&mut self, request: Frame, origin: Origin, now: Micros) {
        (self.open, self.last_request) = (Some((request, origin)), now);
    }

    /// Takes what was received. If it answers the open request, gives the request, the answer and their
    /// origin.
    pub fn hear(&mut self, heard: Received, now: Micros) -> Option<(Frame, Frame, Origin)> {
        self.last_turn = now;
        // After noise the real answer may still come. It is known by its ID alone, since boilers do not
        // always echo the rest.
        let answers = |frame: &Frame| {
            !frame.kind().is_request()
                && self.open.is_some_and(|(request, _)| request.id() == frame.id())
        };
        let Some(answer) = heard.ok().filter(answers) else {
            self.bad_frames.count();
            return None;
        };
        (self.last_answer, self.misses) = (Some(now), 0);
        self.close(now).map(|(request, origin)| (request, answer, origin))
    }

    /// Gives up on an answer that is overdue.
    pub fn expire(&mut self, now: Micros) -> Option<(Frame, Origin)> {
        let due = self.timeout().filter(|due| *due <= now)?;
        (self.last_turn, self.misses) = (self.last_turn.max(due), self.misses.saturating_add(1));
        self.timeouts.count();
        self.close(due)
    }

    fn close(&mut self, now: Micros) -> Option<(Frame, Origin)> {
        self.durations.write(now.saturating_sub(self.last_request) as u32);
        self.open.take()
    }

    fn timeout(&self) -> Option<Micros> {
        self.open.map(|_| self.last_request + LONGEST_EXCHANGE)
    }

    /// When the next request may go. A line full of noise must not keep the master silent.
    pub fn free_at(&self, pause: Micros) -> Micros {
        self.timeout().unwrap_or((self.last_turn + pause).min(self.must_speak_at()))
    }

    pub fn must_speak_at(&self) -> Micros {
        self.last_request + LONGEST_GAP
    }

    /// The longest that an exchange has lately taken.
    pub fn slowest(&self) -> Micros {
        self.durations.iter().max().map_or(LONGEST_EXCHANGE, |slowest| (*slowest).into())
    }

    pub fn is_silent(&self) -> bool {
        self.misses >= MISSES_UNTIL_SILENT
    }

    pub fn is_online(&self) -> bool {
        self.last_answer.is_some() && !self.is_silent()
    }
}
