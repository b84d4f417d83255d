//! The slave's side of the bus: where frames end, which are its own, and when it answers.

use heapless::Vec;

use super::functions::{CounterId, Counters, Reply, Request, Served};
use super::{
    BROADCAST, EXCEPTION, Exception, MAX_FRAME, checksum, frame_gap, function, parse_frame,
};
use crate::gateway::ControllerRequest;
use crate::{Gateway, Kind, Micros, Settings};

/// The Modbus RTU slave that serves a [`Gateway`]'s registers.
///
/// Give each byte to [`Slave::receive`]. Call [`Slave::poll`] at [`Slave::deadline`], and also after
/// the gateway has handled a frame or been polled, since a reply may be waiting for the boiler. Use the
/// gateway's clock.
#[derive(Default)]
pub struct Slave {
    received: Vec<u8, MAX_FRAME>,
    /// When the last byte of an unfinished frame came.
    last_byte: Option<Micros>,
    is_damaged: bool,
    /// What the reply is waiting for, and until when.
    awaited: Option<(ControllerRequest, Micros)>,
    reply: Reply,
    counters: Counters,
}

impl Slave {
    /// Takes a byte from the bus. `None` stands for one that the UART lost, or found damaged.
    pub fn receive(&mut self, byte: Option<u8>, now: Micros) {
        // The master has given up on its last request, and a late reply would talk over it.
        if self.awaited.take().is_some() {
            self.counters.count(CounterId::Unanswered);
        }
        self.last_byte = Some(now);
        let is_overrun = byte.is_some_and(|byte| self.received.push(byte).is_err());
        if is_overrun && !self.is_damaged {
            self.counters.count(CounterId::Overruns);
        }
        self.is_damaged |= is_overrun || byte.is_none();
    }

    /// When the frame being received ends, or the wait for the boiler does.
    pub fn deadline(&self, gateway: &Gateway) -> Option<Micros> {
        let frame_end = self.last_byte.map(|at| at + frame_gap(gateway.settings().baud()));
        frame_end.or(self.awaited.map(|(_, until)| until))
    }

    /// Gives a frame to send, if one is due. `save` stores changed settings, and says whether that
    /// worked. Apply a new speed or parity only after the reply has gone out.
    pub fn poll(
        &mut self,
        gateway: &mut Gateway,
        now: Micros,
        save: impl FnOnce(&Settings) -> bool,
    ) -> Option<&[u8]> {
        let is_due = self.deadline(gateway)? <= now;
        let result = match self.awaited {
            Some((ask, _)) => self.conclude(ask, gateway, is_due)?,
            None if is_due => self.take_frame(gateway, now, save)?,
            None => return None,
        };
        if let Err(exception) = result {
            self.counters.count(CounterId::Exceptions);
            if exception == Exception::Busy {
                self.counters.count(CounterId::Busy);
            }
            self.reply.truncate(2);
            self.reply[1] |= EXCEPTION;
            self.reply.push(exception as u8).ok()?;
        }
        let sum = checksum(&self.reply);
        self.reply.extend_from_slice(&sum).ok()?;
        Some(&self.reply)
    }

    /// Serves the received frame. Gives `None` if there is no reply, or none yet.
    fn take_frame(
        &mut self,
        gateway: &mut Gateway,
        now: Micros,
        save: impl FnOnce(&Settings) -> bool,
    ) -> Option<Result<(), Exception>> {
        let frame = core::mem::take(&mut self.received);
        let is_damaged = core::mem::take(&mut self.is_damaged);
        self.last_byte = None;
        let Some((unit, [code, data @ ..])) = parse_frame(&frame).filter(|_| !is_damaged) else {
            self.counters.count(CounterId::BadFrames);
            return None;
        };
        self.counters.count(CounterId::BusMessages);
        if unit != BROADCAST && unit != gateway.settings().address() {
            return None;
        }
        self.counters.count(CounterId::OwnMessages);
        self.reply = Reply::from_array([unit, *code]);
        let request =
            Request { data, now, gateway, counters: &mut self.counters, reply: &mut self.reply };
        if unit == BROADCAST {
            if matches!(
                *code,
                function::WRITE_COIL | function::WRITE_REGISTER | function::WRITE_REGISTERS
            ) {
                _ = request.serve(*code, save);
            }
            self.counters.count(CounterId::Unanswered);
            return None;
        }
        match request.serve(*code, save) {
            // The write still goes out, but the master need not wait to hear that it failed.
            Ok(Served::After(_)) if gateway.is_boiler_silent() => Some(Err(Exception::Failure)),
            Ok(Served::After(ask)) => {
                self.awaited = Some((ask, now + gateway.settings().boiler_wait()));
                None
            }
            result => Some(result.map(drop)),
        }
    }

    fn conclude(
        &mut self,
        ask: ControllerRequest,
        gateway: &mut Gateway,
        is_overdue: bool,
    ) -> Option<Result<(), Exception>> {
        let answer = gateway.take_outcome(ask).or(is_overdue.then_some(None))?;
        self.awaited = None;
        Some(match (answer.map(|answer| (answer.kind(), answer.value())), ask.write) {
            (Some((Kind::ReadAck | Kind::WriteAck, _)), Some(_)) => Ok(()),
            (Some((Kind::ReadAck, value)), None) => {
                self.reply.extend_from_slice(&value.to_be_bytes()).map_err(|_| Exception::Failure)
            }
            (Some((Kind::UnknownDataId | Kind::Reserved, _)), _) => Err(Exception::Address),
            (Some((Kind::DataInvalid, _)), Some(_)) => Err(Exception::Value),
            _ => Err(Exception::Failure),
        })
    }
}
