//! Manchester code at 1,000 bits a second. In the middle of a 1 the line goes from active to idle.

use core::ops::RangeInclusive;

use crate::{Frame, Micros};

/// The time for which a sender holds each level.
pub const HALF_BIT: Micros = 500;
/// The bits of a frame, with start and stop.
const BITS: u8 = 34;
pub(crate) const FRAME_TIME: Micros = BITS as Micros * 2 * HALF_BIT;
const MID_BIT_TO_MID_BIT: RangeInclusive<Micros> = 900..=1150;
/// The time allowed for half a bit. It is wide because the standard times only mid-bit edges, and
/// optocouplers shift the others.
const TO_NEXT_HALF: RangeInclusive<Micros> = 200..=800;
/// No frame has a pause this long, so the edge after it starts a new one.
const QUIET: Micros = 2000;

/// Why a burst of edges was not a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineError {
    Timing,
    StopBit,
    Parity,
}

/// What came in on a line: a frame, or the reason why it was none.
pub type Received = Result<Frame, LineError>;

/// A decoder that finds frames in the times of edges. It takes the level of a quiet line for idle, so
/// the polarity of the receiving pin does not matter.
#[derive(Debug, Default)]
pub struct Decoder {
    last_edge: Micros,
    burst: Burst,
}

#[derive(Debug, Default)]
enum Burst {
    #[default]
    None,
    Running(Progress),
    Decided(Received),
}

#[derive(Debug)]
struct Progress {
    /// The last mid-bit edge, or at first the one that leads into the start bit.
    anchor: Micros,
    count: u8,
    bits: u32,
    is_active: bool,
    has_crossed_boundary: bool,
}

impl Decoder {
    /// Records a change of level at this time.
    pub fn edge(&mut self, at: Micros) {
        let was_quiet = at >= core::mem::replace(&mut self.last_edge, at) + QUIET;
        match &mut self.burst {
            Burst::Running(progress) if !was_quiet => {
                if let Some(heard) = progress.edge(at) {
                    self.burst = Burst::Decided(heard);
                }
            }
            Burst::Decided(_) if !was_quiet => self.burst = Burst::Decided(Err(LineError::Timing)),
            _ => {
                self.burst = Burst::Running(Progress {
                    anchor: at,
                    count: 0,
                    bits: 0,
                    is_active: true,
                    has_crossed_boundary: false,
                })
            }
        }
    }

    /// Gives the last burst of edges, decoded, once the line is quiet. It cannot tell sooner: a
    /// stretched bit can pass for two, and only what follows the stop bit gives that away.
    pub fn take_heard(&mut self, now: Micros) -> Option<Received> {
        if now < self.last_edge + QUIET {
            return None;
        }
        match core::mem::take(&mut self.burst) {
            Burst::None => None,
            Burst::Running(_) => Some(Err(LineError::Timing)),
            Burst::Decided(heard) => Some(heard),
        }
    }
}

impl Progress {
    fn edge(&mut self, at: Micros) -> Option<Received> {
        let elapsed = at.saturating_sub(self.anchor);
        let bit = self.is_active;
        self.is_active = !self.is_active;
        let is_half = TO_NEXT_HALF.contains(&elapsed);
        let is_mid_bit =
            if self.count == 0 { is_half } else { MID_BIT_TO_MID_BIT.contains(&elapsed) };
        if !is_mid_bit {
            let is_boundary = is_half && !core::mem::replace(&mut self.has_crossed_boundary, true);
            return (!is_boundary).then_some(Err(LineError::Timing));
        }
        (self.anchor, self.has_crossed_boundary, self.count) = (at, false, self.count + 1);
        if self.count < BITS {
            // The start bit drops out at the top.
            self.bits = self.bits << 1 | u32::from(bit);
            return None;
        }
        Some(if bit {
            Frame::from_bits(self.bits).ok_or(LineError::Parity)
        } else {
            Err(LineError::StopBit)
        })
    }
}

/// One end of a line. Interrupts feed it edges and fetch its levels; the gateway sees whole frames.
#[derive(Debug, Default)]
pub struct Port {
    decoder: Decoder,
    bits: u64,
    halves_left: u8,
}

impl Port {
    /// A port that is neither sending nor receiving.
    pub const IDLE: Self =
        Self { decoder: Decoder { last_edge: 0, burst: Burst::None }, bits: 0, halves_left: 0 };

    pub fn edge(&mut self, at: Micros) {
        // An adapter hears its own sending.
        if !self.is_sending() {
            self.decoder.edge(at);
        }
    }

    pub fn take_heard(&mut self, now: Micros) -> Option<Received> {
        self.decoder.take_heard(now)
    }

    /// Starts to send a frame, whose levels then come from [`Port::next_level`].
    pub fn send(&mut self, frame: Frame) {
        self.bits = 1 << (BITS - 1) | u64::from(frame.bits()) << 1 | 1;
        self.halves_left = 2 * BITS + 1;
    }

    pub fn is_sending(&self) -> bool {
        self.halves_left > 0
    }

    /// Whether the line is active for the next [`HALF_BIT`].
    pub fn next_level(&mut self) -> bool {
        self.halves_left = self.halves_left.saturating_sub(1);
        self.halves_left
            .checked_sub(1)
            .is_some_and(|half| self.bits >> (half / 2) & 1 == u64::from(half % 2))
    }
}
