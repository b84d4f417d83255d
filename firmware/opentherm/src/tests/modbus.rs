use super::{Bench, request};
use crate::data::to_fixed;
use crate::modbus::checksum;
use crate::*;

#[test]
fn the_checksum_is_that_of_the_standards_example() {
    assert_eq!(checksum(&[0x02, 0x07]), [0x41, 0x12]);
}

#[test]
fn each_refusal_has_its_exception() {
    let mut bench = Bench::new(None);
    assert_eq!((bench.ask(1, 0, 3), bench.ask(6, 1, 0)), (Ok(vec![0b100]), Err(6)));
    bench.ask(5, 0, 0xFF00).unwrap();
    for (function, first, second, exception) in [
        (2, 0, 1, 1),
        (8, 4, 0, 1),
        (1, 1, 3, 2),
        (3, 250, 7, 2),
        (3, 65_535, 2, 2),
        (4, 1021, 1, 2),
        (4, 200, 1, 2),
        (5, 3, 0xFF00, 2),
        (6, 1010, 0, 2),
        (6, 999, 0, 2),
        (6, 25, 0, 2),
        (1, 0, 0, 3),
        (3, 0, 126, 3),
        (5, 0, 0, 3),
        (5, 1, 1, 3),
        (6, 1000, 248, 3),
        (6, 1003, 99, 3),
        (6, 56, to_fixed(90.0), 3),
        (8, 0x0B, 1, 3),
        (16, 1, 1, 3),
    ] {
        assert_eq!(
            bench.ask(function, first, second),
            Err(exception),
            "{function} {first} {second}"
        );
    }
    bench.rig.boiler.answer_time = None;
    assert_eq!(
        [bench.ask(4, 25, 1), bench.ask(6, 1, 0x1580), bench.ask(6, 1, 0x1580)],
        [Err(4), Err(4), Err(4)]
    );
    bench.rig.boiler.answer_time = Some(20 * MILLISECOND);
    bench.wait(5 * SECOND);
    assert_eq!(bench.rig.boiler.demand.setpoint, 0x1580);
}

#[test]
fn function_4_fetches_and_function_3_answers_at_once_with_ages_beside_it() {
    let mut bench = Bench::controlling(None);
    assert_eq!(
        (bench.ask(3, 27, 1), bench.ask(3, 2027, 1)),
        (Ok(vec![0]), Ok(vec![register::NEVER]))
    );
    assert!(bench.rig.now < 10 * MILLISECOND);
    assert_eq!(bench.ask(4, 27, 1), Ok(vec![0xFAC0]));
    bench.rig.boiler.answer_time = None;
    bench.wait(30 * SECOND);
    assert_eq!([27, 2027, 3027].map(|at| bench.ask(3, at, 1).unwrap()[0]), [0xFAC0, 30, 1]);
}

#[test]
fn broadcasts_are_obeyed_and_like_others_frames_and_bad_ones_not_answered() {
    let mut bench = Bench::controlling(None);
    bench.ask(8, 0x0A, 0).unwrap();
    assert_eq!(bench.send(&request(0, 6, 14, 0x3200), 5 * MILLISECOND), None);
    assert_eq!(bench.send(&request(0, 6, 56, 0x2D00), SECOND), None);
    assert_eq!(bench.send(&request(2, 6, 56, 0x2800), SECOND), None);
    assert_eq!(bench.exchange(&[request(1, 6, 56, 0x2900), vec![0, 0]].concat(), SECOND), None);
    assert_eq!(bench.exchange(&[1; 300], SECOND), None);
    assert_eq!((bench.rig.boiler.max_modulation, bench.rig.boiler.dhw_setpoint), (0x3200, 0x2D00));
    let counts =
        [0x0B, 0x0C, 0x0D, 0x0E, 0x0F, 0x12].map(|counter| bench.ask(8, counter, 0).unwrap()[1]);
    assert_eq!(counts, [4, 2, 0, 6, 2, 1]);
}

#[test]
fn a_setting_is_acknowledged_only_once_it_is_kept_and_kept_only_if_it_changed() {
    let mut bench = Bench::new(None);
    assert_eq!(
        bench.send(&[1, 16, 0x03, 0xE9, 0, 2, 4, 0, 96, 0, 0], SECOND),
        Some(vec![16, 0x03, 0xE9, 0, 2])
    );
    bench.ask(6, 1001, 96).unwrap();
    let kept = bench.kept.take().unwrap();
    assert_eq!(
        kept.iter().map(|it| (it.baud(), it.parity())).collect::<Vec<_>>(),
        [(9600, Parity::None)]
    );
    assert_eq!((bench.ask(6, 1000, 7), bench.ask(3, 1000, 2)), (Err(4), Ok(vec![1, 96])));
    assert_eq!(
        Settings::from_registers(Settings::default().registers()),
        Some(Settings::default())
    );
}

#[test]
fn no_request_panics_or_gets_a_malformed_reply() {
    let (mut bench, mut random) = (Bench::controlling(None), fastrand::Rng::with_seed(4));
    for _ in 0..20_000 {
        let function = [1, 3, 4, 5, 6, 8, 16, random.u8(..)][random.usize(..8)];
        let length = [4, 7, random.usize(..12), random.usize(..260)][random.usize(..4)];
        let data = (0..length).map(|_| [0, 1, 2, 3, random.u8(..)][random.usize(..5)]);
        let body: Vec<_> =
            [bench.rig.gateway.settings().address(), function].into_iter().chain(data).collect();
        let reply = bench.send(&body, 5 * SECOND);
        assert_eq!(
            reply.map(|reply| reply[0] | 0x80),
            (body.len() <= 254).then_some(function | 0x80)
        );
    }
}
