//! What each Modbus function does to the gateway.

use heapless::Vec;

use super::{COIL_ON, Exception, MAX_FRAME, function};
use crate::gateway::{ControllerRequest, Counter};
use crate::{Gateway, Micros, Mode, Settings, register};

const COILS: [Mode; 3] = [Mode::Controller, Mode::Passive, Mode::Sniffer];
const MAX_COILS: u16 = 2000;
const MAX_REGISTERS: u16 = 125;

pub type Reply = Vec<u8, MAX_FRAME>;

/// A diagnostic counter. The numbers are the sub-functions that read them.
#[derive(Clone, Copy)]
pub enum CounterId {
    BusMessages = 0x0B,
    BadFrames = 0x0C,
    Exceptions = 0x0D,
    OwnMessages = 0x0E,
    Unanswered = 0x0F,
    Busy = 0x11,
    Overruns = 0x12,
}

#[derive(Default)]
pub struct Counters([Counter; 8]);

impl Counters {
    fn get(&mut self, sub_function: u16) -> &mut Counter {
        &mut self.0[usize::from(sub_function - CounterId::BusMessages as u16)]
    }

    pub fn count(&mut self, id: CounterId) {
        self.get(id as u16).count();
    }
}

/// When the reply to a request can go out.
pub enum Served {
    Now,
    /// The reply waits for the boiler's answer. The reply to a read still lacks its value.
    After(ControllerRequest),
}

type Outcome = Result<Served, Exception>;

/// A Modbus request, with all that serving it needs.
pub struct Request<'a> {
    /// The bytes that follow the function code.
    pub data: &'a [u8],
    pub now: Micros,
    pub gateway: &'a mut Gateway,
    pub counters: &'a mut Counters,
    /// The reply so far, which starts with the unit and the function code.
    pub reply: &'a mut Reply,
}

