//! A gateway and the two models, joined edge by edge.

use semihosting::io::Read;
use semihosting::println;
use sitewright_opentherm::modbus::Slave;
use sitewright_opentherm::model::{Boiler, Thermostat};
use sitewright_opentherm::{Frame, Gateway, HALF_BIT, Micros, Port, SECOND, Settings, Side};

/// One OpenTherm line: the gateway's end and the far one, each with the level that it sends.
#[derive(Default)]
struct Line([(Port, bool); 2]);

impl Line {
    fn half_bit(&mut self, now: Micros) {
        for end in [0, 1] {
            let (port, level) = &mut self.0[end];
            if core::mem::replace(level, port.next_level()) != *level {
                self.0[1 - end].0.edge(now);
            }
        }
    }

    fn near(&mut self) -> &mut Port {
        &mut self.0[0].0
    }

    fn far(&mut self) -> &mut Port {
        &mut self.0[1].0
    }
}

#[derive(Default)]
struct Bench {
    slave: Slave,
    lines: [Line; 2],
    boiler: Boiler,
    answer: Option<(Frame, Micros)>,
    thermostat: Thermostat,
    now: Micros,
}

impl Bench {
    fn half_bit(&mut self, gateway: &mut Gateway) {
        self.now += HALF_BIT;
        let now = self.now;
        for (line, side) in self.lines.iter_mut().zip([Side::Boiler, Side::Thermostat]) {
            line.half_bit(now);
            line.near()
                .take_heard(now)
                .into_iter()
                .for_each(|heard| gateway.handle(side, heard, now));
        }
        while let Some((side, frame)) = gateway.poll(now) {
            self.lines[side as usize].near().send(frame);
        }
        if let Some(reply) = self.slave.poll(gateway, now, |_| true) {
            println!("reply {reply:02X?}");
        }

        let [boiler, thermostat] = self.lines.each_mut().map(Line::far);
        if let Some(Ok(request)) = boiler.take_heard(now) {
            println!("boiler heard {request:?}");
            self.answer = self
                .boiler
                .answer_time
                .map(|delay| (self.boiler.answer(request, now), now + delay));
        }
        if let Some((answer, _)) = self.answer.take_if(|(_, due)| *due <= now) {
            boiler.send(answer);
        }
        if let Some(heard) = thermostat.take_heard(now) {
            println!("thermostat heard {heard:?}");
        }
        if now.is_multiple_of(self.thermostat.period) {
            thermostat.send(self.thermostat.next_request());
        }
    }
}

/// A step of the script is a Modbus frame of eight bytes, and a byte with the seconds to let pass.
#[cortex_m_rt::entry]
fn main() -> ! {
    static mut GATEWAY: Gateway = Gateway::new(Settings::FACTORY);
    let mut script = semihosting::fs::File::open(c"script").expect("a script");
    let (mut bench, mut step) = (Bench::default(), [0; 9]);
    while script.read_exact(&mut step).is_ok() {
        let [frame @ .., seconds] = step;
        frame.into_iter().for_each(|byte| bench.slave.receive(Some(byte), bench.now));
        (0..Micros::from(seconds) * SECOND / HALF_BIT).for_each(|_| bench.half_bit(GATEWAY));
    }
    semihosting::process::exit(0)
}
