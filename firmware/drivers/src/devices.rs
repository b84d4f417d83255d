//! The runtime's [`Hardware`], made of a board and drivers.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use embedded_hal::digital::OutputPin;
use sitewright_blocks::builtin::relay;
use sitewright_blocks::{Descriptor, Settings, find};
use sitewright_protocol::{AppConfig, Fault, FaultKind, Instant, Name, Param, Params, Value};
use sitewright_runtime::{Hardware, Reading, SCRIPT_PINS};

use crate::{Board, Driver, DriverKind, Findings, Pin, contacts, open_on_bus, pin_of};

/// A pin that is an output. It stays one when its app goes, so that it never floats.
struct Switch<O> {
    output: O,
    is_inverted: bool,
    has_owner: bool,
}

/// The output pins and the driver of one app.
#[derive(Default)]
struct AttachedApp {
    /// The output pins, in the order of the app's levels.
    switches: Vec<Pin>,
    driver: Option<Box<dyn Driver>>,
    due: Option<Instant>,
    fault: Option<String>,
}

/// The [`Hardware`] of a real node: a board, and the driver of each hardware app.
pub struct Devices<B: Board> {
    pub board: B,
    devices: BTreeMap<Name, AttachedApp>,
    switches: BTreeMap<Pin, Switch<B::Output>>,
}

fn pins_in(param: Option<&Param>) -> Vec<(Name, Pin)> {
    let pin = |param: &Param| param.as_value().map_or(0, |pin| pin.to_int().unsigned_abs());
    match param {
        Some(Param::List(pins)) => pins.iter().map(|it| (Name::default(), pin(it))).collect(),
        Some(Param::Record(pins)) => {
            pins.iter().map(|(port, it)| (port.clone(), pin(it))).collect()
        }
        _ => Vec::new(),
    }
}

impl<B: Board> Devices<B> {
    pub fn new(board: B) -> Self {
        Self { board, devices: BTreeMap::new(), switches: BTreeMap::new() }
    }

    /// Takes a pin as an output. One that is an output already goes straight to its new level.
    fn claim(&mut self, pin: Pin, is_inverted: bool, is_on: bool) -> Result<(), String> {
        let output = match self.switches.remove(&pin) {
            Some(switch) => switch.output,
            None => self.board.output(pin, is_on != is_inverted)?,
        };
        self.switches.insert(pin, Switch { output, is_inverted, has_owner: true });
        self.switch(pin, is_on)
    }

    fn switch(&mut self, pin: Pin, is_on: bool) -> Result<(), String> {
        let Some(Switch { output, is_inverted, .. }) = self.switches.get_mut(&pin) else {
            return Ok(());
        };
        output
            .set_state((is_on != *is_inverted).into())
            .map_err(|error| format!("pin {pin} cannot be set: {error:?}"))
    }

    /// Gives up pins that were outputs, for another use.
    fn vacate(&mut self, pins: impl IntoIterator<Item = Pin>) {
        for pin in pins {
            _ = self.switch(pin, false);
            self.switches.remove(&pin);
        }
    }

    fn open_script(&mut self, with: &Params, levels: &[Value]) -> Result<AttachedApp, String> {
        let inputs = pins_in(with.get("inputs"));
        let outputs = pins_in(with.get("outputs"));
        self.vacate(inputs.iter().map(|(_, pin)| *pin));
        let driver = Some(contacts::script_inputs(&mut self.board, inputs)?);
        let switches: Vec<Pin> = outputs.into_iter().map(|(_, pin)| pin).collect();
        for (index, pin) in switches.iter().enumerate() {
            self.claim(*pin, false, levels.get(index).is_some_and(Value::to_bool))?;
        }
        Ok(AttachedApp { switches, driver, ..AttachedApp::default() })
    }

    fn open_relay(
        &mut self,
        settings: Settings<'_>,
        levels: &[Value],
    ) -> Result<AttachedApp, String> {
        let pin = pin_of(settings, relay::param::PIN);
        let is_on = levels.first().is_some_and(Value::to_bool);
        self.claim(pin, settings.bool(relay::param::INVERTED), is_on)?;
        Ok(AttachedApp { switches: vec![pin], ..AttachedApp::default() })
    }

