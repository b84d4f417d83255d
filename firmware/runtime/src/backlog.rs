//! Readings that the server has not confirmed yet, in pages. Those of one boot are numbered from 0.

use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;

use sitewright_protocol::packed::{Packer, Roll, Unpacker};
use sitewright_protocol::{BootId, Sample};

use crate::Storage;
use crate::persist::checksum;

const FORMAT: u64 = 1;
/// A date that has moved less than this is not worth a write.
const DATE_TOLERANCE_MS: u64 = 2000;

struct Page {
    /// Its key in storage. It grows across boots.
    number: u64,
    boot: BootId,
    booted_at: Option<i64>,
    from: u64,
    count: u64,
    /// Empty while it is the open one.
    bytes: Vec<u8>,
    is_stored: bool,
    is_changed: bool,
}

impl Page {
    fn end(&self) -> u64 {
        self.from.saturating_add(self.count)
    }

    fn encode(&self, bytes: &[u8]) -> Vec<u8> {
        let mut packer = Packer::default();
        [FORMAT, self.boot.0, self.from].into_iter().for_each(|number| packer.unsigned(number));
        packer.signed(self.booted_at.unwrap_or(0));
        packer.bytes(bytes);
        packer.unsigned(checksum(&packer.0).into());
        packer.0
    }

    fn decode(number: u64, stored: &[u8]) -> Option<Self> {
        let mut unpacker = Unpacker(stored);
        unpacker.unsigned().filter(|format| *format == FORMAT)?;
        let (boot, from, date) =
            (BootId(unpacker.unsigned()?), unpacker.unsigned()?, unpacker.signed()?);
        let bytes = unpacker.bytes()?;
        // The first release wrote no checksum.
        let head = &stored[..stored.len() - unpacker.0.len()];
        if head.len() < stored.len() && unpacker.unsigned()? != u64::from(checksum(head)) {
            return None;
        }
        let count = Roll::read(bytes).count() as u64;
        Some(Self {
            number,
            boot,
            booted_at: (date != 0).then_some(date),
            from,
            count,
            bytes: bytes.into(),
            is_stored: true,
            is_changed: false,
        })
    }
}

/// The readings of one boot that are still held.
#[derive(Clone, Copy)]
pub struct Held {
    pub boot: BootId,
    pub booted_at: Option<i64>,
    pub oldest: u64,
}

/// The unconfirmed readings of this boot and of earlier ones, oldest first.
pub struct Backlog {
    boot: BootId,
    booted_at: Option<i64>,
    pages: VecDeque<Page>,
    /// The content of the last page, while that takes more.
    open: Option<Roll>,
    next_number: u64,
    /// The number of this boot's next reading.
    pub next: u64,
    page_bytes: usize,
    max_pages: usize,
    /// Readings that found no room.
    pub lost: u64,
}

impl Backlog {
    /// Loads the stored pages and skips damaged ones. `bytes` is about how much the backlog may hold.
    pub fn restore(boot: BootId, bytes: usize, storage: &mut impl Storage) -> Self {
        let mut stored = storage.load_pages();
        stored.sort();
        let page_bytes = (bytes / 32).min(16 << 10);
        Self {
            boot,
            booted_at: None,
            next_number: stored.last().map_or(0, |(number, _)| number.saturating_add(1)),
            pages: stored
                .into_iter()
                .filter_map(|(number, bytes)| Page::decode(number, &bytes))
                .collect(),
            open: None,
            next: 0,
            page_bytes,
            max_pages: bytes / page_bytes,
            lost: 0,
        }
    }

    /// Notes the date of this boot. Only its last page is updated, and that dates all of them.
    pub fn set_booted_at(&mut self, date: i64) {
        if self.booted_at.is_none_or(|known| known.abs_diff(date) > DATE_TOLERANCE_MS) {
            self.booted_at = Some(date);
            if let Some(page) = self.pages.back_mut().filter(|page| page.boot == self.boot) {
                (page.booted_at, page.is_changed) = (Some(date), true);
            }
        }
    }

