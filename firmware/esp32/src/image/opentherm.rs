//! An OpenTherm adapter on two pins. The gateway runs in interrupts, so that the boiler goes on being
//! spoken to while apps pause.

use alloc::boxed::Box;
use core::cell::RefCell;

use critical_section::Mutex;
use esp_hal::gpio::{Event, Input, InputConfig, Io, Output, OutputConfig};
use esp_hal::peripherals::IO_MUX;
use esp_hal::time::{Duration, Instant};
use esp_hal::timer::{PeriodicTimer, timg};
use esp_hal::{Blocking, handler};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::opentherm::param;
use sitewright_drivers::{Opened, OwnGateway, boiler_on_pins, pin_of};
use sitewright_opentherm::{Gateway, HALF_BIT, Micros, Port, Side};

use super::board::take;
use super::explain;

static TIMER: Mutex<RefCell<Option<PeriodicTimer<'static, Blocking>>>> =
    Mutex::new(RefCell::new(None));
static ADAPTER: Mutex<RefCell<Option<Box<Adapter>>>> = Mutex::new(RefCell::new(None));

struct Adapter {
    rx: Input<'static>,
    tx: Output<'static>,
    idles_high: bool,
    port: Port,
    gateway: Gateway,
    opened: Instant,
}

fn with_adapter<T>(work: impl FnOnce(&mut Adapter, Micros) -> T) -> Option<T> {
    critical_section::with(|token| {
        ADAPTER
            .borrow_ref_mut(token)
            .as_mut()
            .map(|adapter| work(adapter, adapter.opened.elapsed().as_micros()))
    })
}

fn with_timer<T>(work: impl FnOnce(&mut PeriodicTimer<'static, Blocking>) -> T) -> Option<T> {
    critical_section::with(|token| TIMER.borrow_ref_mut(token).as_mut().map(work))
}

#[handler(priority = esp_hal::interrupt::Priority::Priority3)]
fn on_edge() {
    with_adapter(|adapter, now| {
        if adapter.rx.is_interrupt_set() {
            adapter.rx.clear_interrupt();
            adapter.port.edge(now);
        }
    });
}

#[handler(priority = esp_hal::interrupt::Priority::Priority3)]
fn on_half_bit() {
    with_timer(PeriodicTimer::clear_interrupt);
    with_adapter(|Adapter { tx, idles_high, port, gateway, .. }, now| {
        tx.set_level((port.next_level() != *idles_high).into());
        if let Some(heard) = port.take_heard(now) {
            gateway.handle(Side::Boiler, heard, now);
        }
        if let Some((Side::Boiler, request)) = gateway.poll(now) {
            port.send(request);
        }
    });
}

/// Installs the interrupt handlers. Call it once, at the boot.
pub fn prepare(timer: timg::Timer<'static>, pins: IO_MUX<'static>) {
    Io::new(pins).set_interrupt_handler(on_edge);
    let mut timer = PeriodicTimer::new(timer);
    timer.set_interrupt_handler(on_half_bit);
    timer.listen();
    critical_section::with(|token| TIMER.replace(token, Some(timer)));
}

/// The driver's handle to the adapter. Dropping it stops the adapter.
struct AdapterHandle;

/// Starts the adapter on the app's pins, and gives its driver.
pub fn open(settings: Settings<'_>) -> Opened {
    if with_adapter(|_, _| ()).is_some() {
        return Err("this board runs one OpenTherm adapter, and another app has it".into());
    }
    let idles_high = !settings.bool(param::INVERTED);
    let adapter = Box::new(Adapter {
        rx: Input::new(take(pin_of(settings, param::RX)), InputConfig::default()),
        tx: Output::new(
            take(pin_of(settings, param::TX)),
            idles_high.into(),
            OutputConfig::default(),
        ),
        idles_high,
        port: Port::default(),
        gateway: Gateway::new(Default::default()),
        opened: Instant::now(),
    });
    critical_section::with(|token| {
        ADAPTER.borrow_ref_mut(token).insert(adapter).rx.listen(Event::AnyEdge)
    });
    let handle = AdapterHandle;
    with_timer(|timer| timer.start(Duration::from_micros(HALF_BIT)))
        .transpose()
        .map_err(explain)?;
    Ok(boiler_on_pins(settings, handle))
}

impl OwnGateway for AdapterHandle {
    fn with<T>(&mut self, work: impl FnOnce(&mut Gateway, Micros) -> T) -> T {
        with_adapter(|adapter, now| work(&mut adapter.gateway, now))
            .expect("only the drop below takes the adapter")
    }
}

impl Drop for AdapterHandle {
    fn drop(&mut self) {
        _ = with_timer(PeriodicTimer::cancel);
        with_adapter(|adapter, _| {
            adapter.rx.unlisten();
            adapter.tx.set_level(adapter.idles_high.into());
        });
        critical_section::with(|token| ADAPTER.take(token));
    }
}