    fn open_block(
        &mut self,
        settings: Settings<'_>,
        levels: &[Value],
    ) -> Result<AttachedApp, String> {
        let kind = DriverKind::on(&self.board, settings.block)?;
        // A relay takes its pin over as it is, so that the level does not flicker.
        if kind != DriverKind::Relay {
            self.vacate(settings.pins().map(i32::unsigned_abs));
        }
        let board = &mut self.board;
        let driver = match kind {
            DriverKind::Relay => return self.open_relay(settings, levels),
            DriverKind::Contact => contacts::contact(board, settings),
            DriverKind::Encoder => contacts::encoder(board, settings),
            DriverKind::Bus => open_on_bus(board, settings).and_then(|it| board.set_apart(it)),
            DriverKind::Board(_) => board.own_driver(settings),
        };
        Ok(AttachedApp { driver: Some(driver?), ..AttachedApp::default() })
    }

    pub(crate) fn check_block(&self, block: &Descriptor<'_>) -> Result<(), String> {
        if block.category.is_hardware() {
            DriverKind::on(&self.board, block)?;
        }
        Ok(())
    }
}

impl<B: Board> Hardware for Devices<B> {
    fn capabilities(&self) -> Vec<Name> {
        Vec::new()
    }

    fn free_memory(&self) -> Option<u64> {
        self.board.free_memory()
    }

    fn check(&self, app: &AppConfig) -> Result<(), String> {
        // Any other name is a script's, and every board can drive a script's pins.
        find(&app.block).map_or(Ok(()), |block| self.check_block(block))
    }

    fn attach(&mut self, name: &Name, app: &AppConfig, levels: &[Value]) -> Result<(), String> {
        // After a restart of the node alone, the old driver still holds the pins.
        self.detach(name);
        let mut device = match find(&app.block).map(|block| block.settings(&app.with)) {
            Some(settings) => self.open_block(settings, levels)?,
            None if app.block == SCRIPT_PINS => self.open_script(&app.with, levels)?,
            None => return Err("there is no driver".into()),
        };
        if let Some(driver) = &mut device.driver {
            driver.write(levels);
            device.due = Some(Instant::ORIGIN);
        }
        self.devices.insert(name.clone(), device);
        Ok(())
    }

    fn write(&mut self, name: &Name, levels: &[Value]) {
        let Some(mut device) = self.devices.remove(name) else { return };
        for (pin, level) in device.switches.iter().zip(levels) {
            device.fault = self.switch(*pin, level.to_bool()).err();
        }
        device.driver.iter_mut().for_each(|driver| driver.write(levels));
        if device.driver.is_some() || device.fault.is_some() {
            device.due = Some(Instant::ORIGIN);
        }
        self.devices.insert(name.clone(), device);
    }

    fn detach(&mut self, name: &Name) {
        for pin in self.devices.remove(name).unwrap_or_default().switches {
            self.switches.entry(pin).and_modify(|switch| switch.has_owner = false);
        }
    }

    fn release(&mut self) {
        let orphans = self.switches.iter().filter(|(_, switch)| !switch.has_owner);
        for pin in orphans.map(|(pin, _)| *pin).collect::<Vec<_>>() {
            _ = self.switch(pin, false);
        }
        self.board.free_leftovers();
    }

    fn poll(&mut self, now: Instant) -> Vec<Reading> {
        // The most overdue goes first, so that a busy device cannot starve another.
        let mut devices: Vec<_> = self.devices.iter_mut().collect();
        devices.sort_by_key(|(_, device)| device.due);
        let mut findings = Findings::default();
        let mut readings = Vec::new();
        for (app, AttachedApp { driver, due, fault, .. }) in devices {
            findings.fault = fault.take();
            *due = driver.as_mut().and_then(|driver| driver.poll(now, &mut findings));
            *fault = findings.fault.take();
            readings.extend(findings.readings.drain(..).map(|(port, value)| Reading {
                app: app.clone(),
                port,
                value,
            }));
        }
        readings
    }

    fn deadline(&self) -> Option<Instant> {
        self.devices.values().filter_map(|device| device.due).min()
    }

    fn faults(&self) -> Vec<Fault> {
        let fault = |(app, device): (&Name, &AttachedApp)| {
            Some(Fault {
                app: Some(app.clone()),
                kind: FaultKind::Device,
                message: device.fault.clone()?,
            })
        };
        self.devices.iter().filter_map(fault).collect()
    }
}