    /// Appends a reading. When the backlog is full, its oldest page is dropped.
    pub fn push(&mut self, sample: &Sample, storage: &mut impl Storage) {
        if self.open.is_none() {
            if self.pages.len() >= self.max_pages {
                self.lost += self.drop_oldest(storage);
            }
            let Self { boot, booted_at, next_number: number, next: from, .. } = *self;
            self.pages.push_back(Page {
                number,
                boot,
                booted_at,
                from,
                count: 0,
                bytes: Vec::new(),
                is_stored: false,
                is_changed: true,
            });
            self.next_number = number.saturating_add(1);
        }
        let (roll, Some(page)) = (self.open.get_or_insert_default(), self.pages.back_mut()) else {
            return;
        };
        roll.push(&sample.point, sample.at_ms.cast_signed(), &sample.value);
        (page.count, page.is_changed, self.next) = (page.count + 1, true, self.next + 1);
        if let Some(full) = self.open.take_if(|roll| roll.as_bytes().len() >= self.page_bytes) {
            page.bytes = full.as_bytes().into();
        }
    }

    /// Drops the oldest page, and gives the number of its readings.
    fn drop_oldest(&mut self, storage: &mut impl Storage) -> u64 {
        let Some(page) = self.pages.pop_front() else { return 0 };
        if page.is_stored {
            storage.remove_page(page.number);
        }
        if self.pages.is_empty() {
            self.open = None;
        }
        page.count
    }

    /// Forgets the pages that lie wholly before reading `next` of that boot.
    pub fn confirm(&mut self, boot: BootId, next: u64, storage: &mut impl Storage) {
        while self.pages.front().is_some_and(|page| page.boot == boot && page.end() <= next) {
            self.drop_oldest(storage);
        }
    }

    /// What is held of the oldest boot, or `None` if the backlog is empty.
    pub fn first(&self) -> Option<Held> {
        let &Page { boot, from: oldest, .. } = self.pages.front()?;
        let booted_at = self.pages.iter().take_while(|page| page.boot == boot).last()?.booted_at;
        Some(Held { boot, booted_at, oldest })
    }

    /// The oldest reading of this boot that it could send again.
    pub fn oldest(&self) -> u64 {
        self.pages.iter().find(|page| page.boot == self.boot).map_or(self.next, |page| page.from)
    }

    /// The oldest boot's readings from number `from` on, up to any page that storage has lost.
    pub fn readings(&self, from: u64) -> impl Iterator<Item = Sample> {
        let mut expected = self.pages.front().map(|page| (page.boot, page.from));
        let run = self.pages.iter().take_while(move |page| {
            expected.replace((page.boot, page.end())) == Some((page.boot, page.from))
        });
        run.flat_map(move |page| {
            Roll::read(self.content(page)).skip(from.saturating_sub(page.from) as usize)
        })
        .map(|(point, at, value)| Sample {
            point: point.into(),
            value,
            at_ms: at.cast_unsigned(),
        })
    }

    fn content<'a>(&'a self, page: &'a Page) -> &'a [u8] {
        self.open.as_ref().filter(|_| page.bytes.is_empty()).map_or(&page.bytes, Roll::as_bytes)
    }

    /// Whether the last page has changed since it was saved.
    pub fn has_unsaved(&self) -> bool {
        self.pages.back().is_some_and(|page| page.is_changed)
    }

    /// Writes the pages that have changed.
    pub fn save(&mut self, storage: &mut impl Storage) -> Result<(), String> {
        for index in 0..self.pages.len() {
            let page = &self.pages[index];
            if page.is_changed {
                storage.save_page(page.number, &page.encode(self.content(page)))?;
                (self.pages[index].is_stored, self.pages[index].is_changed) = (true, false);
            }
        }
        Ok(())
    }
}
