//! Interrupts keep the lines' timing, and the main loop decides.

#![expect(unsafe_code, reason = "registers and flash are written directly")]

mod bus;
mod chip;
mod flash;
mod lines;

use sitewright_opentherm::modbus::Slave;
use sitewright_opentherm::{DemandSource, Gateway, Side};

use self::chip::{Clock, Watchdog};
use self::flash::SettingsStore;

/// Resets the board at once, since a silent gateway can mean full heat.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // The entry macro makes these `&'static mut`. As statics they count in the build's budget for RAM.
    static mut GATEWAY: Gateway = Gateway::new(sitewright_opentherm::Settings::FACTORY);
    static mut SLAVE: Option<Slave> = None;
    let gateway = GATEWAY;
    let slave = SLAVE.insert(Slave::default());

    let watchdog = Watchdog::start();
    chip::start();
    let mut store = SettingsStore::new();
    gateway.restore(store.load().unwrap_or_default());
    lines::start(gateway.settings());
    let mut clock = Clock::default();
    let mut applied = None;

    loop {
        let now = clock.now();
        for side in [Side::Boiler, Side::Thermostat] {
            if let Some(heard) = lines::with_port(side, |port, now| port.take_heard(now)) {
                gateway.handle(side, heard, now);
            }
        }
        while let Some((side, frame)) = gateway.poll(now) {
            lines::with_port(side, |port, _| port.send(frame));
        }
        // Only sending feeds the watchdog, so a loop that runs but sends nothing resets the board too.
        if lines::take_sent_to_boiler() {
            watchdog.feed();
        }

        while let Some(byte) = bus::take_received() {
            slave.receive(byte, clock.now());
        }
        let save = |settings: &_| {
            // Writing flash stops the processor, which would break a frame.
            while lines::is_sending() {}
            store.save(settings)
        };
        if let Some(reply) = slave.poll(gateway, now, save) {
            bus::send(reply);
        }
        if applied.as_ref() != Some(gateway.settings()) && !bus::is_sending() {
            bus::configure(applied.insert(*gateway.settings()));
            lines::set_polarity(gateway.settings());
        }
        chip::set_lamps(
            gateway.is_boiler_online(),
            gateway.charge(now) == DemandSource::Controller,
        );
        // The timer for half bits ends this sleep, if no other interrupt does.
        cortex_m::asm::wfi();
    }
}
