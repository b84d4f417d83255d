//! What all parts of the board share, and the loop that runs the apps.
//!
//! The parts are futures of one task. So they share plain cells, and one waker tells them all to look again.

use alloc::boxed::Box;
use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::future::poll_fn;
use core::task::{Poll, Waker};
use core::time::Duration;

use embassy_futures::select::{select, select6};
use embassy_time::Timer;
use embedded_storage::nor_flash::NorFlash;
use sitewright_protocol::{BootId, Instant, PortalMode};
use sitewright_runtime::{Hardware, Node, Profile, Record, Storage};

use crate::FlashStorage;
use crate::platform::{Chip, Network, Radio};
use crate::portal::PortalState;
use crate::settings::Settings;

/// The longest time between two checks of the button, and two feeds of the watchdog.
const TICK: Duration = Duration::from_millis(100);

/// A handle to the flash that the node and the portal share.
pub struct SharedFlash<F: NorFlash>(Rc<RefCell<FlashStorage<F>>>);

impl<F: NorFlash> Storage for SharedFlash<F> {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String> {
        self.0.borrow_mut().load(record)
    }

    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String> {
        self.0.borrow_mut().save(record, bytes)
    }
}

/// Why the firmware stops.
#[derive(Clone, Copy, PartialEq)]
pub enum Shutdown {
    Restart,
    FactoryReset,
}

/// The state of the Wi-Fi and of the link to the server, for the portal to show.
#[derive(Default)]
pub struct ConnectionStatus {
    pub wifi: String,
    pub server: String,
    /// The networks that the last scan found, each with its strength in dBm.
    pub in_range: Vec<(String, i8)>,
}

/// The state that all the board's tasks share.
pub struct Firmware<C, N, H, F: NorFlash> {
    pub chip: C,
    pub network: N,
    /// The node, or `None` until the board has been enrolled.
    node: Option<RefCell<Node<H, SharedFlash<F>>>>,
    flash: Rc<RefCell<FlashStorage<F>>>,
    pub settings: RefCell<Settings>,
    pub portal: RefCell<PortalState>,
    pub connection_status: RefCell<ConnectionStatus>,
    /// The date at the boot, in milliseconds since 1970.
    boot_date: Cell<Option<i64>>,
    shutdown: Cell<Option<Shutdown>>,
    waker: RefCell<Waker>,
}

pub fn now() -> Instant {
    Instant::ORIGIN + Duration::from_millis(embassy_time::Instant::now().as_millis())
}

pub async fn sleep(time: Duration) {
    Timer::after_millis(time.as_millis() as u64).await
}

pub async fn with_timeout<T>(
    time: Duration,
    work: impl Future<Output = Result<T, String>>,
) -> Result<T, String> {
    let limit = embassy_time::Duration::from_millis(time.as_millis() as u64);
    embassy_time::with_timeout(limit, work)
        .await
        .unwrap_or_else(|_| Err("there was no answer in time".into()))
}

/// Runs until the board should be reset. The stored configuration starts before `radio` is first used.
pub async fn run<C: Chip, F: NorFlash>(
    chip: C,
    network: impl Network,
    radio: impl Radio,
    mut hardware: impl Hardware,
    mut flash: FlashStorage<F>,
) {
    let settings = Settings::load(&mut flash);
    let flash = Rc::new(RefCell::new(flash));
    let node = match settings.node() {
        Some(id) => {
            let profile = Profile {
                start: chip.start(),
                lan: true,
                portal: true,
                ..Profile::new(id, C::PLATFORM)
            };
            let mut node = Node::boot(
                profile,
                (hardware, SharedFlash(Rc::clone(&flash))),
                BootId(chip.boot_id()),
                None,
                now(),
            );
            node.hardware().release();
            Some(RefCell::new(node))
        }
        None => {
            hardware.release();
            None
        }
    };
    let firmware = Box::new(Firmware {
        chip,
        network,
        node,
        flash,
        settings: settings.into(),
        portal: RefCell::default(),
        connection_status: RefCell::default(),
        boot_date: Cell::new(None),
        shutdown: Cell::new(None),
        waker: Waker::noop().clone().into(),
    });
    Box::pin(select6(
        firmware.run_apps(),
        firmware.run_wifi(radio),
        firmware.run_link(),
        firmware.run_lan(),
        firmware.run_sntp(),
        firmware.run_portal(),
    ))
    .await;

    if let Some(node) = firmware.node {
        node.into_inner().shut_down(now());
    }
    if firmware.shutdown.get() == Some(Shutdown::FactoryReset) {
        firmware.chip.feed_watchdog();
        _ = firmware.flash.borrow_mut().erase();
    }
}

