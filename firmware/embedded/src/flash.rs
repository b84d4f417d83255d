//! Records in wear-levelled flash.
//!
//! A record's head holds its first bytes. The rest goes first, into whichever of two sets of chunks the
//! head does not point to. So the one write of the head changes it all.

use alloc::format;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use embassy_embedded_hal::adapter::BlockingAsync;
use embassy_futures::block_on;
use embedded_storage::nor_flash::NorFlash;
use sequential_storage::Error;
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};
use sitewright_runtime::{Record, Storage};

/// The size of a chunk, of which four fit in a page.
const CHUNK_BYTES: usize = 992;
const MAX_CHUNKS: usize = 33;

type Uncaching = Cache<Uncached, Uncached, Uncached, u16>;

/// A node's storage on NOR flash. A power cut leaves each record either old or new.
pub struct FlashStorage<F: NorFlash> {
    map: MapStorage<u16, BlockingAsync<F>, Uncaching>,
    buffer: Vec<u8>,
}

fn key(record: Record, set: u8, chunk: u8) -> u16 {
    u16::from_be_bytes([record as u8, set << 7 | chunk])
}

fn explain(error: Error<impl core::fmt::Debug>) -> String {
    format!("the flash failed: {error:?}")
}

impl<F: NorFlash> FlashStorage<F> {
    /// Opens the storage in `range`, which must be whole pages. What another program has left there is
    /// erased.
    pub fn new(flash: F, range: Range<u32>) -> Self {
        let map = MapStorage::new(
            BlockingAsync::new(flash),
            MapConfig::new(range),
            Cache::new_uncached(),
        );
        let mut storage = Self { map, buffer: vec![0; 1024] };
        if let Err(Error::Corrupted { .. } | Error::BufferTooSmall(_)) =
            storage.fetch(key(Record::Settings, 0, 0))
        {
            _ = storage.erase();
        }
        storage
    }

    pub fn erase(&mut self) -> Result<(), String> {
        block_on(self.map.erase_all()).map_err(explain)
    }

    fn fetch(&mut self, key: u16) -> Result<Option<&[u8]>, Error<F::Error>> {
        block_on(self.map.fetch_item(&mut self.buffer, &key))
    }

    fn store(&mut self, key: u16, bytes: &[u8]) -> Result<(), String> {
        block_on(self.map.store_item(&mut self.buffer, &key, &bytes)).map_err(explain)
    }
}

impl<F: NorFlash> Storage for FlashStorage<F> {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String> {
        let Some(&[set, chunks, ref first @ ..]) =
            self.fetch(key(record, 0, 0)).map_err(explain)?
        else {
            return Ok(None);
        };
        let mut bytes = first.to_vec();
        for chunk in 1..chunks {
            bytes.extend(
                self.fetch(key(record, set, chunk))
                    .map_err(explain)?
                    .ok_or("a part of it is missing")?,
            );
        }
        Ok(Some(bytes))
    }

    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String> {
        let mut chunks = bytes.chunks(CHUNK_BYTES);
        let count = chunks.len();
        if count > MAX_CHUNKS {
            return Err(format!(
                "it is larger than the limit of {} bytes",
                MAX_CHUNKS * CHUNK_BYTES
            ));
        }
        let set =
            u8::from(matches!(self.fetch(key(record, 0, 0)).map_err(explain)?, Some([0, ..])));
        let head = [&[set, count as u8], chunks.next().unwrap_or_default()].concat();
        chunks
            .zip(1..)
            .try_for_each(|(bytes, chunk)| self.store(key(record, set, chunk), bytes))?;
        self.store(key(record, 0, 0), &head)
    }
}

#[cfg(test)]
mod tests {
    use embedded_storage::nor_flash::{ErrorType, NorFlashErrorKind, ReadNorFlash};

    use super::*;

    const PAGE: usize = 4096;
    const PAGES: usize = 6;

