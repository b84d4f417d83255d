//! The voltages that the real drivers put on pins.

use std::convert::Infallible;
use std::sync::Arc;

use embedded_hal::digital::{ErrorType, OutputPin};
use linux_embedded_hal::{I2cdev, SpidevDevice};
use parking_lot::Mutex;
use sitewright_blocks::Settings;
use sitewright_drivers::{Board, Devices, Inputs, Opened, Pin, Pull};
use tempfile::TempDir;

use super::*;

const BUSY_PIN: Pin = 14;

/// Every change of each pin. As on a Pi, a pin keeps its level when it is let go.
#[derive(Clone, Default)]
struct Header(Arc<Mutex<BTreeMap<Pin, Vec<bool>>>>);

impl Header {
    fn set(&self, pin: Pin, is_high: bool) -> Result<(), Infallible> {
        let mut pins = self.0.lock();
        let levels = pins.entry(pin).or_default();
        levels.push(is_high);
        levels.dedup();
        Ok(())
    }

    fn levels(&self, pin: Pin) -> Vec<bool> {
        self.0.lock()[&pin].clone()
    }
}

struct Wire(Header, Pin);

impl ErrorType for Wire {
    type Error = Infallible;
}

impl OutputPin for Wire {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.set(self.1, false)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.set(self.1, true)
    }
}

impl Board for Header {
    type Output = Wire;
    type I2c = I2cdev;
    type Spi = SpidevDevice;

    fn output(&mut self, pin: Pin, level: bool) -> Result<Wire, String> {
        if pin == BUSY_PIN {
            return Err("the kernel uses it".into());
        }
        let Ok(()) = self.set(pin, level);
        Ok(Wire(self.clone(), pin))
    }

    fn inputs(&mut self, _: &[Pin], _: Pull) -> Result<Box<dyn Inputs>, String> {
        Err("it has only outputs".into())
    }

    fn i2c(&mut self, _: Pin, _: Pin) -> Result<I2cdev, String> {
        Err("it has only outputs".into())
    }

    fn spi(&mut self, _: Pin, _: Pin, _: Pin) -> Result<SpidevDevice, String> {
        Err("it has only outputs".into())
    }

    fn own_driver(&mut self, _: Settings<'_>) -> Opened {
        Err("it has only outputs".into())
    }

    fn free_memory(&self) -> Option<u64> {
        None
    }
}

type Process = Outputs<Devices<Header>>;

fn process(header: &Header, directory: &TempDir) -> Process {
    let state = StateDirectory::open(directory.path()).unwrap();
    let driven = Driven::load(&state).unwrap_or(Driven { gpio_chip: None, pins: BTreeMap::new() });
    Outputs::new(Devices::new(header.clone()), state, driven)
}

fn attach(outputs: &mut Process, name: &str, with: &str, is_on: bool) {
    let app = AppConfig { block: "relay".into(), with: serde_json::from_str(with).unwrap() };
    outputs.attach(&name.into(), &app, &[is_on.into()]).unwrap();
}

/// The boiler is on, with its pin low. The pump is off, and safe when it is on.
fn plant() -> (Process, Header, TempDir) {
    let (header, directory) = (Header::default(), tempfile::tempdir().unwrap());
    let mut outputs = process(&header, &directory);
    attach(&mut outputs, "boiler", r#"{"inverted":true,"pin":2}"#, true);
    attach(&mut outputs, "pump", r#"{"failsafe":true,"pin":3}"#, false);
    outputs.release();
    (outputs, header, directory)
}

#[test]
fn the_safe_level_honours_inverted_in_the_same_process_and_in_a_later_one() {
    for is_later in [false, true] {
        let (mut outputs, header, directory) = plant();
        if is_later {
            drop(outputs);
            outputs = process(&header, &directory);
        }
        outputs.make_all_safe().unwrap();
        assert_eq!([header.levels(2), header.levels(3)], [[false, true]; 2]);
    }
}

#[test]
fn a_second_boot_in_one_process_keeps_what_it_owns_and_holds_the_rest_safe() {
    let (mut outputs, header, _directory) = plant();
    outputs.disown();
    attach(&mut outputs, "renamed", r#"{"inverted":true,"pin":2}"#, true);
    outputs.release();
    outputs.release();
    assert_eq!(header.levels(2), [false]);
    assert_eq!(header.levels(3), [false, true]);
}

#[test]
fn a_held_pin_passes_to_a_new_app_and_stays_with_it_when_the_old_name_returns() {
    let (mut outputs, header, _directory) = plant();
    outputs.disown();
    outputs.release();
    attach(&mut outputs, "fan", r#"{"pin":3}"#, true);
    attach(&mut outputs, "pump", r#"{"pin":4}"#, false);
    outputs.release();
    assert_eq!(header.levels(3), [false, true]);
}

#[test]
fn a_relay_that_was_removed_is_off_and_no_later_process_touches_it() {
    let (mut outputs, header, directory) = plant();
    outputs.detach(&"pump".into());
    outputs.release();
    drop(outputs);
    process(&header, &directory).make_all_safe().unwrap();
    assert_eq!(header.levels(3), [false]);
}

#[test]
fn a_pin_that_was_never_driven_fails_no_later_stop() {
    let (mut outputs, header, directory) = plant();
    let with = [("pin".into(), (BUSY_PIN as i32).into())].into_iter().collect();
    let app = AppConfig { block: "relay".into(), with };
    assert!(outputs.attach(&"fan".into(), &app, &[true.into()]).is_err());
    outputs.release();
    drop(outputs);
    assert!(process(&header, &directory).make_all_safe().is_ok());
}
