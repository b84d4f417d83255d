mod days;
mod line;
mod modbus;

use crate::modbus::{Slave, checksum, open};
use crate::model::{Rig, Sender, Thermostat};
use crate::*;

/// A rig with its Modbus slave, that keeps every frame with the time of its start.
struct Bench {
    rig: Rig,
    slave: Slave,
    frames: Vec<(Sender, Frame, Micros)>,
    /// What went to flash. `None` if that fails.
    kept: Option<Vec<Settings>>,
}

impl Bench {
    fn new(thermostat: Option<Thermostat>) -> Self {
        Self {
            rig: Rig::new(Settings::default(), thermostat),
            slave: Slave::default(),
            frames: Vec::new(),
            kept: Some(Vec::new()),
        }
    }

    fn controlling(thermostat: Option<Thermostat>) -> Self {
        let mut bench = Self::new(thermostat);
        bench.ask(5, 0, 0xFF00).unwrap();
        bench
    }

    fn wait(&mut self, time: Micros) {
        self.rig.run_until(self.rig.now + time, |sender, frame, at| {
            self.frames.push((sender, frame, at))
        });
    }

    /// Sends bytes as they are, and waits for a reply at most so long.
    fn exchange(&mut self, bytes: &[u8], patience: Micros) -> Option<Vec<u8>> {
        bytes.iter().for_each(|byte| self.slave.receive(Some(*byte), self.rig.now));
        let end = self.rig.now + patience;
        while self.rig.now < end {
            let next = self
                .slave
                .deadline(&self.rig.gateway)
                .unwrap_or(end)
                .min(self.rig.deadline())
                .min(end);
            self.wait(next - self.rig.now);
            let keep =
                |settings: &Settings| self.kept.as_mut().map(|kept| kept.push(*settings)).is_some();
            if let Some(reply) = self.slave.poll(&mut self.rig.gateway, self.rig.now, keep) {
                return Some(open(reply).unwrap().1.to_vec());
            }
        }
        None
    }

    fn send(&mut self, body: &[u8], patience: Micros) -> Option<Vec<u8>> {
        self.exchange(&[body, &checksum(body)].concat(), patience)
    }

    /// The words of the reply, or its exception.
    fn ask(&mut self, function: u8, first: u16, second: u16) -> Result<Vec<u16>, u8> {
        let reply = self.send(&request(1, function, first, second), 5 * SECOND).expect("a reply");
        match reply[..] {
            [code, exception] if code == function | 0x80 => Err(exception),
            [1, 1, coils] => Ok(vec![coils.into()]),
            _ => Ok(reply.as_rchunks().1[usize::from(function <= 4)..]
                .iter()
                .map(|word| u16::from_be_bytes(*word))
                .collect()),
        }
    }

    fn sent_by(&self, wanted: Sender) -> impl Iterator<Item = (Frame, Micros)> + Clone {
        self.frames
            .iter()
            .filter(move |(sender, ..)| *sender == wanted)
            .map(|(_, frame, at)| (*frame, *at))
    }
}

fn request(unit: u8, function: u8, first: u16, second: u16) -> Vec<u8> {
    [[unit, function], first.to_be_bytes(), second.to_be_bytes()].concat()
}
