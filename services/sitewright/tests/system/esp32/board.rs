//! The ESP32's own code on a thread, with memory for its flash and a pretended radio.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use parking_lot::Mutex;
use sitewright_embedded::platform::{Chip, Radio};
use sitewright_embedded::{FlashStorage, Wifi};
use sitewright_protocol::{AppConfig, Name, Value};
use sitewright_runtime::{Hardware, Platform, Start};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::network::{Loopback, until};
use crate::harness::eventually;

const FLASH_BYTES: usize = 64 << 10;

/// What surrounds the board, and what can be seen of it from outside.
#[derive(Default)]
pub struct World {
    /// Each network's password and strength.
    pub networks: BTreeMap<String, (String, i8)>,
    pub joined: Option<String>,
    pub access_point: Option<Wifi>,
    pub is_button_down: bool,
    /// What the time server says, in seconds since 1970. Without it, it is silent.
    pub date: Option<u64>,
    pub to_dhcp: Vec<Vec<u8>>,
    pub from_dhcp: Vec<Vec<u8>>,
    /// Every level that each app's pins have had.
    pub levels: BTreeMap<Name, Vec<bool>>,
    pub log: String,
    pub boots: u32,
}

#[derive(Clone)]
pub struct Parts(pub Arc<Mutex<World>>);

pub struct Board {
    pub world: Arc<Mutex<World>>,
    /// These stand for port 80 on its access point and in its network.
    pub on_access_point: SocketAddr,
    pub on_lan: SocketAddr,
    _power: DropGuard,
}

impl Board {
    pub fn start(world: World) -> Self {
        let (parts, power) = (Parts(Arc::new(Mutex::new(world))), CancellationToken::new());
        let ports = [(); 2].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let [on_access_point, on_lan] = ports.each_ref().map(|port| port.local_addr().unwrap());
        let board = Self {
            world: Arc::clone(&parts.0),
            on_access_point,
            on_lan,
            _power: power.clone().drop_guard(),
        };
        let life = async move || {
            let (network, mut flash) =
                (Loopback::new(parts.clone(), ports), Flash(vec![0xff; FLASH_BYTES]));
            loop {
                let storage = FlashStorage::new(&mut flash, 0..FLASH_BYTES as u32);
                Box::pin(sitewright_embedded::run(
                    parts.clone(),
                    &network,
                    parts.clone(),
                    parts.clone(),
                    storage,
                ))
                .await;
                let world = &mut *parts.0.lock();
                (world.joined, world.access_point, world.boots) = (None, None, world.boots + 1);
            }
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let thread = std::thread::Builder::new().stack_size(16 << 20);
        thread.spawn(move || _ = runtime.block_on(power.run_until_cancelled(life()))).unwrap();
        board
    }

    pub async fn until(&self, what: &str, holds: impl Fn(&World) -> bool) {
        eventually(what, async || holds(&self.world.lock())).await
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the board's log\n{}", self.world.lock().log);
        }
    }
}

impl Chip for Parts {
    const PLATFORM: Platform = Platform::Esp32c6;

    fn start(&self) -> Start {
        Start::Clean
    }

    fn serial(&self) -> u16 {
        0xbeef
    }

    fn boot_id(&self) -> u64 {
        let mut bytes = [0; 8];
        self.fill_random(&mut bytes);
        u64::from_le_bytes(bytes)
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        aws_lc_rs::rand::fill(bytes).unwrap()
    }

    fn is_button_down(&self) -> bool {
        self.0.lock().is_button_down
    }

    fn feed_watchdog(&self) {}

    fn log(&self, message: std::fmt::Arguments<'_>) {
        self.0.lock().log += &format!("{message}\n");
    }
}

impl Radio for Parts {
    async fn scan(&mut self) -> Vec<(String, i8)> {
        tokio::time::sleep(Duration::from_millis(10)).await;
        self.0.lock().networks.iter().map(|(ssid, (_, dbm))| (ssid.clone(), *dbm)).collect()
    }

    async fn join(&mut self, Wifi { ssid, password }: &Wifi) -> Result<(), String> {
        let mut world = self.0.lock();
        world.joined =
            world.networks.get(ssid).filter(|(right, _)| right == password).map(|_| ssid.clone());
        world.joined.as_ref().map(drop).ok_or("not admitted".into())
    }

    async fn until_lost(&mut self) {
        let is_gone = |world: &World| {
            !world.joined.as_ref().is_some_and(|it| world.networks.contains_key(it))
        };
        until(|| is_gone(&self.0.lock())).await;
        self.0.lock().joined = None;
    }

    async fn host(&mut self, network: Option<&Wifi>) {
        self.0.lock().access_point = network.cloned();
    }
}

impl Hardware for Parts {
    fn capabilities(&self) -> Vec<Name> {
        Vec::new()
    }

    fn free_memory(&self) -> Option<u64> {
        None
    }

    fn check(&self, _: &AppConfig) -> Result<(), String> {
        Ok(())
    }

    fn attach(&mut self, name: &Name, _: &AppConfig, levels: &[Value]) -> Result<(), String> {
        self.write(name, levels);
        Ok(())
    }

    fn write(&mut self, name: &Name, levels: &[Value]) {
        let (mut world, level) = (self.0.lock(), levels == [Value::Bool(true)]);
        let history = world.levels.entry(name.clone()).or_default();
        history.push(level);
        history.dedup();
    }

    fn detach(&mut self, _: &Name) {}

    fn release(&mut self) {}
}

struct Flash(Vec<u8>);

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, at: u32, into: &mut [u8]) -> Result<(), NorFlashErrorKind> {
        into.copy_from_slice(&self.0[at as usize..at as usize + into.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        FLASH_BYTES
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), NorFlashErrorKind> {
        self.0[from as usize..to as usize].fill(0xff);
        Ok(())
    }

    fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        self.0[at as usize..].iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}