    /// The power fails halfway through the write or erase that `fuse` counts down to.
    #[derive(Clone)]
    struct Chip {
        bytes: Vec<u8>,
        erasures: [u32; PAGES],
        fuse: Option<u32>,
    }

    impl Chip {
        fn new() -> Self {
            Self { bytes: vec![0xff; PAGES * PAGE], erasures: [0; PAGES], fuse: None }
        }

        fn storage(&mut self) -> FlashStorage<&mut Self> {
            FlashStorage::new(self, 0..(PAGES * PAGE) as u32)
        }

        fn change(
            &mut self,
            at: u32,
            length: usize,
            new: impl Fn(usize, u8) -> u8,
        ) -> Result<(), NorFlashErrorKind> {
            let done = match self.fuse {
                Some(0) => 0,
                Some(1) => length / 2,
                _ => length,
            };
            self.fuse = self.fuse.map(|left| left.saturating_sub(1));
            self.bytes[at as usize..][..done]
                .iter_mut()
                .enumerate()
                .for_each(|(index, byte)| *byte = new(index, *byte));
            if self.fuse == Some(0) { Err(NorFlashErrorKind::Other) } else { Ok(()) }
        }
    }

    impl ErrorType for Chip {
        type Error = NorFlashErrorKind;
    }

    impl ReadNorFlash for Chip {
        const READ_SIZE: usize = 4;

        fn read(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
            bytes.copy_from_slice(&self.bytes[at as usize..][..bytes.len()]);
            Ok(())
        }

        fn capacity(&self) -> usize {
            self.bytes.len()
        }
    }

    impl NorFlash for Chip {
        const WRITE_SIZE: usize = 4;
        const ERASE_SIZE: usize = PAGE;

        fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
            self.erasures[from as usize / PAGE] += 1;
            self.change(from, (to - from) as usize, |_, _| 0xff)
        }

        fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error> {
            self.change(at, bytes.len(), |index, old| old & bytes[index])
        }
    }

    fn version(number: usize) -> Vec<u8> {
        (0..[3000, 200, 2000][number % 3]).map(|index| (index * 7 + number) as u8).collect()
    }

    /// Enough versions to go round the flash twice, so that cuts also fall into the moving and erasing of pages.
    #[test]
    fn a_power_cut_at_every_single_write_leaves_the_old_or_the_new_configuration_whole() {
        let mut chip = Chip::new();
        chip.storage().save(Record::Settings, b"kept").unwrap();
        chip.storage().save(Record::Config, &version(0)).unwrap();
        for number in 1..30 {
            for fuse in 1.. {
                let mut cut = Chip { fuse: Some(fuse), ..chip.clone() };
                if cut.storage().save(Record::Config, &version(number)).is_ok() {
                    assert!(fuse > 2);
                    break;
                }
                cut.fuse = None;
                let mut storage = cut.storage();
                let found = storage.load(Record::Config).unwrap().unwrap();
                assert!(
                    found == version(number - 1) || found == version(number),
                    "version {number}, write {fuse}"
                );
                storage.save(Record::Config, &version(number + 1)).unwrap();
                assert_eq!(storage.load(Record::Config), Ok(Some(version(number + 1))));
                assert_eq!(storage.load(Record::Settings), Ok(Some(b"kept".into())));
            }
            chip.storage().save(Record::Config, &version(number)).unwrap();
        }
        assert!(chip.erasures.iter().all(|count| *count > 0));
    }

    #[test]
    fn wear_is_spread_over_all_pages_and_foreign_content_is_erased() {
        let mut chip = Chip { bytes: vec![0; PAGES * PAGE], ..Chip::new() };
        let mut storage = chip.storage();
        (0..2000).for_each(|number| storage.save(Record::Retained, &[number as u8; 100]).unwrap());
        drop(storage);
        assert!(chip.erasures.iter().all(|count| (8..=12).contains(count)), "{:?}", chip.erasures);
    }
}
