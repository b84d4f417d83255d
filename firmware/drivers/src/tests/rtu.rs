//! The RTU master on a line with a virtual clock.

use sitewright_opentherm::modbus::{checksum, open};

use super::*;
use crate::modbus::{Failure, Master, Serial};

const TIMEOUT: Duration = Duration::from_secs(1);
const WRITES: [&[u8]; 3] = [&[5, 0, 7, 0xff, 0], &[6, 0, 7, 0, 1], &[16, 0, 7, 0, 1, 2, 0, 1]];

fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// What the units do with any request but a write or a read of one holding register.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Manners {
    #[default]
    Answers,
    LacksLoopback,
    IgnoresLoopback,
    IgnoresAll,
}

const MANNERS: [Manners; 4] =
    [Manners::Answers, Manners::LacksLoopback, Manners::IgnoresLoopback, Manners::IgnoresAll];

/// Each register holds the number of the request that read it, so no answer can pass for another.
#[derive(Default)]
struct Bus {
    now: Duration,
    echoes: bool,
    manners: Manners,
    /// Of the next answer. `None` loses it.
    delay: Option<Duration>,
    noise: Vec<u8>,
    requests: Vec<Vec<u8>>,
    /// By unit, since each answers in order.
    busy_until: [Duration; 3],
    arriving: Vec<(Duration, VecDeque<u8>)>,
}

impl Bus {
    fn answer(&self, request: &[u8]) -> Option<Vec<u8>> {
        let number = (self.requests.len() as u16).to_be_bytes();
        match (request, self.manners) {
            ([5 | 6 | 16, ..], _) => Some(request[..5].into()),
            ([3, _, _, 0, 1], _) => Some([[3, 2], number].concat()),
            (_, Manners::IgnoresAll) | ([8, ..], Manners::IgnoresLoopback) => None,
            ([8, ..], Manners::Answers) => Some(request.into()),
            ([3, _, _, 0, 2], _) => Some([[3, 4], number, number].concat()),
            _ => Some(vec![request[0] | 0x80, 1]),
        }
    }

    fn arrive(&mut self, at: Duration, bytes: &[u8]) {
        self.arriving.push((at, bytes.iter().copied().collect()));
        self.arriving.sort_by_key(|(at, _)| *at);
    }
}

impl Serial for Bus {
    fn now(&self) -> Duration {
        self.now
    }

    fn baud(&self) -> u32 {
        19_200
    }

    fn send(&mut self, frame: &[u8]) -> Result<(), Failure> {
        let (unit, request) = open(frame).unwrap();
        self.requests.push(request.into());
        if self.echoes {
            self.arrive(self.now, frame);
        }
        if let Some((answer, delay)) = self.answer(request).zip(self.delay).filter(|_| unit != 0) {
            let at = self.busy_until[usize::from(unit)].max(self.now + delay);
            self.busy_until[usize::from(unit)] = at;
            let body = [&[unit], &answer[..]].concat();
            self.arrive(at, &[&self.noise[..], &body, &checksum(&body)].concat());
        }
        Ok(())
    }

    /// One byte at a time, so that every part of a frame is seen alone.
    fn receive(&mut self, until: Duration) -> Result<Vec<u8>, Failure> {
        self.arriving.retain(|(_, bytes)| !bytes.is_empty());
        let until = until.max(self.now);
        let next = self.arriving.first_mut().filter(|(at, _)| *at <= until);
        self.now = next.as_ref().map_or(until, |(at, _)| self.now.max(*at));
        Ok(next.and_then(|(_, bytes)| bytes.pop_front()).into_iter().collect())
    }
}

struct Rig {
    master: Master,
    bus: Bus,
}

impl Rig {
    fn new(echoes: bool, manners: Manners, delay: Option<Duration>) -> Self {
        let bus = Bus { echoes, manners, delay, ..Bus::default() };
        Self { master: Master::new(Duration::ZERO), bus }
    }

    fn ask(&mut self, unit: u8, request: &[u8]) -> Result<Option<Vec<u8>>, Failure> {
        self.master.transact(&mut self.bus, unit, request, TIMEOUT)
    }

    /// Panics if it gets any answer but that to the request it sent last.
    fn read(&mut self, unit: u8, address: u8) -> Result<(), Failure> {
        let request = [3, 0, address, 0, 1];
        let answer = self.ask(unit, &request)?.unwrap();
        let number = usize::from(u16::from_be_bytes([answer[2], answer[3]]));
        assert_eq!(
            (number, &self.bus.requests[number - 1][..]),
            (self.bus.requests.len(), &request[..])
        );
        Ok(())
    }
}

fn each_rig(delay: Option<Duration>) -> impl Iterator<Item = Rig> {
    [false, true].into_iter().flat_map(move |echoes| MANNERS.map(|it| Rig::new(echoes, it, delay)))
}

#[test]
fn a_unit_that_takes_1300_ms_gives_no_reading_and_is_called_late() {
    for mut rig in each_rig(Some(millis(1300))) {
        assert_eq!(rig.read(1, 10), Err(Failure::Silence(1)));
        for address in [20, 10].repeat(10) {
            assert_eq!(rig.read(1, address), Err(Failure::Late(1)));
        }
    }
}

