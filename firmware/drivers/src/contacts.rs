//! `digital_in`, `button`, `encoder`, and a script's input pins.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::{encoder, shared};
use sitewright_protocol::{Instant, Name};

use crate::{Board, Driver, Findings, Inputs, Opened, Pin, Pull, pin_of};

/// The debounce time of a script's pins, which have no parameter for it.
const USUAL_DEBOUNCE: Duration = Duration::from_millis(40);

/// Calls `take` with each change, and gives the time to look again.
fn drain(
    inputs: &mut dyn Inputs,
    now: Instant,
    findings: &mut Findings,
    mut take: impl FnMut(u8, &mut Findings),
) -> Option<Instant> {
    loop {
        match inputs.next_levels() {
            Ok(Some(levels)) => take(levels, findings),
            Ok(None) => return inputs.sample_every().map(|period| now + period),
            Err(reason) => {
                findings.fault = Some(reason);
                return None;
            }
        }
    }
}

struct Contact {
    inputs: Box<dyn Inputs>,
    port: Name,
    is_button: bool,
    is_active_low: bool,
    debounce: Duration,
    state: Debounced,
}

#[derive(Default)]
struct Debounced {
    /// The level that has not held long enough yet, and when it will have.
    candidate: Option<(bool, Instant)>,
    settled: Option<bool>,
}

impl Driver for Contact {
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        let Self { inputs, port, is_button, is_active_low, debounce, state } = self;
        let settle = |state: &mut Debounced, findings: &mut Findings| {
            let Some((is_active, _)) = state.candidate.take_if(|(_, due)| *due <= now) else {
                return;
            };
            match state.settled.replace(is_active) {
                before if before == Some(is_active) => {}
                // A button that is down at the start has not been pressed.
                Some(false) if *is_button => findings.read(port, true),
                _ if *is_button => {}
                _ => findings.read(port, is_active),
            }
        };
        let next = drain(inputs.as_mut(), now, findings, |levels, findings| {
            settle(state, findings);
            state.candidate = Some(((levels == 1) != *is_active_low, now + *debounce));
        });
        settle(state, findings);
        next.into_iter().chain(state.candidate.map(|(_, due)| due)).min()
    }
}

/// Opens the driver of a `digital_in` or a `button`.
pub fn contact(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let pull = match settings.text(shared::PULL.name).as_str() {
        "up" => Pull::Up,
        "down" => Pull::Down,
        _ => Pull::None,
    };
    Ok(Box::new(Contact {
        inputs: board.inputs(&[pin_of(settings, shared::PIN.name)], pull)?,
        port: settings.block.outputs[0].name.into(),
        is_button: settings.block.outputs[0].event,
        is_active_low: (pull == Pull::Up) != settings.bool(shared::INVERTED.name),
        debounce: settings.duration(shared::DEBOUNCE.name).unwrap_or_default(),
        state: Debounced::default(),
    }))
}

struct Several(Vec<Contact>);

impl Driver for Several {
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        self.0.iter_mut().filter_map(|contact| contact.poll(now, findings)).min()
    }
}

/// Opens a script's input pins. Each behaves as a `digital_in` with its defaults.
pub fn script_inputs(board: &mut impl Board, pins: Vec<(Name, Pin)>) -> Opened {
    let contact = |(port, pin)| {
        Ok(Contact {
            inputs: board.inputs(&[pin], Pull::Up)?,
            port,
            is_button: false,
            is_active_low: true,
            debounce: USUAL_DEBOUNCE,
            state: Debounced::default(),
        })
    };
    Ok(Box::new(Several(pins.into_iter().map(contact).collect::<Result<_, String>>()?)))
}

/// The driver of a rotary encoder. It counts whole cycles of the Gray code, so bouncing adds no
/// clicks.
struct Encoder {
    inputs: Box<dyn Inputs>,
    phase: u8,
    quarters: i8,
}

impl Driver for Encoder {
    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        drain(self.inputs.as_mut(), now, findings, |levels, findings| {
            // Turned up from rest: A closes, B closes, A opens, B opens.
            let phase = [2, 3, 1, 0][usize::from(levels & 3)];
            self.quarters += [0, 1, 0, -1][usize::from((phase + 4 - self.phase) % 4)];
            self.phase = phase;
            if phase == 0 {
                match core::mem::take(&mut self.quarters) {
                    2.. => findings.read(encoder::output::UP.name, true),
                    ..=-2 => findings.read(encoder::output::DOWN.name, true),
                    _ => {}
                }
            }
            self.quarters = self.quarters.clamp(-4, 4);
        })
    }
}

pub fn encoder(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let pins = [encoder::param::PIN_A, encoder::param::PIN_B].map(|param| pin_of(settings, param));
    Ok(Box::new(Encoder { inputs: board.inputs(&pins, Pull::Up)?, phase: 0, quarters: 0 }))
}
