//! The blocks `modbus_read` and `modbus_write`. Their transport waits for answers, so a board runs
//! them apart from the node.

mod client;
mod fields;
mod rtu;

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::shared;
use sitewright_opentherm::modbus::function::{WRITE_COIL, WRITE_REGISTER};
use sitewright_protocol::{Instant, Value, backoff};

pub(crate) use self::client::Client;
pub use self::client::{Failure, Transport};
use self::fields::Field;
pub use self::rtu::{Master, Serial};
use crate::{Driver, Findings, Opened};

/// A dead unit takes the bus for one time-out at most this often.
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);

/// When to try, and when to give a unit up.
struct Pace {
    interval: Duration,
    retries: u32,
    due: Instant,
    /// How many tries in a row have failed.
    failures: u32,
}

impl Pace {
    /// Gives the result once it is final.
    fn conclude<T>(
        &mut self,
        result: Result<T, Failure>,
        now: Instant,
    ) -> Option<Result<T, String>> {
        self.failures = if result.is_ok() { 0 } else { self.failures.saturating_add(1) };
        let wait = match &result {
            Err(failure)
                if (failure.may_pass() || matches!(failure, Failure::Link(_)))
                    && self.failures <= self.retries =>
            {
                return None;
            }
            Err(failure) if failure.is_timeout() => {
                let doublings = (self.failures - self.retries - 1).min(10);
                backoff(self.interval, doublings, LONGEST_BACKOFF).max(self.interval)
            }
            _ => self.interval,
        };
        // The wait counts from the time that was due, so that readings do not drift.
        self.due = Some(self.due + wait).filter(|next| *next > now).unwrap_or(now + wait);
        Some(result.map_err(|failure| failure.to_string()))
    }
}

/// The consecutive fields that one app reads or writes on one unit.
struct FieldGroup {
    client: Client,
    function: u8,
    address: u16,
    fields: Vec<Field>,
    pace: Pace,
}

impl FieldGroup {
    fn new(settings: Settings<'_>, transport: Box<dyn Transport>) -> Result<Self, String> {
        let group = Self {
            client: Client::new(settings, transport),
            function: settings.int(shared::FUNCTION) as u8,
            address: settings.int(shared::ADDRESS.name) as u16,
            fields: settings.rows(shared::FIELDS.name).map(Field::new).collect(),
            pace: Pace {
                interval: settings.duration(shared::INTERVAL).unwrap_or_default(),
                retries: settings.int(shared::RETRIES.name).unsigned_abs(),
                due: Instant::ORIGIN,
                failures: 0,
            },
        };
        group
            .address
            .checked_add(group.width() - 1)
            .ok_or("its fields run past the last address, 65535")?;
        Ok(group)
    }

    fn width(&self) -> u16 {
        self.fields.iter().map(|field| field.width() as u16).sum()
    }
}

struct Reader(FieldGroup);

/// Makes the driver of the block `modbus_read`.
pub fn reader(settings: Settings<'_>, transport: Box<dyn Transport>) -> Opened {
    Ok(Box::new(Reader(FieldGroup::new(settings, transport)?)))
}

impl Driver for Reader {
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        let Self(group) = self;
        if group.pace.due <= now {
            let result = group.client.read(group.function, group.address, group.width());
            if let Some(result) = group.pace.conclude(result, now) {
                let mut words = result.as_deref().unwrap_or_default();
                for field in &group.fields {
                    let number = words
                        .split_off(..field.width())
                        .map_or(f64::NAN, |words| field.decode(words));
                    findings.read(&field.name, number);
                }
                findings.fault = result.err();
            }
        }
        Some(group.pace.due)
    }
}

struct Writer {
    group: FieldGroup,
    levels: Vec<Value>,
    has_news: bool,
}

/// Makes the driver of the block `modbus_write`.
pub fn writer(settings: Settings<'_>, transport: Box<dyn Transport>) -> Opened {
    Ok(Box::new(Writer {
        group: FieldGroup::new(settings, transport)?,
        levels: Vec::new(),
        has_news: false,
    }))
}

impl Writer {
    fn send(&mut self) -> Result<(), Failure> {
        let FieldGroup { client, function, address, fields, .. } = &mut self.group;
        let mut words = Vec::new();
        for (field, level) in fields.iter().zip(&self.levels) {
            let unfit = || {
                Failure::Refused(format!(
                    "nothing is written, since `{}` is {level}, which does not fit its type",
                    field.name
                ))
            };
            words.extend(field.encode(level.to_real()).ok_or_else(unfit)?);
        }
        let at_once =
            if matches!(*function, WRITE_COIL | WRITE_REGISTER) { 1 } else { words.len() };
        words
            .chunks(at_once)
            .zip(*address..=u16::MAX)
            .try_for_each(|(words, address)| client.write(*function, address, words))
    }
}

impl Driver for Writer {
    fn write(&mut self, levels: &[Value]) {
        self.levels = levels.into();
        self.has_news = true;
    }

    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        if self.levels.is_empty() {
            return None;
        }
        // A new value does not end a dead unit's back-off, or a busy input would take the whole bus.
        if core::mem::take(&mut self.has_news) && !self.group.client.is_silent {
            self.group.pace.due = now;
        }
        if self.group.pace.due <= now {
            let result = self.send();
            if let Some(result) = self.group.pace.conclude(result, now) {
                findings.fault = result.err();
            }
        }
        Some(self.group.pace.due)
    }
}
