//! The master of a Modbus RTU line.
//!
//! RTU numbers no requests, so it takes an answer only if no earlier request could have caused it. When
//! one could, it sends a probe, whose answer shows that no older one will follow, and asks again.

mod backlog;
mod inbox;
mod probe;
mod shape;

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_opentherm::modbus::{BROADCAST, checksum, frame_gap};

use self::backlog::Backlog;
use self::inbox::Inbox;
use self::shape::{Shape, is_read};
use super::Failure;

/// Time for every unit to obey a broadcast.
const TURNAROUND: Duration = Duration::from_millis(100);
/// How long past a time-out a late answer is waited for, unless the time-out itself is shorter.
const LONGEST_GUARD: Duration = Duration::from_secs(1);
/// A USB adapter hands its echo over well within this time.
const ECHO_TIME: Duration = Duration::from_millis(100);
/// Fewer stray bytes than this are a line driver's switching, and not a damaged echo.
const DAMAGED_ECHO_BYTES: usize = 4;

/// A serial port. Its errors are [`Failure::Link`].
pub trait Serial {
    /// The time since any fixed moment.
    fn now(&self) -> Duration;
    fn baud(&self) -> u32;
    fn send(&mut self, frame: &[u8]) -> Result<(), Failure>;
    /// Gives bytes as soon as there are any, or none at `until`.
    fn receive(&mut self, until: Duration) -> Result<Vec<u8>, Failure>;
}

fn time_of(bytes: usize, port: &impl Serial) -> Duration {
    Duration::from_secs(11 * bytes as u64) / port.baud().max(1)
}

fn end_of_gap(port: &impl Serial) -> Duration {
    port.now() + Duration::from_micros(frame_gap(port.baud()))
}

/// Whether the adapter hears what it sends.
#[derive(Clone, Copy, PartialEq)]
enum Echo {
    Unknown,
    Present,
    Absent,
}

enum Outcome {
    Answer(Vec<u8>),
    /// It fits an earlier request too, and took `delay` if it is that one's.
    Doubtful {
        answer: Vec<u8>,
        delay: Duration,
    },
    Unanswered(Inbox),
}

/// The Modbus RTU master of one serial line. It keeps track of late answers and of the adapter's
/// echo.
pub struct Master {
    units: BTreeMap<u8, Backlog>,
    echo: Echo,
    started: Duration,
    quiet_until: Duration,
    token: u16,
}

impl Master {
    pub fn new(now: Duration) -> Self {
        Self {
            units: BTreeMap::new(),
            echo: Echo::Unknown,
            started: now,
            quiet_until: now,
            token: 0,
        }
    }

    /// Forgets whether the adapter echoes, because a reopened port may be another adapter.
    pub fn forget_adapter(&mut self) {
        self.echo = Echo::Unknown;
    }

    /// The time from which the request can be sent. Until then [`Self::transact`] would only
    /// listen, so other units may have the line. A write never waits.
    pub fn ready_at(&self, unit: u8, request: &[u8], timeout: Duration) -> Duration {
        if !is_read(request) {
            return Duration::ZERO;
        }
        // The program that had the line before may have left a request behind.
        let start = self.started + timeout.min(LONGEST_GUARD) * 2;
        self.units.get(&unit).map_or(start, |backlog| backlog.guarded_until.max(start))
    }

