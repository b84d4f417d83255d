//! Getting each reading into the server's history once.
//!
//! Readings go out as they are taken. Now and then the node asks how far the server has stored them, and
//! sends again what is missing. It never does that unasked, so a server that is busy is not flooded.

use alloc::vec::Vec;
use core::mem::take;
use core::time::Duration;

use sitewright_protocol::{BootId, Channel, Data, Instant, Numbering, Sample, backoff};

use super::Node;
use super::saving::Subject;
use crate::backlog::{Backlog, Held};
use crate::{Hardware, Storage};

/// The shortest time between two messages of new readings.
const SEND_INTERVAL: Duration = Duration::from_millis(200);
const ASK_INTERVAL: Duration = Duration::from_secs(60);
const FIRST_PATIENCE: Duration = Duration::from_secs(3);
/// How long readings wait before they are saved. It is longer than [`ASK_INTERVAL`], so that nothing is written while
/// the server keeps up.
const SAVE_INTERVAL: Duration = Duration::from_secs(75);
const MESSAGES_PER_ANSWER: usize = 16;
/// About what a reading takes in JSON, twice over.
const BUFFER_PER_READING: usize = 128;

/// A node's readings on their way to the server, and the timers for sending, asking and saving.
pub struct Readings {
    pub backlog: Backlog,
    /// The last of the backlog, which have not gone out yet.
    unsent: Vec<Sample>,
    /// Values that are only told again, and are no readings.
    repeats: Vec<Sample>,
    next_send: Instant,
    seq: u64,
    ask_due: Option<Instant>,
    patience: Duration,
    /// How many readings this boot had when the node last asked.
    asked_after: u64,
    save_due: Option<Instant>,
    restate_due: Instant,
}

impl Readings {
    pub fn new(backlog: Backlog, now: Instant) -> Self {
        Self {
            backlog,
            unsent: Vec::new(),
            repeats: Vec::new(),
            next_send: now,
            seq: 0,
            ask_due: None,
            patience: FIRST_PATIENCE,
            asked_after: 0,
            save_due: None,
            restate_due: now + Sample::RESTATE_INTERVAL,
        }
    }

    /// Makes the node ask at once what the server has stored, if it holds any readings. Something may have been missed,
    /// as when the connection or the server is new.
    pub fn ask_soon(&mut self, now: Instant) {
        (self.ask_due, self.patience) = (self.backlog.first().map(|_| now), FIRST_PATIENCE);
    }
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// Takes a sample to be sent, and puts it in the backlog unless it is a repeat.
    pub(super) fn record(&mut self, sample: Sample, is_repeat: bool, now: Instant) {
        let (readings, is_online) = (&mut self.readings, self.outbox.is_online());
        if is_repeat {
            readings.repeats.retain(|earlier| earlier.point != sample.point);
            return readings.repeats.extend(is_online.then_some(sample));
        }
        readings.backlog.push(&sample, &mut self.persistence.storage);
        readings.ask_due.get_or_insert(now + ASK_INTERVAL);
        readings.save_due.get_or_insert(now + SAVE_INTERVAL);
        // The newest say what holds now, and the backlog has the rest.
        if !is_online
            || readings.unsent.len()
                >= self.config.points.len() + 2 * self.profile.buffer as usize / BUFFER_PER_READING
        {
            readings.unsent.clear();
        }
        readings.unsent.extend(is_online.then_some(sample));
    }

    /// When readings are next to be sent, asked about, saved or restated.
    pub(super) fn readings_deadline(&self) -> Option<Instant> {
        let Readings { unsent, repeats, next_send, ask_due, save_due, restate_due, .. } =
            &self.readings;
        let sending = [(!unsent.is_empty() || !repeats.is_empty()).then_some(*next_send), *ask_due];
        let keeping = [*save_due, (!self.config.points.is_empty()).then_some(*restate_due)];
        sending.into_iter().filter(|_| self.outbox.is_online()).chain(keeping).flatten().min()
    }

    /// Samples the points that no sensor measures again, if that is due.
    pub(super) fn restate_points(&mut self, now: Instant) {
        if self.readings.restate_due <= now {
            self.readings.restate_due = now + Sample::RESTATE_INTERVAL;
            self.engine.restate();
        }
    }

