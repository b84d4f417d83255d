// What is particular to the ESP32-C6.

use esp_hal::peripherals::LP_AON;
use sitewright_drivers::Pin;
use sitewright_runtime::Platform;

pub const PLATFORM: Platform = Platform::Esp32c6;

/// The size of the heap in the RAM that the bootloader has finished with.
pub const RECLAIMED_HEAP_BYTES: usize = 64 << 10;
/// The size of the main heap. What remains of the RAM is the stack.
pub const HEAP_BYTES: usize = 240 << 10;

/// The pin of the button that opens the set-up portal.
pub const BOOT_BUTTON: Pin = 9;

/// The end of the ADC's range at 11 dB of attenuation, from the data sheet.
pub const FULL_SCALE_MILLIVOLTS: i32 = 3300;

analogue_pins!(GPIO0 GPIO1 GPIO2 GPIO3 GPIO4 GPIO5 GPIO6);

/// Gives a bit for each pin whose pad may be held.
pub fn may_be_held() -> u32 {
    LP_AON::regs().gpio_hold0().read().bits()
}

/// Applies `change` to the register that has the pin's hold bit.
#[expect(unsafe_code, reason = "esp-hal cannot set a pin up while it is held")]
pub fn change_holds(_pin: Pin, change: impl FnOnce(u32) -> u32) {
    // SAFETY: the register has a bit for each pin, and nothing else.
    LP_AON::regs().gpio_hold0().modify(|r, w| unsafe { w.bits(change(r.bits())) });
}
