use core::cell::RefCell;

use esp_hal::peripherals::{ADC1, RNG, TIMG1};
use esp_hal::rng::{Rng, TrngSource};
use esp_hal::rtc_cntl::SocResetReason;
use esp_hal::time::Duration;
use esp_hal::timer::timg::{MwdtStage, Wdt};
use sitewright_embedded::platform::Chip;
use sitewright_runtime::{Platform, Start};

use super::{board, this_chip};

/// The watchdog's timeout. It is longer than a TLS handshake, or than erasing all the state.
const WATCHDOG_TIME: Duration = Duration::from_secs(15);

/// The chip's watchdog, random numbers and log, as the firmware's [`Chip`].
pub struct Esp {
    watchdog: RefCell<Wdt<TIMG1<'static>>>,
    boot_id: u64,
}

fn random() -> u64 {
    u64::from(Rng::new().random()) << 32 | u64::from(Rng::new().random())
}

impl Esp {
    pub fn new(mut watchdog: Wdt<TIMG1<'static>>, rng: RNG<'_>, adc: ADC1<'_>) -> Self {
        watchdog.set_timeout(MwdtStage::Stage0, WATCHDOG_TIME);
        watchdog.enable();
        // Until the radio is on, the generator needs the converter's noise.
        let _noise = TrngSource::new(rng, adc);
        Self { watchdog: watchdog.into(), boot_id: random() }
    }

    /// A random seed for the network stacks.
    pub fn seed(&self) -> u64 {
        random() ^ self.boot_id.rotate_left(17)
    }
}

impl Chip for Esp {
    const PLATFORM: Platform = this_chip::PLATFORM;

    fn start(&self) -> Start {
        match esp_hal::system::reset_reason() {
            Some(SocResetReason::CoreMwdt1 | SocResetReason::Cpu0Mwdt1) => Start::AfterCrash,
            _ => Start::Clean,
        }
    }

    fn serial(&self) -> u16 {
        esp_hal::efuse::base_mac_address()
            .as_bytes()
            .last_chunk()
            .map_or(0, |end| u16::from_be_bytes(*end))
    }

    fn boot_id(&self) -> u64 {
        self.boot_id
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        Rng::new().read(bytes);
    }

    fn is_button_down(&self) -> bool {
        board::is_boot_button_down()
    }

    fn feed_watchdog(&self) {
        self.watchdog.borrow_mut().feed();
    }

    fn log(&self, message: core::fmt::Arguments<'_>) {
        esp_println::println!("{message}");
    }
}
