//! Clocks, pins, lamps and the watchdog.

use sitewright_opentherm::Micros;
use stm32f0::stm32f0x1::Peripherals;

pub const HERTZ: u32 = 48_000_000;
const ONLINE_LAMP: u8 = 6;
const CONTROLLER_LAMP: u8 = 7;

/// Gives access to all the chip's peripherals.
pub fn registers() -> Peripherals {
    // SAFETY: each peripheral belongs to one module. They share port A, which is set up before any
    // interrupt is enabled, and then written only through its atomic set and reset register.
    unsafe { Peripherals::steal() }
}

/// Sets up the clocks and the pins.
pub fn start() {
    let Peripherals { RCC: clocks, FLASH: flash, GPIOA: pins, .. } = registers();
    // The clock comes from the internal oscillator, whose accuracy of 1 % is enough for both lines.
    flash.acr().modify(|_, w| w.latency().ws1().prftbe().enabled());
    clocks.cfgr().modify(|_, w| w.pllsrc().hsi_div2().pllmul().mul12());
    clocks.cr().modify(|_, w| w.pllon().on());
    while clocks.cr().read().pllrdy().is_not_ready() {}
    clocks.cfgr().modify(|_, w| w.sw().pll());
    while !clocks.cfgr().read().sws().is_pll() {}

    clocks.ahbenr().modify(|_, w| w.iopaen().enabled());
    clocks.apb1enr().modify(|_, w| w.tim2en().enabled().tim6en().enabled().dacen().enabled());
    // SYSCFG's clock is the comparators' too.
    clocks.apb2enr().modify(|_, w| w.tim1en().enabled().usart1en().enabled().syscfgen().enabled());

    // PA8 is TIM1's first channel. PA9, PA10 and PA12 are USART1's TX, RX and driver enable.
    pins.afrh().modify(|_, w| w.afrh8().af2().afrh9().af1().afrh10().af1().afrh12().af1());
    // The transceiver lets RX float while it sends.
    pins.pupdr().modify(|_, w| w.pupdr10().pull_up().pupdr12().pull_down());
    pins.moder().modify(|_, w| {
        w.moder1().analog().moder4().analog();
        w.moder(ONLINE_LAMP).output().moder(CONTROLLER_LAMP).output();
        w.moder8().alternate().moder9().alternate().moder10().alternate().moder12().alternate()
    });
}

pub fn set_pin(pin: u8, is_high: bool) {
    registers()
        .GPIOA
        .bsrr()
        .write(|w| if is_high { w.bs(pin).set_bit() } else { w.br(pin).set_bit() });
}

pub fn set_lamps(is_boiler_online: bool, is_controller_in_charge: bool) {
    set_pin(ONLINE_LAMP, is_boiler_online);
    set_pin(CONTROLLER_LAMP, is_controller_in_charge);
}

/// A clock of microseconds from TIM2, which wraps every 71 minutes. It must be read more often than
/// that.
#[derive(Default)]
pub struct Clock(Micros);

impl Clock {
    pub const START: Self = Self(0);

    pub fn now(&mut self) -> Micros {
        self.0 += Micros::from(registers().TIM2.cnt().read().bits().wrapping_sub(self.0 as u32));
        self.0
    }
}

/// The independent watchdog, which resets the board 1.6 to 2.7 s after it was last fed.
pub struct Watchdog;

impl Watchdog {
    pub fn start() -> Self {
        let watchdog = registers().IWDG;
        watchdog.kr().write(|w| w.key().start());
        watchdog.kr().write(|w| w.key().unlock());
        watchdog.pr().write(|w| w.pr().divide_by32());
        watchdog.rlr().write(|w| w.rl().set(2500));
        while watchdog.sr().read().bits() != 0 {}
        Self.feed();
        Self
    }

    pub fn feed(&self) {
        registers().IWDG.kr().write(|w| w.key().feed());
    }
}
