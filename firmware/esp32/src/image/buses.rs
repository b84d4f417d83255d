//! The chip has one I²C controller, one for SPI and one converter. Each is wired to its pins for the
//! time of one transaction, so that any number of buses can share it.

#![expect(unsafe_code, reason = "the controllers are shared at run time")]

use alloc::string::String;

use embedded_hal::{i2c, spi};
use esp_hal::analog::adc::{Adc, AdcCalCurve, AdcCalScheme, AdcChannel, AdcConfig, Attenuation};
use esp_hal::efuse::{self, AdcCalibUnit};
use esp_hal::gpio::{AnalogPin, Output};
use esp_hal::i2c::master::{self as i2c_master, I2c};
use esp_hal::peripherals::{ADC1, I2C0, SPI2};
use esp_hal::spi::master::{self as spi_master, Spi};
use esp_hal::time::Rate;
use sitewright_drivers::Pin;

use super::board::take;
use super::this_chip::{FULL_SCALE_MILLIVOLTS, read_analogue};

const ATTENUATION: Attenuation = Attenuation::_11dB;
const HIGHEST_CODE: u16 = 4095;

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

/// An SPI device that can only be written to.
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

/// Gives the pin's millivolts and the full scale, by the calibration that the factory left in the chip.
pub fn convert_on(pin: impl AdcChannel + AnalogPin) -> Result<(i32, i32), String> {
    const LOOKS: usize = 100_000;
    // Without these esp-hal would guess the reference voltage, and wait on the converter with no limit.
    efuse::rtc_calib_init_code(AdcCalibUnit::ADC1, ATTENUATION)
        .and(efuse::rtc_calib_cal_code(AdcCalibUnit::ADC1, ATTENUATION))
        .ok_or("this chip has no calibration for its converter")?;
    let mut config = AdcConfig::new();
    let mut pin = config.enable_pin_with_cal::<_, AdcCalCurve<ADC1<'_>>>(pin, ATTENUATION);
    // SAFETY: as for I²C.
    let mut converter = Adc::new(unsafe { ADC1::steal() }, config);
    let millivolts = (0..LOOKS)
        .find_map(|_| converter.read_oneshot(&mut pin).ok())
        .ok_or("the converter does not finish")?;
    // Near 0 V the correction can wrap below zero.
    let millivolts = i32::from(millivolts.cast_signed().max(0));
    // Some chips run out of codes before the full scale, and that is an overflow too.
    let is_saturated = millivolts >= pin.cal_scheme.adc_val(HIGHEST_CODE).into();
    Ok((if is_saturated { FULL_SCALE_MILLIVOLTS } else { millivolts }, FULL_SCALE_MILLIVOLTS))
}

/// Reads the analogue input of the pin with this number, as [`convert_on`] does.
pub fn convert(number: Pin) -> Result<(i32, i32), String> {
    read_analogue(number).unwrap_or_else(|| Err("the pin has no analogue input".into()))
}
