//! The conversation's timing, over long and hostile stretches.

use fastrand::Rng;

use super::{Bench, request};
use crate::data::{self, status, to_fixed};
use crate::line::FRAME_TIME;
use crate::model::{Sender, Thermostat};
use crate::*;

const HOUR: Micros = 3600 * SECOND;
const HEAT: Demand = Demand { flags: status::CH_ENABLE, setpoint: 0x4100 };

fn longest_gap(times: impl Iterator<Item = Micros> + Clone, end: Micros) -> Micros {
    times
        .clone()
        .zip(times.skip(1).chain([end]))
        .map(|(earlier, later)| later - earlier)
        .max()
        .unwrap()
}

impl Bench {
    /// One request of a master that seldom waits for its reply.
    fn flood(&mut self, random: &mut Rng) {
        let request = match random.u8(..5) {
            0 => request(1, 3, 0, 20),
            1 => request(1, 4, random.u16(..256), 1),
            2 => request(random.u8(..2), 6, random.u16(..256), random.u16(..)),
            3 => request(1, 6, 1, HEAT.setpoint),
            _ => request(1, 4, 25, 1),
        };
        let patience = [5, 50, 2000][random.usize(..3)] * MILLISECOND;
        self.send(&request, patience);
        self.wait(random.u64(..100 * MILLISECOND));
    }

    fn assert_the_boilers_line_is_in_time(&self) {
        let requests = self.sent_by(Sender::GatewayToBoiler).map(|(_, at)| at);
        assert!(longest_gap(requests, self.rig.now - FRAME_TIME) <= 1150 * MILLISECOND);
        let mut free_at = 0;
        for (sender, frame, at) in &self.frames {
            match sender {
                Sender::Boiler => free_at = at + FRAME_TIME + 100 * MILLISECOND,
                Sender::GatewayToBoiler => assert!(*at >= free_at, "{frame:?} at {at}"),
                _ => {}
            }
        }
    }

    /// From the end of each of its requests to the start of the answer.
    fn thermostats_waits(&self) -> Vec<Micros> {
        let (requests, answers) =
            (self.sent_by(Sender::Thermostat), self.sent_by(Sender::GatewayToThermostat));
        assert!(requests.clone().count() <= answers.clone().count() + 1);
        let wait = |((request, asked), (answer, answered)): ((Frame, Micros), (Frame, Micros))| {
            assert_eq!(request.id(), answer.id());
            answered - asked - FRAME_TIME
        };
        requests.zip(answers).map(wait).collect()
    }

    fn demand(&mut self, demand: Demand) {
        self.ask(6, 1, demand.setpoint).unwrap();
        self.ask(6, 0, demand.flags).unwrap();
    }
}

#[test]
fn a_day_of_floods_slow_and_silent_boilers_and_changing_modes_keeps_the_lines_timing() {
    let (mut bench, mut random) = (Bench::controlling(None), Rng::with_seed(1));
    while bench.rig.now < 24 * HOUR {
        let answer_time =
            [Some(20), Some(100), Some(800), Some(random.u64(20..=800)), None][random.usize(..5)];
        bench.rig.boiler.answer_time = answer_time.map(|millis| millis * MILLISECOND);
        bench.rig.thermostat = random.bool().then(Thermostat::default);
        bench
            .rig
            .thermostat
            .iter_mut()
            .for_each(|it| it.period = random.u64(950..=1150) * MILLISECOND);
        bench.ask(5, random.u16(..5).saturating_sub(2), 0xFF00).unwrap();
        bench.ask(6, 1003, [100, 250][random.usize(..2)]).unwrap();
        let end = bench.rig.now + random.u64(SECOND..200 * SECOND);
        while bench.rig.now < end {
            bench.flood(&mut random);
        }
        bench.wait(random.u64(..100 * SECOND));
    }
    bench.assert_the_boilers_line_is_in_time();
    assert!(bench.rig.gateway.register(register::BOILER_TIMEOUTS, 0) > Some(1000));
}

#[test]
fn under_a_flood_ids_0_and_1_go_out_every_two_seconds_and_the_others_still_get_turns() {
    let (mut bench, mut random) =
        (Bench::controlling(Some(Thermostat::default())), Rng::with_seed(2));
    while bench.rig.now < 24 * HOUR {
        bench.rig.boiler.answer_time =
            Some([100, random.u64(20..=100)][random.usize(..2)] * MILLISECOND);
        bench.flood(&mut random);
    }
    bench.assert_the_boilers_line_is_in_time();
    for (id, most) in [(data::STATUS, 2), (data::CONTROL_SETPOINT, 2), (data::PRESSURE, 60)] {
        let times = bench
            .sent_by(Sender::GatewayToBoiler)
            .filter(|(frame, _)| frame.id() == id)
            .map(|(_, at)| at);
        assert!(longest_gap(times, bench.rig.now - FRAME_TIME) <= most * SECOND, "ID {id}");
    }
    assert_eq!(bench.sent_by(Sender::GatewayToThermostat).count(), 0);
}

