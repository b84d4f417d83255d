use fastrand::Rng;

use crate::data::{from_fixed, to_fixed};
use crate::*;

const SEEDS: u64 = 2000;

/// The 34 bits, with start and stop.
fn bits_of(frame: Frame) -> Vec<bool> {
    [true]
        .into_iter()
        .chain((0..32).rev().map(|bit| frame.bits() >> bit & 1 == 1))
        .chain([true])
        .collect()
}

/// Written from the standard, apart from the encoder. `periods` lie between the mid-bit edges.
fn edges(bits: &[bool], periods: &[Micros], start: Micros) -> Vec<Micros> {
    let (mut edges, mut middle) = (Vec::new(), start + 500);
    edges.extend(bits[0].then_some(start));
    edges.push(middle);
    for (pair, period) in bits.windows(2).zip(periods) {
        edges.extend((pair[0] == pair[1]).then_some(middle + period / 2));
        middle += period;
        edges.push(middle);
    }
    edges.extend((!bits[33]).then_some(middle + 500));
    edges
}

fn frames_in(edges: &[Micros]) -> Vec<Frame> {
    let mut decoder = Decoder::default();
    let mut heard = Vec::new();
    for at in edges.iter().chain(&[SECOND]) {
        heard.extend(decoder.take_heard(*at).and_then(Result::ok));
        decoder.edge(*at);
    }
    heard
}

fn any_frame(seed: u64) -> (Frame, Vec<Micros>, Rng) {
    let mut random = Rng::with_seed(seed);
    let frame = Frame::with_parity(
        [0, u32::MAX, 0x5555_5555].get(seed as usize).copied().unwrap_or(random.u32(..)),
    );
    let periods = (0..33).map(|_| [900, 1150, random.u64(900..=1150)][random.usize(..3)]).collect();
    (frame, periods, random)
}

#[test]
fn every_frame_survives_the_whole_timing_tolerance() {
    for (frame, periods, _) in (0..SEEDS).map(any_frame) {
        for periods in [&periods[..], &[900; 33], &[1150; 33]] {
            assert_eq!(frames_in(&edges(&bits_of(frame), periods, 0)), [frame]);
        }
    }
}

#[test]
fn any_flipped_bit_is_rejected() {
    for (frame, periods, _) in (0..SEEDS).map(any_frame) {
        for flipped in 0..34 {
            let mut bits = bits_of(frame);
            bits[flipped] ^= true;
            assert_eq!(frames_in(&edges(&bits, &periods, 0)), [], "{frame:?}, bit {flipped}");
        }
    }
}

#[test]
fn timing_outside_the_tolerance_is_rejected() {
    for (frame, periods, mut random) in (0..SEEDS).map(any_frame) {
        for wrong in [899, 1151, random.u64(2..900), random.u64(1151..5000)] {
            let mut periods = periods.clone();
            periods[random.usize(..33)] = wrong;
            assert_eq!(
                frames_in(&edges(&bits_of(frame), &periods, 0)),
                [],
                "{frame:?}, {periods:?}"
            );
        }
    }
}

#[test]
fn the_decoder_recovers_after_noise_and_after_half_a_frame() {
    for (frame, periods, mut random) in (0..SEEDS).map(any_frame) {
        let mut before = edges(&bits_of(frame), &periods, 0);
        before.truncate(random.usize(1..30));
        for _ in 0..random.usize(..200) {
            before.push(before.last().unwrap() + random.u64(..2500));
        }
        let start = before.last().unwrap() + 2000;
        assert_eq!(frames_in(&[before, edges(&bits_of(frame), &periods, start)].concat()), [frame]);
    }
}

#[test]
fn a_port_sends_the_edges_of_the_standard_and_does_not_hear_itself() {
    for (frame, ..) in (0..100).map(any_frame) {
        let (mut port, mut level, mut sent) = (Port::default(), false, Vec::new());
        port.send(frame);
        for at in (0..100).map(|half| half * HALF_BIT) {
            if core::mem::replace(&mut level, port.next_level()) != level {
                sent.push(at);
                port.edge(at + 20);
            }
        }
        assert_eq!(
            (sent, port.take_heard(SECOND), port.is_sending()),
            (edges(&bits_of(frame), &[1000; 33], 0), None, false)
        );
    }
}

#[test]
fn fixed_point_numbers_round_saturate_and_come_back() {
    assert_eq!(
        [21.5, -5.25, 0.003, -0.003, 500.0, -500.0].map(to_fixed),
        [0x1580, 0xFAC0, 1, 0xFFFF, 0x7FFF, 0x8000]
    );
    assert!((0..=u16::MAX).all(|raw| to_fixed(from_fixed(raw)) == raw));
}
