//! The block `opentherm`. It sees a gateway's registers, whether that is on a serial port or in this node.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_blocks::builtin::opentherm::{DESCRIPTOR, column, input, output, param};
use sitewright_blocks::{Input, InputIndex, Output, Settings};
use sitewright_opentherm::data::{self, from_fixed, status, to_fixed};
use sitewright_opentherm::modbus::{Exception, function};
use sitewright_opentherm::{Charge, Gateway, Micros, Mode, register};
use sitewright_protocol::{Instant, Name, Value};

use crate::modbus::{Client, Failure, Transport};
use crate::{Driver, Findings};

/// Well within the shortest fail-safe time that a gateway can be set to.
const REFRESH: Duration = Duration::from_secs(5);
const OLDEST_SECONDS: u16 = 600;
/// A gateway that has just started has not heard its boiler yet.
const STARTING: Duration = Duration::from_secs(3);
const TRIES: usize = 3;
const FLAGS: [(Output, u16); 2] = [(output::FLAME, status::FLAME), (output::FAULT, status::FAULT)];
const NUMBERS: [(Output, u8); 6] = [
    (output::MODULATION, data::MODULATION),
    (output::FLOW_TEMP, data::FLOW_TEMP),
    (output::RETURN_TEMP, data::RETURN_TEMP),
    (output::DHW_TEMP, data::DHW_TEMP),
    (output::OUTSIDE_TEMP, data::OUTSIDE_TEMP),
    (output::PRESSURE, data::PRESSURE),
];

trait Registers: Send {
    fn read(&mut self, first: u16, count: u16) -> Result<Vec<u16>, Failure>;
    fn write(&mut self, address: u16, value: u16) -> Result<(), Failure>;
}

fn with_retries<T>(mut attempt: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
    let is_final = |result: &Result<T, Failure>| !result.as_ref().is_err_and(Failure::may_pass);
    (1..TRIES).map(|_| attempt()).find(is_final).unwrap_or_else(attempt)
}

impl Registers for Client {
    fn read(&mut self, first: u16, count: u16) -> Result<Vec<u16>, Failure> {
        // With two functions, a late answer with ages cannot pass for one with values.
        let function =
            if first < register::AGES { function::READ_HOLDING } else { function::READ_INPUT };
        with_retries(|| self.read(function, first, count))
    }

    fn write(&mut self, address: u16, value: u16) -> Result<(), Failure> {
        with_retries(|| self.write(function::WRITE_REGISTER, address, &[value]))
    }
}

/// A gateway that runs in this node, where apps cannot hold it up.
pub trait OwnGateway: Send + 'static {
    /// Runs `work` on the gateway, with the time on the gateway's clock.
    fn with<T>(&mut self, work: impl FnOnce(&mut Gateway, Micros) -> T) -> T;
}

impl<G: OwnGateway> Registers for G {
    fn read(&mut self, first: u16, count: u16) -> Result<Vec<u16>, Failure> {
        if let (1, Ok(id)) = (count, u8::try_from(first)) {
            self.with(|gateway, _| gateway.want(id));
        }
        Ok((first..first + count)
            .filter_map(|address| self.with(|gateway, now| gateway.register(address, now)))
            .collect())
    }

    fn write(&mut self, address: u16, value: u16) -> Result<(), Failure> {
        let written = self.with(|gateway, now| match u8::try_from(address) {
            Ok(id) => gateway.write(id, value, now),
            Err(_) => {
                gateway.configure(gateway.settings().with_mode(Mode::Controller), now);
                Ok(())
            }
        });
        written.map_err(|exception| Failure::Exception(0, exception as u8))
    }
}

/// Makes the driver of a boiler behind a gateway on Modbus.
pub fn boiler_on_modbus(settings: Settings<'_>, transport: Box<dyn Transport>) -> Box<dyn Driver> {
    Boiler::boxed(settings, Box::new(Client::new(settings, transport)))
}

/// Makes the driver of a boiler whose adapter is on this node's pins.
pub fn boiler_on_pins(settings: Settings<'_>, gateway: impl OwnGateway) -> Box<dyn Driver> {
    Boiler::boxed(settings, Box::new(gateway))
}

struct Boiler {
    gateway: Box<dyn Registers>,
    mode: Mode,
    raw: Vec<(Name, u8)>,
    interval: Duration,
    started: Option<Instant>,
    due: Instant,
    /// The data IDs and values to send, each with the input that it comes from.
    wanted: Vec<(u8, u16, Input)>,
    /// By ID: what was last sent and when, and whether the boiler took it.
    sent: BTreeMap<u8, (u16, Instant, bool)>,
}

/// What the gateway's cache holds, unless it is stale.
type Fresh = BTreeMap<u8, u16>;

impl Boiler {
    fn boxed(settings: Settings<'_>, gateway: Box<dyn Registers>) -> Box<dyn Driver> {
        let mode = match settings.text(param::MODE).as_str() {
            "sniffer" => Mode::Sniffer,
            "passive" => Mode::Passive,
            _ => Mode::Controller,
        };
        Box::new(Self {
            gateway,
            mode,
            raw: settings
                .rows(param::RAW)
                .map(|row| (row.text(column::NAME), row.int(column::ID) as u8))
                .collect(),
            interval: settings.duration(param::INTERVAL).unwrap_or_default(),
            started: None,
            due: Instant::ORIGIN,
            wanted: Vec::new(),
            sent: BTreeMap::new(),
        })
    }