    /// Sends a request on `port`, as [`Transport::transact`](super::Transport::transact) describes.
    pub fn transact(
        &mut self,
        port: &mut impl Serial,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>, Failure> {
        self.listen(port, |master| master.ready_at(unit, request, timeout))?;
        if unit == BROADCAST {
            let frame = frame(unit, request);
            port.send(&frame)?;
            self.quiet_until = port.now() + time_of(frame.len(), port) + TURNAROUND;
            return Ok(None);
        }
        let (shape, backlog) = (Shape::of(request), self.backlog(unit));
        backlog.end_rest_if_due(port.now());
        let (is_resting, has_rival) = (backlog.is_resting(), backlog.has(&shape));
        if is_resting && has_rival && shape.is_read() {
            return Err(Failure::Unattributed(unit));
        }

        let mut outcome = self.exchange(port, unit, request, timeout)?;
        if let Outcome::Unanswered(inbox) = &outcome
            && self.echo == Echo::Unknown
            && let Some(answer) = first_answer(&inbox.bytes, unit, &shape)
            && self.proves_no_echo(port, unit, request, timeout)?
        {
            // What was skipped as an echo came from the unit.
            self.backlog(unit).settle(answer, port.now());
            return if has_rival {
                Err(Failure::Unattributed(unit))
            } else {
                Ok(Some(answer.into()))
            };
        }
        if let Outcome::Doubtful { answer, delay } = &outcome
            && !is_resting
        {
            if self.catch_up(port, unit, request, answer, timeout)? {
                outcome = self.exchange(port, unit, request, timeout)?;
            } else {
                self.backlog(unit).begin_rest(*delay, port.now());
            }
        }
        let is_late = core::mem::take(&mut self.backlog(unit).is_late);
        match outcome {
            Outcome::Answer(answer) => Ok(Some(answer)),
            Outcome::Doubtful { .. } => Err(Failure::Unattributed(unit)),
            Outcome::Unanswered(_) if is_late => Err(Failure::Late(unit)),
            Outcome::Unanswered(inbox) if inbox.stray_bytes() > 0 => Err(Failure::Garbled(unit)),
            Outcome::Unanswered(_) => Err(Failure::Silence(unit)),
        }
    }

    fn backlog(&mut self, unit: u8) -> &mut Backlog {
        self.units.entry(unit).or_default()
    }

    /// Probes the unit, and says whether no request is left that `answer` would fit.
    fn catch_up(
        &mut self,
        port: &mut impl Serial,
        unit: u8,
        request: &[u8],
        answer: &[u8],
        timeout: Duration,
    ) -> Result<bool, Failure> {
        self.token = self.token.wrapping_add(1);
        for probe in [probe::loopback(self.token), probe::other_read(request)] {
            if self.backlog(unit).awaits(answer) {
                self.exchange(port, unit, &probe, timeout)?;
            }
        }
        Ok(!self.backlog(unit).awaits(answer))
    }

    /// The answer to function 5 or 6 equals the request, so it takes a read to tell it from an echo.
    fn proves_no_echo(
        &mut self,
        port: &mut impl Serial,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<bool, Failure> {
        let outcome =
            self.exchange(port, unit, &probe::other_read(request), timeout.max(ECHO_TIME))?;
        if matches!(outcome, Outcome::Unanswered(inbox) if inbox.bytes.is_empty()) {
            self.echo = Echo::Absent;
        }
        Ok(self.echo == Echo::Absent)
    }

    /// Strikes off late answers, up to the time that `until` gives and a silent line.
    fn listen(
        &mut self,
        port: &mut impl Serial,
        until: impl Fn(&Self) -> Duration,
    ) -> Result<(), Failure> {
        let mut inbox = Inbox::default();
        while !inbox.is_full() {
            let bytes = port.receive(until(self).max(self.quiet_until))?;
            if bytes.is_empty() {
                break;
            }
            self.quiet_until = self.quiet_until.max(end_of_gap(port));
            inbox.bytes.extend(bytes);
            while let Some((unit, answer)) = inbox.next_answer(&self.units) {
                self.backlog(unit).settle(&answer, port.now());
                self.backlog(unit).is_late = true;
            }
        }
        self.doubt_adapter(&inbox);
        Ok(())
    }

    /// Bytes that nobody owed may be an echo, where there was none before.
    fn doubt_adapter(&mut self, inbox: &Inbox) {
        if self.echo == Echo::Absent && inbox.stray_bytes() >= DAMAGED_ECHO_BYTES {
            self.echo = Echo::Unknown;
        }
    }

    /// Sends one request, and waits for its answer.
    fn exchange(
        &mut self,
        port: &mut impl Serial,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<Outcome, Failure> {
        self.listen(port, |_| Duration::ZERO)?;
        let (frame, shape) = (frame(unit, request), Shape::of(request));
        let owed_nothing = self.backlog(unit).is_empty();
        self.backlog(unit).push(shape.clone(), port.now());
        port.send(&frame)?;
        let guard = timeout.min(LONGEST_GUARD);
        let mut due = port.now() + time_of(frame.len(), port) + timeout;
        let is_own_answer = shape.answer_in(&frame).is_some();
        let mut inbox = Inbox::skipping((self.echo != Echo::Absent).then_some(frame));

        let mut outcome = None;
        while !inbox.is_full() && !matches!(outcome, Some(Outcome::Answer(_))) {
            // On a slow line, an answer that has begun in time may end later.
            let bytes = port.receive(due + time_of(2 * inbox.bytes.len(), port))?;
            if bytes.is_empty() {
                break;
            }
            inbox.bytes.extend(bytes);
            while let Some((sender, answer)) = inbox.next_answer(&self.units) {
                let backlog = self.backlog(sender);
                let delay = backlog.settle(&answer, port.now()).unwrap_or_default();
                if sender != unit || !shape.fits(&answer) {
                    backlog.is_late = true;
                } else if backlog.is_empty() {
                    outcome = Some(Outcome::Answer(answer));
                } else {
                    // If it was a late one, the right one may follow.
                    due = due.min(port.now() + guard);
                    outcome = Some(Outcome::Doubtful { answer, delay });
                }
            }
        }
        self.quiet_until = end_of_gap(port);

        self.doubt_adapter(&inbox);
        let is_answered = matches!(outcome, Some(Outcome::Answer(_)));
        if inbox.has_echo && (is_answered || !is_own_answer) {
            self.echo = Echo::Present;
        } else if !inbox.has_echo && outcome.is_some() && inbox.stray_bytes() < DAMAGED_ECHO_BYTES {
            self.echo = Echo::Absent;
        }
        // Only once in a silence, or a dead unit would take twice as long to show as a fault.
        if !is_answered && owed_nothing {
            self.backlog(unit).guarded_until = port.now() + guard;
        }
        Ok(outcome.unwrap_or(Outcome::Unanswered(inbox)))
    }
}

fn frame(unit: u8, request: &[u8]) -> Vec<u8> {
    let mut frame = [&[unit], request].concat();
    frame.extend(checksum(&frame));
    frame
}

fn first_answer<'a>(bytes: &'a [u8], unit: u8, shape: &Shape) -> Option<&'a [u8]> {
    (0..bytes.len()).filter(|at| bytes[*at] == unit).find_map(|at| shape.answer_in(&bytes[at..]))
}
