//! A Linux board, as the drivers see it.

mod apart;
mod gpio;
mod kernel;
mod modbus;
mod ping;

use std::path::PathBuf;
use std::sync::Arc;

use linux_embedded_hal::spidev::SpidevOptions;
use linux_embedded_hal::{I2cdev, SpidevDevice};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::opentherm;
use sitewright_drivers::{Board, BoardDriver, Driver, Inputs, Opened, Pin, Pull, boiler_on_modbus};
use tokio::sync::Notify;

use self::apart::Apart;

const SPI_HERTZ: u32 = 1_000_000;

pub struct LinuxBoard {
    pub gpio_chip: PathBuf,
    /// Notified when a device has news.
    pub alarm: Arc<Notify>,
}

pub fn is_raspberry_pi() -> bool {
    std::fs::read("/proc/device-tree/model").is_ok_and(|model| model.starts_with(b"Raspberry Pi"))
}

fn cannot_open(path: &str, error: impl std::fmt::Display) -> String {
    format!("cannot open {path}: {error}; is the bus enabled in config.txt?")
}

impl Board for LinuxBoard {
    type Output = gpio::Output;
    type I2c = I2cdev;
    type Spi = SpidevDevice;

    fn output(&mut self, pin: Pin, level: bool) -> Result<gpio::Output, String> {
        gpio::output(&self.gpio_chip, pin, level)
    }

    fn inputs(&mut self, pins: &[Pin], pull: Pull) -> Result<Box<dyn Inputs>, String> {
        gpio::inputs(&self.gpio_chip, pins, pull, Arc::clone(&self.alarm))
    }

    fn i2c(&mut self, sda: Pin, scl: Pin) -> Result<I2cdev, String> {
        let path = format!("/dev/i2c-{}", if (sda, scl) == (2, 3) { 1 } else { sda });
        I2cdev::new(&path).map_err(|error| cannot_open(&path, error))
    }

    fn spi(&mut self, clock: Pin, data: Pin, select: Pin) -> Result<SpidevDevice, String> {
        let path =
            match (clock, data, select) {
                (11, 10, 7..=8) => format!("/dev/spidev0.{}", 8 - select),
                (21, 20, 16..=18) => format!("/dev/spidev1.{}", 18 - select),
                _ => return Err(
                    "SPI is on clk 11, din 10 and cs 8 or 7, or on clk 21, din 20 and cs 16 to 18"
                        .into(),
                ),
            };
        let mut bus = SpidevDevice::open(&path).map_err(|error| cannot_open(&path, error))?;
        bus.configure(SpidevOptions::new().max_speed_hz(SPI_HERTZ))
            .map_err(|error| cannot_open(&path, error))?;
        Ok(bus)
    }

    fn own_driver(&mut self, settings: Settings<'_>) -> Opened {
        let driver = match BoardDriver::of(settings.block) {
            Some(BoardDriver::Ping) => ping::open(settings),
            Some(BoardDriver::ModbusRead) => {
                sitewright_drivers::modbus::reader(settings, modbus::connect(settings))?
            }
            Some(BoardDriver::ModbusWrite) => {
                sitewright_drivers::modbus::writer(settings, modbus::connect(settings))?
            }
            Some(BoardDriver::OpenTherm) if settings.text(opentherm::param::VIA) == "modbus" => {
                boiler_on_modbus(settings, modbus::connect(settings))
            }
            Some(BoardDriver::OpenTherm) => {
                return Err(
                    "Linux cannot keep OpenTherm's timing on pins; use a gateway, `via: modbus`"
                        .into(),
                );
            }
            Some(BoardDriver::Adc | BoardDriver::Dht | BoardDriver::Ds18b20) | None => {
                kernel::open("/sys/bus".into(), settings)?
            }
        };
        self.set_apart(driver)
    }

    fn set_apart(&mut self, driver: Box<dyn Driver>) -> Opened {
        Apart::start(driver, Arc::clone(&self.alarm))
    }

    fn free_memory(&self) -> Option<u64> {
        let report = std::fs::read_to_string("/proc/meminfo").ok()?;
        let kibibytes = report.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
        Some(kibibytes.trim_end_matches("kB").trim().parse::<u64>().ok()? * 1024)
    }
}