    /// Sends the wanted values and reads the boiler's. It gives `None` while the boiler is silent.
    fn exchange(&mut self, now: Instant) -> Result<Option<Fresh>, Failure> {
        let state = self.gateway.read(register::MODE, register::CHARGE - register::MODE + 1)?;
        let (mode, is_online, charge) = (state[0], state[1] == 1, state[2]);
        // With no values to send, it does not take the boiler from a thermostat.
        if mode != self.mode as u16 && (self.mode != Mode::Controller || !self.wanted.is_empty()) {
            self.gateway.write(register::MODE, self.mode as u16)?;
        }
        if charge != Charge::Controller as u16 {
            self.sent.clear();
        }
        self.send(now)?;
        if !is_online {
            return Ok(None);
        }
        let mut fresh = Fresh::new();
        for (first, count) in
            [(0, data::RETURN_TEMP + 1)].into_iter().chain(self.raw.iter().map(|(_, id)| (*id, 1)))
        {
            // Ages first: a value may arrive between the two reads, but an empty one never looks young.
            let ages = self.gateway.read(register::AGES + u16::from(first), count.into())?;
            let values = self.gateway.read(first.into(), count.into())?;
            fresh.extend(
                (first..=u8::MAX)
                    .zip(values)
                    .zip(ages)
                    .filter(|(_, age)| *age <= OLDEST_SECONDS)
                    .map(|(entry, _)| entry),
            );
        }
        Ok(Some(fresh))
    }

    fn send(&mut self, now: Instant) -> Result<(), Failure> {
        const SILENT: u8 = Exception::Failure as u8;
        for &(id, value, _) in &self.wanted {
            if self.sent.get(&id).is_some_and(|(sent, at, _)| *sent == value && now < *at + REFRESH)
            {
                continue;
            }
            let is_taken = match self.gateway.write(id.into(), value) {
                Ok(()) | Err(Failure::Exception(_, SILENT)) => true,
                Err(Failure::Exception(_, code)) if code < SILENT => false,
                Err(failure) => return Err(failure),
            };
            self.sent.insert(id, (value, now, is_taken));
        }
        Ok(())
    }

    fn refusal(&self) -> Option<String> {
        let (_, value, input) = self
            .wanted
            .iter()
            .find(|(id, ..)| self.sent.get(id).is_some_and(|(.., is_taken)| !is_taken))?;
        Some(format!("the boiler does not take {} for `{}`", from_fixed(*value), input.name))
    }

    fn report(&self, fresh: Option<Fresh>, findings: &mut Findings) {
        let value = |id| fresh.as_ref()?.get(&id).copied();
        let number = |id, read: fn(u16) -> f32| value(id).map_or(f64::NAN, |raw| read(raw).into());
        findings.read(output::ONLINE.name, fresh.is_some());
        FLAGS.iter().for_each(|(port, bit)| {
            findings.read(port.name, value(data::STATUS).is_some_and(|flags| flags & bit != 0))
        });
        findings.read(output::FAULT_CODE.name, number(data::FAULT, |raw| (raw as u8).into()));
        NUMBERS.iter().for_each(|(port, id)| findings.read(port.name, number(*id, from_fixed)));
        self.raw.iter().for_each(|(port, id)| findings.read(port, number(*id, f32::from)));
    }
}

impl Driver for Boiler {
    fn write(&mut self, levels: &[Value]) {
        self.wanted.clear();
        self.due = Instant::ORIGIN;
        // There are no levels during a fail-safe.
        if self.mode != Mode::Controller || levels.len() != DESCRIPTOR.inputs.len() {
            return;
        }
        let is_on = |input: Input| levels[input.index()].to_bool();
        let fixed = |input: Input| {
            Some(levels[input.index()].to_real())
                .filter(|it| it.is_finite())
                .map(|it| to_fixed(it.clamp(0.0, 100.0) as f32))
        };
        let flow = fixed(input::FLOW_SETPOINT);
        let flags = (u16::from(is_on(input::CH_ENABLE) && flow.is_some()) * status::CH_ENABLE)
            | (u16::from(is_on(input::DHW_ENABLE)) * status::DHW_ENABLE);
        // The setpoint first, so that the burner does not start on an old one.
        self.wanted.extend([
            (data::CONTROL_SETPOINT, flow.unwrap_or(0), input::FLOW_SETPOINT),
            (data::STATUS, flags, input::CH_ENABLE),
        ]);
        for (id, input) in [
            (data::DHW_SETPOINT, input::DHW_SETPOINT),
            (data::MAX_MODULATION, input::MAX_MODULATION),
        ] {
            self.wanted.extend(fixed(input).map(|value| (id, value, input)));
        }
    }

    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        if self.due <= now {
            self.due = now + self.interval.min(REFRESH);
            let is_starting = now < *self.started.get_or_insert(now) + STARTING;
            let fresh = self.exchange(now);
            findings.fault = match &fresh {
                Ok(Some(_)) => self.refusal(),
                Ok(None) => {
                    (!is_starting).then(|| "the boiler does not answer on OpenTherm".into())
                }
                Err(failure) => Some(failure.to_string()),
            };
            self.report(fresh.ok().flatten(), findings);
        }
        Some(self.due)
    }
}
