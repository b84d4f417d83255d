//! The requests that a unit has not answered.
//!
//! A unit may skip requests, and may take any time, but it answers in order. So an answer is to the
//! oldest request that it fits or to a later one, and either way none up to that oldest will get another.

use alloc::collections::VecDeque;
use core::time::Duration;

use super::shape::Shape;

/// No unit holds this many requests.
const LONGEST_BACKLOG: usize = 256;
const SHORTEST_REST: Duration = Duration::from_secs(5);
const LONGEST_REST: Duration = Duration::from_secs(120);

struct Request {
    shape: Shape,
    sent: Duration,
}

/// A time in which a unit gets no doubtful read, so that all its old answers can come.
struct Rest {
    began: Duration,
    length: Duration,
    until: Duration,
}

#[derive(Default)]
pub struct Backlog {
    requests: VecDeque<Request>,
    rest: Option<Rest>,
    /// Until then a late answer is likely, and a read would collide with it.
    pub guarded_until: Duration,
    /// Whether an answer has come after its time-out.
    pub is_late: bool,
}

impl Backlog {
    pub fn push(&mut self, shape: Shape, sent: Duration) {
        if self.requests.len() == LONGEST_BACKLOG {
            self.requests.pop_front();
        }
        self.requests.push_back(Request { shape, sent });
    }

    pub fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn has(&self, shape: &Shape) -> bool {
        self.requests.iter().any(|request| request.shape == *shape)
    }

    pub fn awaits(&self, answer: &[u8]) -> bool {
        self.requests.iter().any(|request| request.shape.fits(answer))
    }

    /// The awaited answer that `bytes` begin with.
    pub fn answer_in<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        self.requests.iter().find_map(|request| request.shape.answer_in(bytes))
    }

    /// Strikes off what an answer settles, and gives the longest that it can have taken.
    pub fn settle(&mut self, answer: &[u8], now: Duration) -> Option<Duration> {
        let oldest = self.requests.iter().position(|request| request.shape.fits(answer))?;
        let request = self.requests.drain(..=oldest).next_back()?;
        if self.requests.is_empty() {
            (self.rest, self.guarded_until) = (None, Duration::ZERO);
        }
        if let Some(rest) = self.rest.as_mut().filter(|_| request.shape.is_read()) {
            rest.until = now + rest.length;
        }
        Some(now.saturating_sub(request.sent))
    }

    /// `delay` is the longest that the unit's last answer can have taken.
    pub fn begin_rest(&mut self, delay: Duration, now: Duration) {
        let length = (delay * 2).clamp(SHORTEST_REST, LONGEST_REST);
        self.rest = Some(Rest { began: now, length, until: now + length });
    }

    /// After a rest, the requests before it count as lost. So do the writes, which never pause.
    pub fn end_rest_if_due(&mut self, now: Duration) {
        if let Some(rest) = self.rest.take_if(|rest| rest.until <= now) {
            self.requests.retain(|request| request.shape.is_read() && request.sent >= rest.began);
        }
    }

    pub fn is_resting(&self) -> bool {
        self.rest.is_some()
    }
}
