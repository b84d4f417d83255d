//! RS-485 on USART1, which switches the transceiver's direction by itself.

use core::cell::RefCell;

use cortex_m::peripheral::NVIC;
use critical_section::Mutex;
use heapless::Deque;
use sitewright_opentherm::modbus::MAX_FRAME;
use sitewright_opentherm::{Parity, Settings};
use stm32f0::stm32f0x1::{Interrupt, interrupt};

use super::chip::{HERTZ, registers};

/// How long the driver is on before and after a frame, in sixteenths of a bit.
const DRIVER_MARGIN: u8 = 16;

/// The received bytes, with `None` for a damaged one. If one finds no room, the frame fails its
/// checksum.
static RECEIVED: Mutex<RefCell<Deque<Option<u8>, 64>>> = Mutex::new(RefCell::new(Deque::new()));
static UNSENT: Mutex<RefCell<Deque<u8, MAX_FRAME>>> = Mutex::new(RefCell::new(Deque::new()));

pub fn configure(settings: &Settings) {
    let uart = registers().USART1;
    let parity = settings.parity();
    uart.cr1().reset();
    uart.brr().write(|w| w.brr().set(((HERTZ + settings.baud() / 2) / settings.baud()) as u16));
    uart.cr3().write(|w| w.dem().enabled());
    // Parity takes the place of a ninth data bit.
    uart.cr1().write(|w| {
        w.m0()
            .bit(parity != Parity::None)
            .pce()
            .bit(parity != Parity::None)
            .ps()
            .bit(parity == Parity::Odd);
        w.deat().set(DRIVER_MARGIN).dedt().set(DRIVER_MARGIN)
    });
    uart.cr1().modify(|_, w| w.rxneie().enabled().re().enabled().te().enabled().ue().enabled());
    // SAFETY: no critical section is open.
    unsafe { NVIC::unmask(Interrupt::USART1) };
}

/// Takes the oldest received byte. The inner `None` is a damaged one.
pub fn take_received() -> Option<Option<u8>> {
    critical_section::with(|token| RECEIVED.borrow_ref_mut(token).pop_front())
}

pub fn send(frame: &[u8]) {
    // Bytes are queued one at a time, so that the lines' interrupts are not held up.
    frame.iter().for_each(|byte| {
        _ = critical_section::with(|token| UNSENT.borrow_ref_mut(token).push_back(*byte))
    });
    // The receiver is off meanwhile, since some transceivers echo.
    critical_section::with(|_| {
        registers().USART1.cr1().modify(|_, w| w.re().disabled().txeie().enabled())
    });
}

pub fn is_sending() -> bool {
    let control = registers().USART1.cr1().read();
    control.txeie().is_enabled() || control.tcie().is_enabled()
}

#[interrupt]
fn USART1() {
    let uart = registers().USART1;
    let state = uart.isr().read();
    let control = uart.cr1().read();
    if state.rxne().bit() || state.ore().bit() {
        let is_sound = !(state.pe().bit() || state.fe().bit() || state.ore().bit());
        let byte = uart.rdr().read().bits() as u8;
        uart.icr().write(|w| w.pecf().clear().fecf().clear().orecf().clear().ncf().clear());
        _ = critical_section::with(|token| {
            RECEIVED.borrow_ref_mut(token).push_back(is_sound.then_some(byte))
        });
    }
    if control.txeie().is_enabled() && state.txe().bit() {
        match critical_section::with(|token| UNSENT.borrow_ref_mut(token).pop_front()) {
            Some(byte) => uart.tdr().write(|w| w.tdr().set(byte.into())),
            None => uart.cr1().modify(|_, w| w.txeie().disabled().tcie().enabled()),
        };
    } else if control.tcie().is_enabled() && state.tc().bit() {
        uart.cr1().modify(|_, w| w.tcie().disabled().re().enabled());
    }
}
