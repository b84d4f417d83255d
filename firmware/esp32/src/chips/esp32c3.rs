// What is particular to the ESP32-C3.

use esp_hal::peripherals::LPWR;
use sitewright_drivers::Pin;
use sitewright_runtime::Platform;

pub const PLATFORM: Platform = Platform::Esp32c3;

/// The size of the heap in the RAM that the bootloader has finished with.
pub const RECLAIMED_HEAP_BYTES: usize = 64 << 10;
/// The size of the main heap. What remains of the RAM is the stack.
pub const HEAP_BYTES: usize = 150 << 10;

/// The pin of the button that opens the set-up portal.
pub const BOOT_BUTTON: Pin = 9;

/// The end of the ADC's range at 11 dB of attenuation, from the data sheet.
pub const FULL_SCALE_MILLIVOLTS: i32 = 2500;

analogue_pins!(GPIO0 GPIO1 GPIO2 GPIO3 GPIO4);

/// Gives a bit for each pin whose pad may be held.
pub fn may_be_held() -> u32 {
    // This register leaves out the first six pins.
    LPWR::regs().dig_pad_hold().read().bits() | 0b11_1111
}

/// Applies `change` to the register that has the pin's hold bit.
#[expect(unsafe_code, reason = "esp-hal cannot set a pin up while it is held")]
pub fn change_holds(pin: Pin, change: impl FnOnce(u32) -> u32) {
    let control = LPWR::regs();
    // SAFETY: both registers have a bit for each of their pins, and nothing else.
    unsafe {
        if pin < 6 {
            control.pad_hold().modify(|r, w| w.bits(change(r.bits())));
        } else {
            control.dig_pad_hold().modify(|r, w| w.bits(change(r.bits())));
        }
    }
}
