use sitewright_blocks::builtin::shared::{HOST, SERIAL_PORT};
use sitewright_drivers::{Board, Devices};
use sitewright_protocol::{AppConfig, Fault, Instant, Name, Value};
use sitewright_runtime::simulated::SimulatedHardware;
use sitewright_runtime::{Hardware, Reading};

use crate::LinuxBoard;

/// What needs no pins is real on any machine.
fn is_always_real(app: &AppConfig) -> bool {
    [HOST.name, SERIAL_PORT.name].iter().any(|way| app.with.contains_key(*way))
}

pub struct LinuxHardware {
    pub devices: Devices<LinuxBoard>,
    /// Takes the place of the pins, on a machine that has none.
    pub simulated: Option<SimulatedHardware>,
}

impl Hardware for LinuxHardware {
    fn capabilities(&self) -> Vec<Name> {
        self.simulated.iter().flat_map(Hardware::capabilities).collect()
    }

    fn free_memory(&self) -> Option<u64> {
        self.devices.board.free_memory()
    }

    fn check(&self, app: &AppConfig) -> Result<(), String> {
        self.devices.check(app)
    }

    fn attach(&mut self, name: &Name, app: &AppConfig, levels: &[Value]) -> Result<(), String> {
        match &mut self.simulated {
            Some(simulated) if !is_always_real(app) => simulated.attach(name, app, levels),
            _ => self.devices.attach(name, app, levels),
        }
    }

    fn write(&mut self, name: &Name, levels: &[Value]) {
        self.simulated.iter_mut().for_each(|simulated| simulated.write(name, levels));
        self.devices.write(name, levels);
    }

    fn detach(&mut self, name: &Name) {
        self.simulated.iter_mut().for_each(|simulated| simulated.detach(name));
        self.devices.detach(name);
    }

    fn release(&mut self) {
        self.simulated.iter_mut().for_each(Hardware::release);
        self.devices.release();
    }

    fn poll(&mut self, now: Instant) -> Vec<Reading> {
        self.devices.poll(now)
    }

    fn deadline(&self) -> Option<Instant> {
        self.devices.deadline()
    }

    fn faults(&self) -> Vec<Fault> {
        self.devices.faults()
    }
}

#[cfg(test)]
mod tests {
    use sitewright_blocks::BLOCKS;

    use super::*;

    #[test]
    fn a_linux_node_has_a_driver_for_every_block() {
        let board = LinuxBoard { gpio_chip: Default::default(), alarm: Default::default() };
        let hardware = LinuxHardware { devices: Devices::new(board), simulated: None };
        for block in BLOCKS {
            let app = AppConfig { block: block.name.into(), with: Default::default() };
            assert_eq!(hardware.check(&app), Ok(()));
        }
    }
}
