use crate::data::{self, from_fixed, status, to_fixed};
use crate::{Demand, Frame, Kind, MILLISECOND, Micros, SECOND};

const COLD: f32 = 20.0;
/// The share of the way to its target that the water goes each second.
const RESPONSE: f32 = 0.05;
const DHW_BOUNDS: [u8; 2] = [65, 35];

/// A modulating boiler that warms within a minute. Like a real one, it knows only some IDs.
pub struct Boiler {
    /// The time from the end of a request to the start of its answer, or `None` for a silent boiler.
    pub answer_time: Option<Micros>,
    /// The outside temperature, in °C.
    pub outside: f32,
    pub demand: Demand,
    pub dhw_setpoint: u16,
    pub max_modulation: u16,
    flow: f32,
    dhw: f32,
    clock: Micros,
}

impl Default for Boiler {
    fn default() -> Self {
        Self {
            answer_time: Some(40 * MILLISECOND),
            outside: -5.25,
            demand: Demand::default(),
            dhw_setpoint: to_fixed(50.0),
            max_modulation: to_fixed(100.0),
            flow: COLD,
            dhw: 45.0,
            clock: 0,
        }
    }
}

impl Boiler {
    fn target(&self) -> f32 {
        if self.demand.flags & status::CH_ENABLE == 0 {
            COLD
        } else {
            from_fixed(self.demand.setpoint).clamp(COLD, 80.0)
        }
    }

    pub fn is_burning(&self) -> bool {
        self.target() > COLD && self.flow < self.target() + 2.0
    }

    /// The flow temperature, in °C.
    pub fn flow(&self) -> f32 {
        self.flow
    }

    /// Advances the model to `now`, and answers a request.
    pub fn answer(&mut self, request: Frame, now: Micros) -> Frame {
        while self.clock + SECOND <= now {
            self.clock += SECOND;
            let dhw_target = if self.demand.flags & status::DHW_ENABLE == 0 {
                COLD
            } else {
                from_fixed(self.dhw_setpoint)
            };
            self.flow += (self.target() - self.flow) * RESPONSE;
            self.dhw += (dhw_target - self.dhw) * RESPONSE / 4.0;
        }
        self.demand.follow(request);
        let (id, value) = (request.id(), request.value());
        match request.kind() {
            Kind::ReadData => match self.read(id) {
                Some(value) => request.answer(Kind::ReadAck, value),
                None => request.answer(Kind::UnknownDataId, value),
            },
            Kind::WriteData => request.answer(self.write(id, value), value),
            _ => request.answer(Kind::DataInvalid, value),
        }
    }

    fn read(&self, id: u8) -> Option<u16> {
        let tenths = |number: f32| to_fixed(f32::from((number * 10.0 + 0.5) as i16) / 10.0);
        Some(match id {
            data::STATUS if self.is_burning() => {
                self.demand.flags | status::CH_ACTIVE | status::FLAME
            }
            data::STATUS => self.demand.flags,
            data::FAULT | data::DHW_FLOW => 0,
            data::MODULATION if self.is_burning() => tenths(
                (20.0 + 4.0 * (self.target() - self.flow)).min(from_fixed(self.max_modulation)),
            ),
            data::MODULATION => 0,
            data::PRESSURE => to_fixed(1.5),
            data::FLOW_TEMP => tenths(self.flow),
            data::DHW_TEMP => tenths(self.dhw),
            data::OUTSIDE_TEMP => to_fixed(self.outside),
            data::RETURN_TEMP => tenths(COLD + (self.flow - COLD) * 0.7),
            data::DHW_SETPOINT => self.dhw_setpoint,
            3 => 0x0100,
            15 => u16::from_be_bytes([24, 20]),
            48 => u16::from_be_bytes(DHW_BOUNDS),
            116 => 1234,
            125 => to_fixed(2.2),
            _ => return None,
        })
    }

    fn write(&mut self, id: u8, value: u16) -> Kind {
        let [highest, lowest] = DHW_BOUNDS.map(f32::from);
        match id {
            data::DHW_SETPOINT if !(lowest..=highest).contains(&from_fixed(value)) => {
                return Kind::DataInvalid;
            }
            data::DHW_SETPOINT => self.dhw_setpoint = value,
            data::MAX_MODULATION => self.max_modulation = value,
            data::CONTROL_SETPOINT | data::ROOM_SETPOINT | data::ROOM_TEMP | 2 => {}
            _ => return Kind::UnknownDataId,
        }
        Kind::WriteAck
    }
}
