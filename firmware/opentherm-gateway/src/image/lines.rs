//! The two OpenTherm lines. Timers capture the times of edges, and another clocks out half bits.

use core::cell::RefCell;

use cortex_m::peripheral::NVIC;
use critical_section::Mutex;
use sitewright_opentherm::{HALF_BIT, Micros, Port, Settings, Side};
use stm32f0::stm32f0x1::{Interrupt, Peripherals, interrupt};

use super::chip::{Clock, HERTZ, registers, set_pin};

const BOILER_TX: u8 = 11;
/// The converter's codes for 0.7 V and 2 V, which a source with 100 Ω makes 7 mA and 20 mA.
const THERMOSTAT_LEVELS: [u16; 2] = [869, 2482];
const TO_MICROSECONDS: u16 = (HERTZ / 1_000_000 - 1) as u16;

struct Lines {
    clock: Clock,
    /// The two ports. This and `is_inverted` are indexed by [`Side`].
    ports: [Port; 2],
    is_inverted: [bool; 2],
    has_sent_to_boiler: bool,
}

static LINES: Mutex<RefCell<Lines>> = Mutex::new(RefCell::new(Lines {
    clock: Clock::START,
    ports: [Port::IDLE, Port::IDLE],
    is_inverted: [false; 2],
    has_sent_to_boiler: false,
}));

fn with_lines<T>(work: impl FnOnce(&mut Lines) -> T) -> T {
    critical_section::with(|token| work(&mut LINES.borrow_ref_mut(token)))
}

/// Runs `work` on one side's port with the present time, while interrupts are off.
pub fn with_port<T>(side: Side, work: impl FnOnce(&mut Port, Micros) -> T) -> T {
    with_lines(|lines| work(&mut lines.ports[side as usize], lines.clock.now()))
}

pub fn is_sending() -> bool {
    with_lines(|lines| lines.ports.iter().any(Port::is_sending))
}

/// Whether the boiler's line has been driven since the last call.
pub fn take_sent_to_boiler() -> bool {
    with_lines(|lines| core::mem::take(&mut lines.has_sent_to_boiler))
}

pub fn set_polarity(settings: &Settings) {
    with_lines(|lines| {
        lines.is_inverted = [Side::Boiler, Side::Thermostat].map(|side| settings.is_inverted(side))
    });
}

pub fn start(settings: &Settings) {
    let Peripherals {
        TIM1: boiler,
        TIM2: thermostat,
        TIM6: half_bits,
        COMP: comparator,
        DAC: converter,
        GPIOA: pins,
        ..
    } = registers();
    set_polarity(settings);
    send_half_bit();
    pins.moder().modify(|_, w| w.moder(BOILER_TX).output());
    converter.cr().write(|w| w.en1().enabled());
    comparator.csr().write(|w| {
        w.comp1insel()
            .vref()
            .comp1hyst()
            .high_hysteresis()
            .comp1outsel()
            .timer2input_capture4()
            .comp1en()
            .enabled()
    });

    // Both polarity bits together mean both edges. The update event loads the prescaler.
    boiler.psc().write(|w| w.psc().set(TO_MICROSECONDS));
    boiler.ccmr1_input().write(|w| w.cc1s().ti1().ic1f().fdts_div32_n8());
    boiler.ccer().write(|w| w.cc1p().set_bit().cc1np().set_bit().cc1e().set_bit());
    boiler.egr().write(|w| w.ug().set_bit());
    boiler.dier().write(|w| w.cc1ie().set_bit());
    boiler.cr1().write(|w| w.cen().set_bit());

    thermostat.psc().write(|w| w.psc().set(TO_MICROSECONDS));
    thermostat.ccmr2_input().write(|w| w.cc4s().ti4().ic4f().fdts_div32_n8());
    thermostat.ccer().write(|w| w.cc4p().set_bit().cc4np().set_bit().cc4e().set_bit());
    thermostat.egr().write(|w| w.ug().set_bit());
    thermostat.dier().write(|w| w.cc4ie().set_bit());
    thermostat.cr1().write(|w| w.cen().set_bit());

    half_bits.psc().write(|w| w.psc().set(TO_MICROSECONDS));
    half_bits.arr().write(|w| w.arr().set(HALF_BIT as u16 - 1));
    half_bits.egr().write(|w| w.ug().set_bit());
    half_bits.dier().write(|w| w.uie().set_bit());
    half_bits.cr1().write(|w| w.cen().set_bit());

    for interrupt in [Interrupt::TIM1_CC, Interrupt::TIM2, Interrupt::TIM6_DAC] {
        // SAFETY: no critical section is open.
        unsafe { NVIC::unmask(interrupt) };
    }
}

fn send_half_bit() {
    with_lines(|lines| {
        let is_active = lines.ports.each_mut().map(Port::next_level);
        lines.has_sent_to_boiler |= is_active[Side::Boiler as usize];
        let is_high = |side: Side| is_active[side as usize] != lines.is_inverted[side as usize];
        set_pin(BOILER_TX, is_high(Side::Boiler));
        registers()
            .DAC
            .dhr12r1()
            .write(|w| w.daccdhr().set(THERMOSTAT_LEVELS[usize::from(is_high(Side::Thermostat))]));
    });
}

#[interrupt]
fn TIM6_DAC() {
    registers().TIM6.sr().write(|w| w.uif().clear_bit());
    send_half_bit();
}

/// Gives a port the edge that a timer captured. The low 16 bits tell how long ago it was. Reading the
/// captured time has cleared its interrupt.
fn note_edge(side: Side, captured: u32, counter: u32) {
    with_port(side, |port, now| {
        port.edge(now.saturating_sub((counter.wrapping_sub(captured) as u16).into()))
    });
}

#[interrupt]
fn TIM1_CC() {
    let timer = registers().TIM1;
    note_edge(Side::Boiler, timer.ccr1().read().bits(), timer.cnt().read().bits());
}

#[interrupt]
fn TIM2() {
    let timer = registers().TIM2;
    note_edge(Side::Thermostat, timer.ccr4().read().bits(), timer.cnt().read().bits());
}
