use super::{Boiler, Thermostat};
use crate::line::FRAME_TIME;
use crate::{Frame, Gateway, MILLISECOND, Micros, Settings, Side};

const THERMOSTATS_PAUSE: Micros = 100 * MILLISECOND;

/// Who sent a frame, and on which line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    Thermostat,
    GatewayToBoiler,
    Boiler,
    GatewayToThermostat,
}

impl Sender {
    const ALL: [Self; 4] =
        [Self::Thermostat, Self::GatewayToBoiler, Self::Boiler, Self::GatewayToThermostat];

    /// The letter that marks this sender in the logs of OpenTherm gateways.
    pub fn letter(self) -> char {
        ['T', 'R', 'B', 'A'][self as usize]
    }
}

/// A gateway between the two models, on a clock that the caller advances. Frames take their time on the
/// wire.
pub struct Rig {
    pub gateway: Gateway,
    pub boiler: Boiler,
    pub thermostat: Option<Thermostat>,
    pub now: Micros,
    thermostat_due: Micros,
    /// For each sender, a frame and the time of its end.
    wires: [Option<(Frame, Micros)>; 4],
}

impl Rig {
    pub fn new(settings: Settings, thermostat: Option<Thermostat>) -> Self {
        Self {
            gateway: Gateway::new(settings),
            boiler: Boiler::default(),
            thermostat,
            now: 0,
            thermostat_due: 0,
            wires: [None; 4],
        }
    }

    /// When something next happens in the rig.
    pub fn deadline(&self) -> Micros {
        let ends = self.wires.iter().flatten().map(|(_, end)| *end);
        ends.chain(self.thermostat.as_ref().map(|_| self.thermostat_due.max(self.now)))
            .fold(self.gateway.deadline(self.now), Micros::min)
    }

    /// Advances the clock to `end`, and shows `observe` each frame as it ends, with the time of its
    /// start.
    pub fn run_until(&mut self, end: Micros, mut observe: impl FnMut(Sender, Frame, Micros)) {
        loop {
            self.step(&mut observe);
            if self.now >= end {
                return;
            }
            self.now = self.deadline().min(end);
        }
    }

    fn step(&mut self, observe: &mut impl FnMut(Sender, Frame, Micros)) {
        let now = self.now;
        for sender in Sender::ALL {
            let Some((frame, end)) = self.wires[sender as usize].take_if(|(_, end)| *end <= now)
            else {
                continue;
            };
            observe(sender, frame, end - FRAME_TIME);
            match sender {
                Sender::Thermostat => self.gateway.handle(Side::Thermostat, Ok(frame), now),
                Sender::Boiler => self.gateway.handle(Side::Boiler, Ok(frame), now),
                Sender::GatewayToThermostat => {
                    self.thermostat_due = self.thermostat_due.max(now + THERMOSTATS_PAUSE)
                }
                Sender::GatewayToBoiler => {
                    if let Some(delay) = self.boiler.answer_time {
                        let answer = self.boiler.answer(frame, now);
                        self.send(Sender::Boiler, answer, now + delay);
                    }
                }
            }
        }
        if let Some(thermostat) = self.thermostat.as_mut().filter(|_| self.thermostat_due <= now) {
            self.thermostat_due = now + thermostat.period;
            let request = thermostat.next_request();
            self.send(Sender::Thermostat, request, now);
        }
        while let Some((side, frame)) = self.gateway.poll(now) {
            self.send(
                if side == Side::Boiler {
                    Sender::GatewayToBoiler
                } else {
                    Sender::GatewayToThermostat
                },
                frame,
                now,
            );
        }
    }

    fn send(&mut self, sender: Sender, frame: Frame, start: Micros) {
        self.wires[sender as usize] = Some((frame, start + FRAME_TIME));
    }
}