#[test]
fn ids_that_the_boiler_lacks_are_asked_rarely() {
    let mut bench = Bench::new(None);
    bench.wait(HOUR);
    let asked =
        |id| bench.sent_by(Sender::GatewayToBoiler).filter(|(frame, _)| frame.id() == id).count();
    assert!(asked(33) > 1 && asked(33) * 30 < asked(data::FLOW_TEMP) && asked(200) == 0);
}

#[test]
fn when_the_controller_vanishes_the_thermostat_or_the_safe_demand_takes_over() {
    let safe = Demand { flags: status::DHW_ENABLE, setpoint: to_fixed(10.0) };
    for (thermostat, charge, demand) in [
        (Some(Thermostat::default()), DemandSource::Thermostat, Thermostat::default().demand),
        (None, DemandSource::SafeDemand, safe),
    ] {
        let mut bench = Bench::controlling(thermostat);
        bench.demand(HEAT);
        // Reading is no sign of life.
        for _ in 0..58 {
            bench.wait(SECOND);
            bench.ask(3, 25, 1).unwrap();
        }
        assert_eq!(bench.rig.boiler.demand, HEAT);
        bench.wait(10 * SECOND);
        assert_eq!(
            (bench.rig.gateway.charge(bench.rig.now), bench.rig.boiler.demand),
            (charge, demand)
        );

        // Its return does not revive what it last said.
        bench.ask(6, 56, to_fixed(45.0)).unwrap();
        bench.wait(5 * SECOND);
        assert_eq!(bench.rig.boiler.demand, demand);
        bench.demand(HEAT);
        assert_eq!(bench.rig.boiler.demand, HEAT);
        bench.assert_the_boilers_line_is_in_time();
    }
}

#[test]
fn in_sniffer_mode_the_thermostat_gets_every_answer_in_time_for_a_day() {
    let (mut bench, mut random) = (Bench::new(Some(Thermostat::default())), Rng::with_seed(3));
    while bench.rig.now < 24 * HOUR {
        if random.u8(..) < 4 {
            bench.rig.boiler.answer_time =
                Some([20, 800, random.u64(20..=800)][random.usize(..3)] * MILLISECOND);
        }
        bench.flood(&mut random);
    }
    bench.assert_the_boilers_line_is_in_time();
    assert!(
        bench
            .thermostats_waits()
            .iter()
            .all(|wait| (20 * MILLISECOND..=800 * MILLISECOND).contains(wait))
    );
    assert!(bench.rig.gateway.register(register::STAND_INS, 0) > Some(0));
    assert_eq!(bench.rig.boiler.demand, Thermostat::default().demand);
}

#[test]
fn a_sniffer_fills_its_cache_in_the_gaps_and_a_passive_gateway_only_relays() {
    for (mode, pressure) in [(Mode::Sniffer, to_fixed(1.5)), (Mode::Passive, 0)] {
        let mut bench = Bench::new(Some(Thermostat::default()));
        bench.ask(5, mode as u16, 0xFF00).unwrap();
        bench.wait(100 * SECOND + 500 * MILLISECOND);
        assert_eq!(
            bench.ask(3, 16, 3),
            Ok(vec![to_fixed(21.0), bench.rig.gateway.register(17, 0).unwrap(), pressure])
        );
        // The boiler's own 40 ms and the two frames that are passed on, with no delay at either hop.
        assert!(
            bench.thermostats_waits()[1..]
                .iter()
                .all(|wait| *wait == 40 * MILLISECOND + 2 * FRAME_TIME)
        );
        let frames = |sender| bench.sent_by(sender).map(|(frame, _)| frame).collect::<Vec<_>>();
        assert_eq!(
            frames(Sender::Thermostat) == frames(Sender::GatewayToBoiler),
            mode == Mode::Passive
        );
        assert_eq!(
            frames(Sender::Boiler) == frames(Sender::GatewayToThermostat),
            mode == Mode::Passive
        );
    }
}

#[test]
fn the_thermostat_gets_to_see_that_the_boiler_is_dead() {
    let mut bench = Bench::new(Some(Thermostat::default()));
    bench.wait(30 * SECOND);
    bench.rig.boiler.answer_time = None;
    bench.wait(30 * SECOND);
    assert!(bench.sent_by(Sender::GatewayToThermostat).all(|(_, at)| at < 35 * SECOND));
    assert_eq!(bench.ask(3, register::BOILER_ONLINE, 1), Ok(vec![0]));
}

#[test]
fn endless_noise_does_not_silence_the_gateway() {
    let mut bench = Bench::controlling(None);
    bench.rig.boiler.answer_time = None;
    for _ in 0..1000 {
        bench.rig.gateway.handle(Side::Boiler, Err(LineError::Timing), bench.rig.now);
        bench.wait(20 * MILLISECOND);
    }
    bench.assert_the_boilers_line_is_in_time();
    assert_eq!(bench.ask(3, register::BOILER_BAD_FRAMES, 1), Ok(vec![1000]));
}
