//! The thermostat's line: when its requests come, and the answer that it waits for.

use heapless::HistoryBuf;

use super::Counter;
use super::cache::{Cache, Support};
use crate::data::{STATUS, status};
use crate::{Frame, Kind, MILLISECOND, Micros, SECOND};

const GONE_AFTER: Micros = 5 * SECOND;
/// How long to wait for the boiler before answering in its place. The thermostat waits for 800 ms.
const STAND_IN_AFTER: Micros = 780 * MILLISECOND;
const OLDEST_STAND_IN_SECONDS: u32 = 300;

/// The state of the exchange with the thermostat.
pub struct ThermostatLine {
    pub last_request: Option<Micros>,
    intervals: HistoryBuf<u32, 8>,
    /// The request that has not been relayed yet. A later one replaces it, since a thermostat repeats
    /// all its requests.
    pub waiting: Option<Frame>,
    unanswered: Option<Frame>,
    pub answer: Option<Frame>,
    pub bad_frames: Counter,
    pub stand_ins: Counter,
}

impl ThermostatLine {
    pub const fn new() -> Self {
        Self {
            last_request: None,
            intervals: HistoryBuf::new(),
            waiting: None,
            unanswered: None,
            answer: None,
            bad_frames: Counter(0),
            stand_ins: Counter(0),
        }
    }

    pub fn hear(&mut self, request: Frame, is_relayed: bool, now: Micros) {
        if let Some(before) = self.last_request.replace(now) {
            self.intervals.write(now.saturating_sub(before).min(GONE_AFTER) as u32);
        }
        self.waiting = is_relayed.then_some(request);
        self.unanswered = self.waiting;
    }

    /// Whether a thermostat has spoken lately. Just after a boot, one is assumed that has not spoken
    /// yet.
    pub fn may_be_there(&self, now: Micros) -> bool {
        now < self.last_request.unwrap_or(0) + GONE_AFTER
    }

    /// The earliest time at which its next request is likely, judged by the recent intervals.
    pub fn expected_at(&self) -> Option<Micros> {
        Some(self.last_request? + Micros::from(*self.intervals.iter().min()?))
    }

    /// Queues the boiler's answer, if the thermostat still waits for it.
    pub fn pass_back(&mut self, answer: Frame, asked_at: Micros) {
        if self.last_request == Some(asked_at) && self.unanswered.take().is_some() {
            self.answer = Some(answer);
        }
    }

    pub fn stand_in_at(&self) -> Option<Micros> {
        self.unanswered.and(self.last_request).map(|at| at + STAND_IN_AFTER)
    }

    /// Answers as the boiler last did. Relaying adds two frames' time, which a slow boiler leaves no room for.
    pub fn stand_in(&mut self, cache: &Cache, now: Micros) {
        let Some(request) = self.unanswered.take() else { return };
        let entry = cache.get(request.id());
        let is_recent = entry.age(now).is_some_and(|age| age <= OLDEST_STAND_IN_SECONDS);
        let echoed = if request.id() == STATUS { status::MASTER } else { 0 };
        self.answer = Some(match (entry.support, request.kind()) {
            (Support::Unknown, _) => request.answer(Kind::UnknownDataId, request.value()),
            (Support::Known, Kind::WriteData) => request.answer(Kind::WriteAck, request.value()),
            (Support::Known, Kind::ReadData) if is_recent => {
                request.answer(Kind::ReadAck, request.value() & echoed | entry.value & !echoed)
            }
            _ => request.answer(Kind::DataInvalid, request.value()),
        });
        self.stand_ins.count();
    }
}
