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
/// The time of a 12-bit conversion, with a margin for the clock's resolution.
const CONVERSION: Duration = Duration::from_millis(760);

/// The ROM code of a 1-Wire device, in the order of the wire: the family code comes first.
pub type Rom = [u8; 8];

/// The ROM code in the parameter `address`, if it is given.
pub fn rom_of(settings: Settings<'_>) -> Option<Rom> {
    u64::from_str_radix(&settings.text(param::ADDRESS), 16).ok().map(u64::to_be_bytes)
}

struct Thermometer<L> {
    line: L,
    rom: Option<Rom>,
    is_converting: bool,
    scratchpads: Scratchpads,
}

/// Makes the driver of the block `ds18b20`, for a board that times the wire itself.
pub fn ds18b20(settings: Settings<'_>, line: impl Line + 'static) -> Box<dyn Driver> {
    let rom = rom_of(settings);
    let scratchpads = Scratchpads::new(settings);
    periodic(settings, Thermometer { line, rom, is_converting: false, scratchpads })
}

impl<L: Line> Thermometer<L> {
    /// Writes a bit and samples the line. To read a bit, write a one.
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
