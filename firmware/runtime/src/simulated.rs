//! A board made of memory.

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use sitewright_protocol::{AppConfig, Name, Report, Value};

pub use self::SimulatedDevice as Device;
use crate::{Hardware, Record, Storage};

const MAX_CHANGES: usize = 4096;

#[derive(Clone, Debug)]
pub struct SimulatedDevice {
    pub config: AppConfig,
    pub levels: Vec<Value>,
}

/// Hardware that stops at the apps' ports. It keeps its levels across a reboot of its node.
#[derive(Debug, Default)]
pub struct SimulatedHardware {
    pub devices: BTreeMap<Name, SimulatedDevice>,
    /// Apps whose device cannot be set up.
    pub broken: BTreeSet<Name>,
    /// Blocks that there is no driver for.
    pub unsupported: BTreeSet<Name>,
    /// Apps whose devices were set up, until someone takes them from here to give a first reading.
    pub attached: BTreeSet<Name>,
    detached: BTreeSet<Name>,
    changes: VecDeque<(Name, Vec<Value>)>,
}

impl SimulatedHardware {
    /// The next change of an actuator's levels. One that is switched off for good has none left.
    pub fn next_change(&mut self) -> Option<(Name, Vec<Value>)> {
        self.changes.pop_front()
    }
}

impl Hardware for SimulatedHardware {
    fn capabilities(&self) -> Vec<Name> {
        vec![Report::SIMULATED_HARDWARE.into()]
    }

    fn free_memory(&self) -> Option<u64> {
        None
    }

    fn check(&self, app: &AppConfig) -> Result<(), String> {
        if self.unsupported.contains(&app.block) {
            Err("there is no driver".into())
        } else {
            Ok(())
        }
    }

    fn attach(&mut self, name: &Name, app: &AppConfig, levels: &[Value]) -> Result<(), String> {
        if self.broken.contains(name) {
            return Err("the device does not answer".into());
        }
        self.detached.remove(name);
        self.attached.insert(name.clone());
        let earlier = self.devices.remove(name).map(|device| device.levels).unwrap_or_default();
        self.devices.insert(name.clone(), SimulatedDevice { config: app.clone(), levels: earlier });
        self.write(name, levels);
        Ok(())
    }

    fn write(&mut self, name: &Name, levels: &[Value]) {
        if let Some(device) = self.devices.get_mut(name).filter(|device| device.levels != levels) {
            device.levels = levels.to_vec();
            if self.changes.len() == MAX_CHANGES {
                self.changes.pop_front();
            }
            self.changes.push_back((name.clone(), levels.to_vec()));
        }
    }

    fn detach(&mut self, name: &Name) {
        self.detached.insert(name.clone());
    }

    fn release(&mut self) {
        for name in core::mem::take(&mut self.detached) {
            self.write(&name, &[]);
            self.devices.remove(&name);
            self.attached.remove(&name);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct MemoryStorage {
    pub records: BTreeMap<Record, Vec<u8>>,
    pub writes: usize,
    pub pages: BTreeMap<u64, Vec<u8>>,
    pub page_writes: usize,
    /// Makes every write fail.
    pub full: bool,
}

impl Storage for MemoryStorage {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String> {
        Ok(self.records.get(&record).cloned())
    }

    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String> {
        if self.full {
            return Err("no space left".into());
        }
        self.writes += 1;
        self.records.insert(record, bytes.to_vec());
        Ok(())
    }

    fn load_pages(&mut self) -> Vec<(u64, Vec<u8>)> {
        self.pages.clone().into_iter().collect()
    }

    fn save_page(&mut self, number: u64, bytes: &[u8]) -> Result<(), String> {
        self.page_writes += 1;
        self.pages.insert(number, bytes.into());
        Ok(())
    }

    fn remove_page(&mut self, number: u64) {
        self.pages.remove(&number);
    }
}
