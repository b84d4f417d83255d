//! The settings, in the last two pages. A power cut leaves the old ones or the new.

use embassy_embedded_hal::adapter::BlockingAsync;
use embassy_futures::block_on;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use sequential_storage::Error;
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};
use sitewright_opentherm::Settings;
use stm32f0::stm32f0x1::flash::cr;

use super::chip::registers;

/// Where memory.x lets the program end.
const START: u32 = 0x0800_F800;
const PAGE: u32 = 1024;
const UNLOCK: [u32; 2] = [0x4567_0123, 0xCDEF_89AB];
/// The key of the stored settings. Another layout of them would get another key.
const KEY: u8 = 1;

pub struct SettingsStore(
    MapStorage<u8, BlockingAsync<Pages>, Cache<Uncached, Uncached, Uncached, u8>>,
);

impl SettingsStore {
    pub fn new() -> Self {
        Self(MapStorage::new(
            BlockingAsync::new(Pages),
            const { MapConfig::new(0..2 * PAGE) },
            Cache::new_uncached(),
        ))
    }

    pub fn load(&mut self) -> Option<Settings> {
        match block_on(self.0.fetch_item(&mut [0; 32], &KEY)) {
            // Another program has left something there.
            Err(Error::Corrupted { .. } | Error::BufferTooSmall(_)) => {
                block_on(self.0.erase_all()).ok().and(None)
            }
            found => Settings::from_registers(found.ok()??),
        }
    }

    /// Stores the settings, and says whether that worked.
    pub fn save(&mut self, settings: &Settings) -> bool {
        block_on(self.0.store_item(&mut [0; 32], &KEY, &settings.registers())).is_ok()
    }
}

/// The two flash pages that hold the settings.
struct Pages;

fn operate(
    select: impl FnOnce(&mut cr::W) -> &mut cr::W,
    begin: impl FnOnce(),
) -> Result<(), NorFlashErrorKind> {
    let flash = registers().FLASH;
    UNLOCK.into_iter().for_each(|key| _ = flash.keyr().write(|w| w.fkeyr().set(key)));
    flash.cr().write(|w| select(w.lock().clear_bit()));
    begin();
    // The busy flag rises a cycle late.
    cortex_m::asm::dsb();
    while flash.sr().read().bsy().is_active() {}
    let has_worked = flash.sr().read().eop().is_event();
    flash.sr().write(|w| w.eop().set_bit().pgerr().set_bit().wrprt().set_bit());
    flash.cr().write(|w| w.lock().set_bit());
    has_worked.then_some(()).ok_or(NorFlashErrorKind::Other)
}

impl ErrorType for Pages {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Pages {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        embedded_storage::nor_flash::check_read(self, offset, bytes.len())?;
        for (byte, address) in bytes.iter_mut().zip(START + offset..) {
            // SAFETY: it is inside the two pages.
            *byte = unsafe { (address as *const u8).read_volatile() };
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        2 * Self::ERASE_SIZE
    }
}

impl NorFlash for Pages {
    const WRITE_SIZE: usize = 2;
    const ERASE_SIZE: usize = PAGE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        embedded_storage::nor_flash::check_erase(self, from, to)?;
        (from..to).step_by(Self::ERASE_SIZE).try_for_each(|page| {
            operate(
                |w| w.per().set_bit(),
                || {
                    registers().FLASH.ar().write(|w| w.far().set(START + page));
                    registers().FLASH.cr().modify(|_, w| w.strt().set_bit());
                },
            )
        })
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        embedded_storage::nor_flash::check_write(self, offset, bytes.len())?;
        bytes.as_chunks().0.iter().zip((START + offset..).step_by(2)).try_for_each(
            |(word, address)| {
                // SAFETY: it is aligned and inside the two pages, which hold no code.
                operate(
                    |w| w.pg().set_bit(),
                    || unsafe { (address as *mut u16).write_volatile(u16::from_le_bytes(*word)) },
                )
            },
        )
    }
}