#[test]
fn a_unit_that_is_always_late_gives_no_reading_however_late_it_is() {
    for delay in (1100..20_000).step_by(700).chain([61_000, 200_300]) {
        for (mut rig, pause) in
            each_rig(Some(millis(delay))).zip([0, 300, 4000].into_iter().cycle())
        {
            for address in [10, 20].repeat(60) {
                assert!(rig.read(1, address).is_err(), "{delay} ms");
                rig.bus.now += millis(pause);
            }
        }
    }
}

#[test]
fn no_answer_goes_astray_among_two_units_that_stall_and_skip_and_both_recover() {
    for seed in 0..40 {
        let mut rng = fastrand::Rng::with_seed(seed);
        for mut rig in each_rig(None).filter(|rig| rig.bus.manners != Manners::IgnoresAll) {
            for _ in 0..100 {
                let longest = [50, 50, 50, 1500, 4000][rng.usize(..5)];
                rig.bus.delay = (rng.u8(..8) > 0).then(|| millis(rng.u64(5..longest)));
                rig.bus.now += millis(rng.u64(..500));
                if rng.u8(..4) == 0 {
                    _ = rig.ask(rng.u8(0..3), WRITES[rng.usize(..3)]);
                } else {
                    _ = rig.read(rng.u8(1..3), rng.u8(..3));
                }
            }
            (rig.bus.delay, rig.bus.now) = (Some(millis(5)), rig.bus.now + millis(300_000));
            assert_eq!([rig.read(1, 0), rig.read(2, 0)], [Ok(()), Ok(())], "seed {seed}");
        }
    }
}

#[test]
fn after_lost_requests_a_unit_is_read_at_once_or_after_a_rest_if_it_ignores_probes() {
    for (lost, rest) in [(1, 5000), (300, 120_000)] {
        for mut rig in each_rig(None) {
            (0..lost).for_each(|_| assert_eq!(rig.read(1, 10), Err(Failure::Silence(1))));
            assert_eq!(rig.bus.requests.len(), lost);
            // Beside the time-outs there is only the wait at the start, and one guard.
            assert!(rig.bus.now < millis(3000 + 1020 * lost as u64));
            rig.bus.delay = Some(millis(5));
            if rig.bus.manners == Manners::IgnoresAll {
                assert_eq!(
                    [rig.read(1, 20), rig.read(1, 10)],
                    [1, 1].map(|it| Err(Failure::Unattributed(it)))
                );
                assert_eq!(rig.read(2, 10), Ok(()));
                rig.bus.now += millis(rest);
            }
            assert_eq!([rig.read(1, 20), rig.read(1, 10)], [Ok(()), Ok(())]);
        }
    }
}

#[test]
fn a_healthy_unit_gets_only_what_its_apps_ask_also_through_noise() {
    for mut rig in each_rig(Some(millis(5))) {
        rig.bus.noise = vec![1, 3, 2];
        assert_eq!([rig.read(1, 10), rig.read(1, 20)], [Ok(()), Ok(())]);
        for write in WRITES {
            assert_eq!(rig.ask(1, write), Ok(Some(write[..5].into())));
        }
        assert_eq!(rig.bus.requests.len(), 5);
    }
}

#[test]
fn an_echo_is_no_answer_even_when_it_has_the_shape_of_one() {
    // The echo of this read of 24 coils is a well-formed answer to it.
    for request in WRITES.into_iter().chain([&[1, 3, 0, 0, 24][..]]) {
        let mut rig = Rig::new(true, Manners::Answers, None);
        (0..3).for_each(|_| assert_eq!(rig.ask(1, request), Err(Failure::Silence(1))));
    }
}

#[test]
fn a_first_write_goes_out_once_and_is_acknowledged_with_or_without_an_echo() {
    for write in WRITES {
        for mut rig in each_rig(Some(millis(5))) {
            assert_eq!(rig.ask(1, write), Ok(Some(write[..5].into())));
            assert_eq!(rig.bus.requests.iter().filter(|it| *it == write).count(), 1);
            assert_eq!(rig.ask(1, write), Ok(Some(write[..5].into())));
            rig.bus.delay = None;
            assert_eq!(rig.ask(1, write), Err(Failure::Silence(1)));
        }
    }
}

#[test]
fn a_late_acknowledgement_confirms_no_later_write_and_holds_none_back() {
    for write in WRITES {
        for mut rig in each_rig(Some(millis(1300))) {
            for _ in 0..20 {
                let before = rig.bus.requests.len();
                assert!(rig.ask(1, write).is_err());
                assert_eq!(rig.bus.requests[before], write);
            }
        }
    }
}

#[test]
fn a_late_answer_to_the_program_that_had_the_line_before_is_no_reading() {
    let mut rig = Rig::new(false, Manners::Answers, Some(millis(1300)));
    assert!(rig.read(1, 10).is_err());
    (rig.master, rig.bus.delay) = (Master::new(rig.bus.now), Some(millis(5)));
    assert_eq!(rig.read(1, 20), Ok(()));
}
