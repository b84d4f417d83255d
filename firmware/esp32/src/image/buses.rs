//! The chip has one I²C controller, one for SPI and one converter. Each is wired to its pins for the
//! time of one transaction, so that any number of buses can share it.

#![expect(unsafe_code, reason = "the controllers are shared at run time")]

use alloc::string::String;

use embedded_hal::{i2c, spi};
use esp_hal::analog::adc::{Adc, AdcChannel, AdcConfig, Attenuation};
use esp_hal::gpio::{AnalogPin, Output};
use esp_hal::i2c::master::{self as i2c_master, I2c};
use esp_hal::peripherals::{self, ADC1, I2C0, SPI2};
use esp_hal::spi::master::{self as spi_master, Spi};
use esp_hal::time::Rate;
use sitewright_drivers::Pin;

use super::board::take;

const ADC_FULL_SCALE: i32 = 4095;

pub struct I2cBus {
    pub sda: Pin,
    pub scl: Pin,
}

impl i2c::ErrorType for I2cBus {
    type Error = i2c::ErrorKind;
}

impl i2c::I2c for I2cBus {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [i2c::Operation<'_>],
    ) -> Result<(), Self::Error> {
        // SAFETY: drivers run in one task, and this lets go of the controller before it returns.
        let bus = I2c::new(unsafe { I2C0::steal() }, i2c_master::Config::default());
        let mut bus = bus
            .map_err(|_| i2c::ErrorKind::Other)?
            .with_sda(take(self.sda))
            .with_scl(take(self.scl));
        i2c::I2c::transaction(&mut bus, address, operations)
            .map_err(|error| i2c::Error::kind(&error))
    }
}

/// It only writes.
pub struct SpiBus {
    pub clock: Pin,
    pub data: Pin,
    pub select: Output<'static>,
}

impl spi::ErrorType for SpiBus {
    type Error = spi::ErrorKind;
}

impl spi::SpiDevice for SpiBus {
    fn transaction(
        &mut self,
        operations: &mut [spi::Operation<'_, u8>],
    ) -> Result<(), Self::Error> {
        // SAFETY: as for I²C.
        let bus = Spi::new(
            unsafe { SPI2::steal() },
            spi_master::Config::default().with_frequency(Rate::from_mhz(1)),
        );
        let mut bus = bus
            .map_err(|_| spi::ErrorKind::Other)?
            .with_sck(take(self.clock))
            .with_mosi(take(self.data));
        self.select.set_low();
        let is_written = operations
            .iter()
            .all(|it| matches!(it, spi::Operation::Write(bytes) if bus.write(bytes).is_ok()));
        let is_flushed = spi::SpiBus::<u8>::flush(&mut bus).is_ok();
        self.select.set_high();
        if is_written && is_flushed { Ok(()) } else { Err(spi::ErrorKind::Other) }
    }
}

fn convert_on(pin: impl AdcChannel + AnalogPin) -> Result<(i32, i32), String> {
    const LOOKS: usize = 100_000;
    let mut config = AdcConfig::new();
    let mut pin = config.enable_pin(pin, Attenuation::_11dB);
    // SAFETY: as for I²C.
    let mut converter = Adc::new(unsafe { ADC1::steal() }, config);
    let raw = (0..LOOKS)
        .find_map(|_| converter.read_oneshot(&mut pin).ok())
        .ok_or("the converter does not finish")?;
    Ok((raw.into(), ADC_FULL_SCALE))
}

pub fn convert(number: Pin) -> Result<(i32, i32), String> {
    macro_rules! on_one_of {
        ($($pin:ident)*) => {$(
            if let Ok(pin) = take(number).downcast::<peripherals::$pin<'_>>() {
                return convert_on(pin);
            }
        )*};
    }
    on_one_of!(GPIO0 GPIO1 GPIO2 GPIO3 GPIO4);
    #[cfg(target_has_atomic = "ptr")]
    on_one_of!(GPIO5 GPIO6);
    Err("the pin has no analogue input".into())
}
