use crate::data::{self, status, to_fixed};
use crate::{Demand, Frame, Kind, Micros, SECOND};

/// A room thermostat that always calls for a little heat.
pub struct Thermostat {
    pub demand: Demand,
    /// The time between the starts of its requests, unless an answer is late.
    pub period: Micros,
    step: u8,
}

impl Default for Thermostat {
    fn default() -> Self {
        let demand =
            Demand { flags: status::CH_ENABLE | status::DHW_ENABLE, setpoint: to_fixed(40.0) };
        Self { demand, period: SECOND, step: 0 }
    }
}

impl Thermostat {
    pub fn next_request(&mut self) -> Frame {
        let step = self.step;
        self.step = (step + 1) % 6;
        match step {
            data::STATUS | data::CONTROL_SETPOINT => self.demand.request(step),
            2 => Frame::new(Kind::ReadData, data::FLOW_TEMP, 0),
            3 => Frame::new(Kind::WriteData, data::ROOM_TEMP, to_fixed(20.5)),
            4 => Frame::new(Kind::WriteData, data::ROOM_SETPOINT, to_fixed(21.0)),
            _ => Frame::new(Kind::ReadData, data::MODULATION, 0),
        }
    }
}
