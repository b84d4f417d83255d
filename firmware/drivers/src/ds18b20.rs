//! The DS18B20 and its relatives, on a 1-Wire bus at standard speed.

use alloc::boxed::Box;
use alloc::string::String;
use core::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::ds18b20::{output, param};

use crate::{Driver, Line, Scratchpads, Sensor, Step, periodic};

const MATCH_ROM: u8 = 0x55;
const SKIP_ROM: u8 = 0xcc;
const CONVERT: u8 = 0x44;
const READ_SCRATCHPAD: u8 = 0xbe;
/// At 12 bits, with a margin for the clock's millisecond.
const CONVERSION: Duration = Duration::from_millis(760);

/// In the order of the wire: the family code first.
pub type Rom = [u8; 8];

pub fn rom_of(settings: Settings<'_>) -> Option<Rom> {
    u64::from_str_radix(&settings.text(param::ADDRESS), 16).ok().map(u64::to_be_bytes)
}

struct Thermometer<L> {
    line: L,
    rom: Option<Rom>,
    is_converting: bool,
    scratchpads: Scratchpads,
}

pub fn ds18b20(settings: Settings<'_>, line: impl Line + 'static) -> Box<dyn Driver> {
    let rom = rom_of(settings);
    let scratchpads = Scratchpads::new(settings);
    periodic(settings, Thermometer { line, rom, is_converting: false, scratchpads })
}

impl<L: Line> Thermometer<L> {
    /// A one is also how a bit is read.
    fn exchange_bit(&mut self, bit: bool) -> bool {
        let answer = self.line.uninterrupted(|line| {
            line.pull_low();
            line.wait_micros(if bit { 3 } else { 62 });
            line.release();
            line.wait_micros(8);
            line.is_high()
        });
        self.line.wait_micros(if bit { 59 } else { 0 });
        answer
    }

    fn exchange(&mut self, byte: u8) -> u8 {
        (0..8).fold(0, |answer, bit| {
            answer | u8::from(self.exchange_bit(byte >> bit & 1 == 1)) << bit
        })
    }

    fn command(&mut self, command: u8) -> Result<(), String> {
        self.line.pull_low();
        self.line.wait_micros(480);
        let is_present = self.line.uninterrupted(|line| {
            line.release();
            line.wait_micros(68);
            !line.is_high()
        });
        self.line.wait_micros(420);
        if !is_present {
            return Err("no thermometer answers on the pin".into());
        }
        self.exchange(if self.rom.is_some() { MATCH_ROM } else { SKIP_ROM });
        self.rom.into_iter().flatten().chain([command]).for_each(|byte| _ = self.exchange(byte));
        Ok(())
    }
}

impl<L: Line + 'static> Sensor for Thermometer<L> {
    fn step(&mut self) -> Result<Step, String> {
        let scratchpad = if core::mem::take(&mut self.is_converting) {
            self.command(READ_SCRATCHPAD).map(|()| core::array::from_fn(|_| self.exchange(0xff)))
        } else if let Err(reason) = self.command(CONVERT) {
            Err(reason)
        } else {
            self.is_converting = true;
            return Ok(Step::Wait(CONVERSION));
        };
        Ok(Step::done(&[(output::TEMP, self.scratchpads.decode(scratchpad)?)]))
    }
}
