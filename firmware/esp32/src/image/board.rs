//! Pins by their numbers.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;
use core::time::Duration;

use critical_section::Mutex;
use esp_hal::delay::Delay;
use esp_hal::gpio::{self, AnyPin, DriveMode, Flex, InputConfig, OutputConfig};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::{opentherm, shared};
use sitewright_drivers::{
    Board, BoardDriver, Inputs, Latched, Line, Opened, Pin, Pull, adc, dht, ds18b20, pin_of,
};

use super::buses::{self, I2cBus, SpiBus};
use super::pad::OutputPad;
use super::this_chip::{BOOT_BUTTON, PLATFORM, may_be_held};

/// A bit for each pin that has been handed out since the boot.
static USED: Mutex<Cell<u32>> = Mutex::new(Cell::new(0));

fn is_used(pin: Pin) -> bool {
    critical_section::with(|token| USED.borrow(token).get() >> pin & 1 == 1)
}

#[expect(unsafe_code, reason = "pins are chosen at run time")]
fn steal(pin: Pin) -> AnyPin<'static> {
    // SAFETY: the validator lets through only pins that the chip has, each to one app or to one bus.
    // The drivers on a bus take turns in one task.
    unsafe { AnyPin::steal(pin as u8) }
}

fn claim(pin: Pin) {
    critical_section::with(|token| USED.borrow(token).update(|used| used | 1 << pin));
}

/// Claims a pin and releases its hold, for any use but as a [`Latched`] output.
pub fn take(pin: Pin) -> AnyPin<'static> {
    claim(pin);
    let mut pin = steal(pin);
    Flex::new(pin.reborrow()).set_pad_hold(false);
    pin
}

fn input(pin: AnyPin<'static>, pull: gpio::Pull) -> gpio::Input<'static> {
    gpio::Input::new(pin, InputConfig::default().with_pull(pull))
}

/// Whether the boot button is pressed. It never is once an app uses its pin.
pub fn is_boot_button_down() -> bool {
    !is_used(BOOT_BUTTON) && input(steal(BOOT_BUTTON), gpio::Pull::Up).is_low()
}

struct Sampled {
    pins: Vec<gpio::Input<'static>>,
    last: Option<u8>,
}

impl Inputs for Sampled {
    fn next_levels(&mut self) -> Result<Option<u8>, String> {
        let levels = self.pins.iter().rfold(0, |levels, pin| levels << 1 | u8::from(pin.is_high()));
        Ok((self.last.replace(levels) != Some(levels)).then_some(levels))
    }

    /// An encoder's two contacts change faster than any single one.
    fn sample_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(if self.pins.len() > 1 { 1 } else { 5 }))
    }
}

struct OpenDrain(Flex<'static>);

impl OpenDrain {
    fn new(pin: Pin) -> Self {
        let mut line = Flex::new(take(pin));
        line.set_high();
        line.apply_output_config(
            &OutputConfig::default()
                .with_drive_mode(DriveMode::OpenDrain)
                .with_pull(gpio::Pull::Up),
        );
        line.set_input_enable(true);
        line.set_output_enable(true);
        Self(line)
    }
}

impl Line for OpenDrain {
    fn pull_low(&mut self) {
        self.0.set_low();
    }

    fn release(&mut self) {
        self.0.set_high();
    }

    fn is_high(&mut self) -> bool {
        self.0.is_high()
    }

    fn wait_micros(&mut self, micros: u32) {
        Delay::new().delay_micros(micros);
    }

    fn micros(&mut self) -> u32 {
        esp_hal::time::Instant::now().duration_since_epoch().as_micros() as u32
    }

    fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        critical_section::with(|_| work(self))
    }
}

/// The chip's pins and buses, as the drivers' [`Board`].
pub struct Pins;

impl Board for Pins {
    type Output = Latched<OutputPad>;
    type I2c = I2cBus;
    type Spi = SpiBus;

    fn output(&mut self, pin: Pin, level: bool) -> Result<Self::Output, String> {
        claim(pin);
        Ok(Latched::new(OutputPad(pin), level))
    }

    fn inputs(&mut self, pins: &[Pin], pull: Pull) -> Result<Box<dyn Inputs>, String> {
        let pull = match pull {
            Pull::Up => gpio::Pull::Up,
            Pull::Down => gpio::Pull::Down,
            Pull::None => gpio::Pull::None,
        };
        Ok(Box::new(Sampled {
            pins: pins.iter().map(|pin| input(take(*pin), pull)).collect(),
            last: None,
        }))
    }

    fn i2c(&mut self, sda: Pin, scl: Pin) -> Result<I2cBus, String> {
        Ok(I2cBus { sda, scl })
    }

    fn spi(&mut self, clock: Pin, data: Pin, select: Pin) -> Result<SpiBus, String> {
        Ok(SpiBus {
            clock,
            data,
            select: gpio::Output::new(take(select), gpio::Level::High, OutputConfig::default()),
        })
    }

    fn own_driver(&mut self, settings: Settings<'_>) -> Opened {
        let pin = pin_of(settings, shared::PIN.name);
        match BoardDriver::of(settings.block) {
            Some(BoardDriver::Ds18b20) => Ok(ds18b20(settings, OpenDrain::new(pin))),
            Some(BoardDriver::Dht) => Ok(dht(settings, OpenDrain::new(pin))),
            Some(BoardDriver::Adc) => {
                buses::convert(pin).map(|_| adc(settings, move || buses::convert(pin)))
            }
            Some(BoardDriver::OpenTherm) if settings.text(opentherm::param::VIA) == "pins" => {
                super::opentherm::open(settings)
            }
            Some(BoardDriver::OpenTherm) => {
                Err("this board has no serial port for a gateway; use an adapter, `via: pins`"
                    .into())
            }
            Some(BoardDriver::ModbusRead | BoardDriver::ModbusWrite | BoardDriver::Ping) | None => {
                Err(format!("this board has no driver for `{}`", settings.block.name))
            }
        }
    }

    fn has_own_driver(&self, driver: BoardDriver) -> bool {
        !matches!(driver, BoardDriver::ModbusRead | BoardDriver::ModbusWrite | BoardDriver::Ping)
    }

    fn free_leftovers(&mut self) {
        let pins = PLATFORM.pins().iter().cloned().flatten().map(i32::unsigned_abs);
        for pin in pins.filter(|pin| !is_used(*pin)) {
            // Only held pins are touched, since this would take the others from USB and the serial port.
            if may_be_held() >> pin & 1 == 1 {
                Flex::new(steal(pin)).set_pad_hold(false);
            }
        }
    }

    fn free_memory(&self) -> Option<u64> {
        Some(esp_alloc::HEAP.free() as u64)
    }
}
