//! A master's requests, and what it accepts as their answers.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::shared;
use sitewright_opentherm::modbus::{COIL_ON, EXCEPTION, function};

/// Longer than a gateway waits for its boiler.
const GATEWAY_TIMEOUT: Duration = Duration::from_millis(4500);

/// The reason why a Modbus request failed. The first number in a variant is the unit's address.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The serial port or the connection failed.
    Link(String),
    /// The unit did not answer.
    Silence(u8),
    /// It has answered, but after the time-out.
    Late(u8),
    /// What it answered could belong to an earlier request.
    Unattributed(u8),
    /// The answer is damaged, or does not fit the request.
    Garbled(u8),
    /// The unit answered with this exception code.
    Exception(u8, u8),
    /// The request is invalid, so nothing was sent.
    Refused(String),
}

impl Failure {
    pub(crate) fn is_timeout(&self) -> bool {
        matches!(self, Self::Silence(_) | Self::Late(_))
    }

    /// Whether noise on the line can be its cause, so that another try is worth while.
    pub(crate) fn may_pass(&self) -> bool {
        self.is_timeout() || matches!(self, Self::Unattributed(_) | Self::Garbled(_))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Link(reason) | Self::Refused(reason) => f.write_str(reason),
            Self::Silence(unit) => write!(f, "unit {unit} does not answer"),
            Self::Late(unit) => write!(f, "unit {unit} answers too late, after the time-out"),
            Self::Unattributed(unit) => {
                write!(f, "the answer of unit {unit} could be a late one to an earlier request")
            }
            Self::Garbled(unit) => write!(
                f,
                "the answer of unit {unit} is garbled; check the speed, the parity and the wiring"
            ),
            Self::Exception(unit, code) => {
                let meaning = match code {
                    1 => "it lacks the function",
                    2 => "it lacks the address",
                    3 => "it refuses the value",
                    4 => "it failed",
                    6 => "it is busy",
                    10 | 11 => "the gateway cannot reach it",
                    _ => "see its manual",
                };
                write!(f, "unit {unit} answers with exception {code}: {meaning}")
            }
        }
    }
}

/// A way to reach Modbus units: RTU or TCP.
pub trait Transport: Send {
    /// Sends a function code with its data, and gives the answer's code and data. A broadcast has
    /// no answer.
    fn transact(
        &mut self,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>, Failure>;
}

/// A Modbus master's requests to one unit.
pub struct Client {
    transport: Box<dyn Transport>,
    unit: u8,
    timeout: Duration,
    /// Whether the last request timed out.
    pub is_silent: bool,
}

fn head(function: u8, first: u16, second: u16) -> Vec<u8> {
    [&[function][..], &first.to_be_bytes(), &second.to_be_bytes()].concat()
}

impl Client {
    pub fn new(settings: Settings<'_>, transport: Box<dyn Transport>) -> Self {
        Self {
            transport,
            unit: settings.int(shared::UNIT.name) as u8,
            timeout: settings.duration(shared::TIMEOUT.name).unwrap_or(GATEWAY_TIMEOUT),
            is_silent: false,
        }
    }

    fn ask(&mut self, request: &[u8]) -> Result<Option<Vec<u8>>, Failure> {
        let answer = self.transport.transact(self.unit, request, self.timeout);
        self.is_silent = answer.as_ref().is_err_and(Failure::is_timeout);
        match answer? {
            Some(answer) if answer.len() == 2 && answer[0] == request[0] | EXCEPTION => {
                Err(Failure::Exception(self.unit, answer[1]))
            }
            answer => Ok(answer),
        }
    }

    /// Gives a word for each register or bit.
    pub fn read(&mut self, function: u8, first: u16, count: u16) -> Result<Vec<u16>, Failure> {
        let answer = self.ask(&head(function, first, count))?;
        let answer = answer.ok_or_else(|| {
            Failure::Refused("unit 0 is a broadcast, which cannot be read".into())
        })?;
        let (count, is_bitwise) = (usize::from(count), function < function::READ_HOLDING);
        let length = if is_bitwise { count.div_ceil(8) } else { count * 2 };
        let bytes = answer
            .strip_prefix(&[function, length as u8])
            .filter(|bytes| bytes.len() == length)
            .ok_or(Failure::Garbled(self.unit))?;
        Ok(if is_bitwise {
            (0..count).map(|bit| (bytes[bit / 8] >> (bit % 8) & 1).into()).collect()
        } else {
            bytes.as_chunks().0.iter().map(|word| u16::from_be_bytes(*word)).collect()
        })
    }

    pub fn write(&mut self, function: u8, first: u16, words: &[u16]) -> Result<(), Failure> {
        let run = |bytes: Vec<u8>| {
            [head(function, first, words.len() as u16), [bytes.len() as u8].into(), bytes].concat()
        };
        let request = match function {
            function::WRITE_COIL => head(function, first, words[0] * COIL_ON),
            function::WRITE_REGISTER => head(function, first, words[0]),
            function::WRITE_COILS => run(words
                .chunks(8)
                .map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | *bit as u8))
                .collect()),
            _ => run(words.iter().flat_map(|word| word.to_be_bytes()).collect()),
        };
        match self.ask(&request)? {
            Some(answer) if answer != request[..5] => Err(Failure::Garbled(self.unit)),
            _ => Ok(()),
        }
    }
}
