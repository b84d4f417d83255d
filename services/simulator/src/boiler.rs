//! A simulated node's `opentherm` app: the real driver and gateway, and a model boiler.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sitewright_blocks::Settings;
use sitewright_drivers::{Driver, Findings, OwnGateway, boiler_on_pins};
use sitewright_opentherm::model::Rig;
use sitewright_opentherm::{Gateway, Micros, SECOND};
use sitewright_protocol::{Instant, Name, Value};

#[derive(Clone)]
struct SharedRig(Arc<Mutex<Rig>>);

impl OwnGateway for SharedRig {
    fn with<T>(&mut self, work: impl FnOnce(&mut Gateway, Micros) -> T) -> T {
        let rig = &mut *self.0.lock();
        work(&mut rig.gateway, rig.now)
    }
}

/// A model boiler behind the real OpenTherm gateway and driver.
pub struct SimulatedBoiler {
    rig: SharedRig,
    driver: Box<dyn Driver>,
}

impl SimulatedBoiler {
    pub fn new(settings: Settings<'_>) -> Self {
        let rig = SharedRig(Arc::new(Mutex::new(Rig::new(Default::default(), None))));
        Self { driver: boiler_on_pins(settings, rig.clone()), rig }
    }

    /// The boiler's flow temperature, in °C.
    pub fn flow(&self) -> f64 {
        self.rig.0.lock().boiler.flow().into()
    }

    /// Lets a second pass, and gives the app's readings.
    pub fn tick(&mut self, levels: &[Value], outside: f64) -> Vec<(Name, Value)> {
        let now = {
            let rig = &mut *self.rig.0.lock();
            rig.boiler.outside = outside as f32;
            rig.run_until(rig.now + SECOND, |_, _, _| {});
            rig.now
        };
        let mut findings = Findings::default();
        self.driver.write(levels);
        self.driver.poll(Instant::ORIGIN + Duration::from_micros(now), &mut findings);
        findings.readings
    }
}
