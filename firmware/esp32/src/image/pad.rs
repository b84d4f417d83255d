//! Output pads, by their registers. Each of esp-hal's pin drivers begins by turning the output off and
//! releasing the hold, which would drop a relay that was held through a reset.

#![expect(unsafe_code, reason = "esp-hal cannot set a pin up while it is held")]

use esp_hal::delay::Delay;
use esp_hal::gpio::OutputSignal;
use esp_hal::peripherals::{GPIO, IO_MUX, USB_DEVICE};
use sitewright_drivers::{Pad, Pin};

use super::this_chip::{PLATFORM, change_holds};

const GPIO_FUNCTION: u8 = 1;
const DRIVE_20_MA: u8 = 2;
const HOLD_MICROS: u32 = 10;

/// The pad of an output pin, which its owner must have claimed.
pub struct OutputPad(pub Pin);

impl Pad for OutputPad {
    fn drive(&mut self, level: bool) {
        let gpio = GPIO::regs();
        let index = self.0 as usize;
        let bit = 1 << self.0;
        // SAFETY: each write concerns this pin alone, with values from the reference manual.
        critical_section::with(|_| unsafe {
            if level {
                gpio.out_w1ts().write(|w| w.bits(bit));
            } else {
                gpio.out_w1tc().write(|w| w.bits(bit));
            }
            gpio.pin(index).modify(|_, w| w.pad_driver().clear_bit());
            gpio.func_out_sel_cfg(index).write(|w| w.out_sel().bits(OutputSignal::GPIO as _));
            gpio.enable_w1ts().write(|w| w.bits(bit));
            IO_MUX::regs().gpio(index).modify(|_, w| {
                w.mcu_sel().bits(GPIO_FUNCTION).fun_drv().bits(DRIVE_20_MA);
                w.fun_wpu().clear_bit().fun_wpd().clear_bit().slp_sel().clear_bit()
            });
            if PLATFORM.usb_pins().contains(&self.0.cast_signed()) {
                USB_DEVICE::regs().conf0().modify(|_, w| {
                    w.dp_pullup().clear_bit().dp_pulldown().clear_bit();
                    w.dm_pullup().clear_bit().dm_pulldown().clear_bit();
                    w.usb_pad_enable().clear_bit()
                });
            }
        });
    }

    fn hold(&mut self, is_held: bool) {
        let others = !(1 << self.0);
        let own = u32::from(is_held) << self.0;
        critical_section::with(|_| change_holds(self.0, |holds| holds & others | own));
        Delay::new().delay_micros(HOLD_MICROS);
    }
}