impl Request<'_> {
    pub fn serve(mut self, code: u8, save: impl FnOnce(&Settings) -> bool) -> Outcome {
        match code {
            function::READ_COILS => self.read_coils(),
            function::READ_HOLDING | function::READ_INPUT => {
                self.read_registers(code == function::READ_INPUT)
            }
            function::WRITE_COIL => self.write_coil(save),
            function::WRITE_REGISTER => {
                self.write_registers(self.two_words()?.0, &self.data[2..], save)
            }
            function::WRITE_REGISTERS => match self.data {
                [high, low, 0, count @ 1..=123, bytes, values @ ..]
                    if *bytes == count * 2 && values.len() == usize::from(*bytes) =>
                {
                    self.write_registers(u16::from_be_bytes([*high, *low]), values, save)
                }
                _ => Err(Exception::Value),
            },
            function::DIAGNOSTICS => self.diagnose(),
            _ => Err(Exception::Function),
        }
    }

    fn two_words(&self) -> Result<(u16, u16), Exception> {
        match self.data.as_chunks() {
            ([first, second], []) => Ok((u16::from_be_bytes(*first), u16::from_be_bytes(*second))),
            _ => Err(Exception::Value),
        }
    }

    fn address_range(&self, most: u16) -> Result<core::ops::Range<u16>, Exception> {
        match self.two_words()? {
            (first, count) if (1..=most).contains(&count) => {
                Ok(first..first.checked_add(count).ok_or(Exception::Address)?)
            }
            _ => Err(Exception::Value),
        }
    }

    fn append_reply(&mut self, bytes: &[u8]) -> Outcome {
        self.reply.extend_from_slice(bytes).map_err(|_| Exception::Value).map(|()| Served::Now)
    }

    fn read_coils(&mut self) -> Outcome {
        let range = self.address_range(MAX_COILS)?;
        let coils = COILS.get(range.start.into()..range.end.into()).ok_or(Exception::Address)?;
        let selected = coils.iter().position(|mode| *mode == self.gateway.settings().mode());
        self.append_reply(&[1, selected.map_or(0, |position| 1 << position)])
    }

    fn read_registers(&mut self, wants_fresh: bool) -> Outcome {
        let range = self.address_range(MAX_REGISTERS)?;
        self.append_reply(&[range.len() as u8 * 2])?;
        if let (1, Ok(id)) = (range.len(), u8::try_from(range.start)) {
            self.gateway.want(id);
            if wants_fresh && self.gateway.fetch(id, self.now) {
                return Ok(Served::After(ControllerRequest { id, write: None }));
            }
        }
        for address in range {
            let value = self.gateway.register(address, self.now).ok_or(Exception::Address)?;
            self.append_reply(&value.to_be_bytes())?;
        }
        Ok(Served::Now)
    }

    fn write_coil(&mut self, save: impl FnOnce(&Settings) -> bool) -> Outcome {
        let (coil, level) = self.two_words()?;
        let mode = *COILS.get(usize::from(coil)).ok_or(Exception::Address)?;
        let settings = *self.gateway.settings();
        match level {
            COIL_ON => self.configure(settings.with_mode(mode), save),
            // One mode is always selected.
            0 if mode != settings.mode() => self.append_reply(self.data),
            _ => Err(Exception::Value),
        }
    }

    fn write_registers(
        &mut self,
        first: u16,
        bytes: &[u8],
        save: impl FnOnce(&Settings) -> bool,
    ) -> Outcome {
        let values = bytes.as_chunks().0;
        if let Ok(id) = u8::try_from(first) {
            let [value] = values else { return Err(Exception::Value) };
            let value = u16::from_be_bytes(*value);
            self.gateway.write(id, value, self.now)?;
            self.append_reply(&self.data[..4])?;
            return Ok(Served::After(ControllerRequest { id, write: Some(value) }));
        }
        let mut registers = self.gateway.settings().registers();
        let start = usize::from(first.checked_sub(register::SETTINGS).ok_or(Exception::Address)?);
        let changed = registers.get_mut(start..start + values.len()).ok_or(Exception::Address)?;
        changed
            .iter_mut()
            .zip(values)
            .for_each(|(register, value)| *register = u16::from_be_bytes(*value));
        self.configure(Settings::from_registers(registers).ok_or(Exception::Value)?, save)
    }

    fn configure(&mut self, settings: Settings, save: impl FnOnce(&Settings) -> bool) -> Outcome {
        if settings != *self.gateway.settings() && !save(&settings) {
            return Err(Exception::Failure);
        }
        self.gateway.configure(settings, self.now);
        self.append_reply(&self.data[..4])
    }

    fn diagnose(&mut self) -> Outcome {
        const ECHO: [u8; 2] = [0, 0];
        const RESTART: u16 = 0x01;
        const DIAGNOSTIC_REGISTER: u16 = 0x02;
        const CLEAR: u16 = 0x0A;
        const CLEAR_OVERRUNS: u16 = 0x14;
        if self.data.starts_with(&ECHO) {
            return self.append_reply(self.data);
        }
        let (sub_function, argument) = self.two_words()?;
        let mut answer = argument;
        match (sub_function, argument) {
            (RESTART, 0 | COIL_ON) | (CLEAR, 0) => *self.counters = Counters::default(),
            (CLEAR_OVERRUNS, 0) => {
                *self.counters.get(CounterId::Overruns as u16) = Counter::default()
            }
            (DIAGNOSTIC_REGISTER, 0) => answer = self.gateway.is_boiler_silent().into(),
            (0x0B..=0x12, 0) => answer = self.counters.get(sub_function).0,
            (RESTART | DIAGNOSTIC_REGISTER | CLEAR..=0x12 | CLEAR_OVERRUNS, _) => {
                return Err(Exception::Value);
            }
            _ => return Err(Exception::Function),
        }
        self.append_reply([sub_function, answer].map(u16::to_be_bytes).as_flattened())
    }
}
