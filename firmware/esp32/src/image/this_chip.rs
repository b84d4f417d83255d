//! The file of `src/chips` that belongs to the chip being built for. `build.rs` picks it.

/// Declares the pins that have a channel of the first ADC, by defining `read_analogue`.
macro_rules! analogue_pins {
    ($($pin:ident)*) => {
        /// Gives the pin's millivolts and the full scale, or `None` if it has no analogue input.
        pub fn read_analogue(number: Pin) -> Option<Result<(i32, i32), alloc::string::String>> {
            $(
                let pin = super::board::take(number);
                if let Ok(pin) = pin.downcast::<esp_hal::peripherals::$pin<'_>>() {
                    return Some(super::buses::convert_on(pin));
                }
            )*
            None
        }
    };
}

include!(concat!("../chips/", env!("SITEWRIGHT_CHIP"), ".rs"));