impl<C: Chip, N: Network, H: Hardware, F: NorFlash> Firmware<C, N, H, F> {
    /// Makes every waiting task check its condition again. Call it after changing anything that one may
    /// be waiting for.
    pub fn wake(&self) {
        self.waker.borrow().wake_by_ref();
    }

    /// Waits until `look` gives a value. It is called again after each [`Firmware::wake`].
    pub async fn until<T>(&self, mut look: impl FnMut() -> Option<T>) -> T {
        poll_fn(|cx| {
            self.waker.borrow_mut().clone_from(cx.waker());
            look().map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Runs `ask` on the node, if there is one. It wakes no task, so it is safe in [`Firmware::until`].
    pub fn ask_node<T>(&self, ask: impl FnOnce(&mut Node<H, SharedFlash<F>>) -> T) -> Option<T> {
        Some(ask(&mut self.node.as_ref()?.borrow_mut()))
    }

    /// Runs `tell` on the node, if there is one, and wakes the tasks.
    pub fn tell_node<T>(&self, tell: impl FnOnce(&mut Node<H, SharedFlash<F>>) -> T) -> Option<T> {
        self.wake();
        self.ask_node(tell)
    }

    /// Changes the settings and stores them. If they cannot be stored, the old ones stay in force.
    pub fn change_settings(&self, change: impl FnOnce(&mut Settings)) -> Result<(), String> {
        let mut settings = self.settings.borrow().clone();
        change(&mut settings);
        if settings != *self.settings.borrow() {
            settings.save(&mut *self.flash.borrow_mut())?;
            self.settings.replace(settings);
            self.wake();
        }
        Ok(())
    }

    pub fn request_shutdown(&self, shutdown: Shutdown) {
        self.shutdown.set(Some(shutdown));
        self.wake();
    }

    /// The date in milliseconds since 1970, once it is known.
    pub fn date(&self) -> Option<i64> {
        Some(self.boot_date.get()?.saturating_add_unsigned(now().millis_since(Instant::ORIGIN)))
    }

    pub fn set_date(&self, date: i64) {
        self.boot_date.set(Some(date.saturating_sub_unsigned(now().millis_since(Instant::ORIGIN))));
        self.tell_node(|node| node.set_date(Some(date), now()));
    }

    pub fn random(&self) -> u64 {
        let mut bytes = [0; 8];
        self.chip.fill_random(&mut bytes);
        u64::from_le_bytes(bytes)
    }

    /// 128 random bits in hexadecimal.
    pub fn random_token(&self) -> String {
        format!("{:016x}{:016x}", self.random(), self.random())
    }

    /// The board's default name, which is also that of its access point.
    pub fn own_name(&self) -> String {
        format!("sitewright-{:04x}", self.chip.serial())
    }

    pub fn open_portal(&self, side: PortalMode) {
        self.portal.borrow_mut().open(side, now());
        self.wake();
    }

    /// Runs the node's timers, the button and the watchdog until a shutdown is requested.
    async fn run_apps(&self) {
        let deadline = || self.ask_node(|node| node.next_deadline()).flatten();
        while self.shutdown.get().is_none()
            && self.ask_node(|node| node.restart_requested()) != Some(true)
        {
            self.chip.feed_watchdog();
            if deadline().is_some_and(|due| due <= now()) {
                self.tell_node(|node| node.handle_timeout(now()));
            }
            if let Some(side) = self.ask_node(Node::take_portal_request).flatten() {
                self.open_portal(side);
            }
            if self.portal.borrow_mut().update(self.chip.is_button_down(), now()) {
                self.wake();
            }
            let due = deadline().into_iter().fold(now() + TICK, Instant::min);
            select(
                sleep(due.since(now())),
                self.until(|| deadline().filter(|sooner| *sooner < due)),
            )
            .await;
        }
    }
}