    /// Saves the backlog, sends new readings and asks what is stored, each if it is due.
    pub(super) fn tend_readings(&mut self, now: Instant) {
        if self.readings.save_due.take_if(|due| *due <= now).is_some() {
            let saved = self.readings.backlog.save(&mut self.persistence.storage);
            self.readings.save_due = saved.is_err().then_some(now + SAVE_INTERVAL);
            self.note_storage(Subject::Readings, "readings cannot be saved", saved);
        }
        if !self.outbox.is_online() {
            return;
        }
        let is_asking = self.readings.ask_due.is_some_and(|due| due <= now);
        if is_asking || self.readings.next_send <= now {
            self.send_new(now);
        }
        if is_asking {
            self.ask_what_is_stored(now);
        }
    }

    fn send_new(&mut self, now: Instant) {
        let (repeats, unsent) = (take(&mut self.readings.repeats), take(&mut self.readings.unsent));
        if repeats.is_empty() && unsent.is_empty() {
            return;
        }
        self.readings.next_send = now + SEND_INTERVAL;
        for samples in repeats.chunks(self.readings_per_message()) {
            self.send_data(self.ticket.session.boot, None, samples, now);
        }
        let backlog = &self.readings.backlog;
        let held =
            Held { boot: self.ticket.session.boot, booted_at: None, oldest: backlog.oldest() };
        self.send_run(
            self.numbering(held, backlog.next - unsent.len() as u64),
            held.boot,
            &unsent,
            now,
        );
    }

    fn readings_per_message(&self) -> usize {
        (self.profile.buffer as usize / BUFFER_PER_READING).clamp(1, 256)
    }

    fn send_run(&mut self, first: Numbering, boot: BootId, samples: &[Sample], now: Instant) {
        let size = self.readings_per_message();
        for (samples, from) in samples.chunks(size).zip((first.from..).step_by(size)) {
            self.send_data(boot, Some(Numbering { from, ..first }), samples, now);
        }
    }

    fn numbering(&self, Held { boot, booted_at, oldest }: Held, from: u64) -> Numbering {
        let is_earlier = boot != self.ticket.session.boot;
        Numbering {
            from,
            oldest,
            late: false,
            earlier: is_earlier,
            booted_at: booted_at.filter(|_| is_earlier),
        }
    }

    fn send_data(
        &mut self,
        boot: BootId,
        numbering: Option<Numbering>,
        samples: &[Sample],
        now: Instant,
    ) {
        self.readings.seq += 1;
        let (seq, uptime_ms) = (self.readings.seq, now.millis_since(self.booted));
        let data = Data {
            boot,
            seq,
            uptime_ms,
            samples: samples.into(),
            repeat: numbering.is_none(),
            numbering,
        };
        self.outbox.send(self.profile.id.topic(Channel::Data), &data);
    }

    fn ask_what_is_stored(&mut self, now: Instant) {
        let held = self.readings.backlog.first();
        self.readings.ask_due = held.map(|_| now + self.readings.patience);
        let Some(held) = held else { return };
        self.readings.patience = backoff(self.readings.patience, 1, ASK_INTERVAL);
        self.readings.asked_after = self.readings.backlog.next;
        self.send_data(held.boot, Some(self.numbering(held, held.oldest)), &[], now);
    }

    /// Takes the server's word that it has that boot's readings before `next`, and sends what is missing.
    pub(super) fn handle_stored(&mut self, boot: BootId, next: u64, now: Instant) {
        let (readings, this_boot) = (&mut self.readings, self.ticket.session.boot);
        readings.backlog.confirm(boot, next, &mut self.persistence.storage);
        readings.patience = FIRST_PATIENCE;
        let held = readings.backlog.first();
        let Some(held) = held.filter(|held| {
            held.boot != this_boot || boot != this_boot || next < readings.asked_after
        }) else {
            readings.ask_due = held.map(|_| now + ASK_INTERVAL);
            readings.save_due = readings.backlog.has_unsaved().then_some(now + SAVE_INTERVAL);
            return;
        };
        if held.boot == boot {
            // A small board sends less at once, since it all waits in its memory.
            let messages = (self.profile.buffer as usize >> 10).clamp(1, MESSAGES_PER_ANSWER);
            let from = next.max(held.oldest);
            let missing: Vec<_> = self
                .readings
                .backlog
                .readings(from)
                .take(messages * self.readings_per_message())
                .collect();
            self.send_run(
                Numbering { late: true, ..self.numbering(held, from) },
                boot,
                &missing,
                now,
            );
        }
        self.readings.ask_due = Some(now);
    }
}
