//! Sensors that answer to the microsecond, on a wire with a virtual clock.

use super::*;

const ROM: Rom = [0x28, 0xff, 0x64, 0x1e, 0x80, 0x16, 0x03, 0x4a];

#[derive(Default)]
struct State {
    now: u64,
    pulled_at: Option<u64>,
    /// When a sensor holds the line low.
    lows: Vec<core::ops::Range<u64>>,
    thermometers: Vec<Thermometer>,
    /// A DHT's answer, and the shortest and longest low that wakes it.
    dht: Option<([u8; 5], core::ops::Range<u64>)>,
}

struct Thermometer {
    rom: Rom,
    sixteenths: u16,
    converted_at: Option<u64>,
    heard: Vec<bool>,
    to_say: VecDeque<bool>,
    /// How many answers get a flipped bit.
    noise: u8,
}

pub fn crc8(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |crc, byte| {
        (0..8).fold(crc ^ byte, |crc, _| crc >> 1 ^ if crc & 1 == 1 { 0x8c } else { 0 })
    })
}

impl Thermometer {
    fn new(rom: Rom, sixteenths: u16) -> Self {
        Self {
            rom,
            sixteenths,
            converted_at: None,
            heard: Vec::new(),
            to_say: VecDeque::new(),
            noise: 0,
        }
    }

    fn hear(&mut self, bit: bool, now: u64) {
        self.heard.push(bit);
        let bytes: Vec<u8> = self
            .heard
            .chunks(8)
            .map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | u8::from(*bit)))
            .collect();
        let command = match &bytes[..] {
            _ if !self.heard.len().is_multiple_of(8) => return,
            [0xcc, command] => *command,
            [0x55, rom @ .., command] if *rom == self.rom => *command,
            _ => return,
        };
        if command == 0x44 {
            self.converted_at = Some(now + 750_000);
        } else if command == 0xbe {
            let (sixteenths, remaining) = match self.converted_at {
                Some(at) if at <= now => (self.sixteenths, 0x10 - (self.sixteenths & 0xf) as u8),
                _ => (0x0550, 0x0c),
            };
            let [low, high] = sixteenths.to_le_bytes();
            let mut scratchpad = vec![low, high, 0x4b, 0x46, 0x7f, 0xff, remaining, 0x10];
            scratchpad.push(crc8(&scratchpad) ^ self.noise.min(1));
            self.noise = self.noise.saturating_sub(1);
            self.to_say = scratchpad
                .iter()
                .flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1))
                .collect();
        }
    }
}

#[derive(Clone, Default)]
pub struct Wire(Shared<State>);

impl Wire {
    pub fn pass(&mut self, time: Duration) {
        self.wait_micros(time.as_micros() as u32);
    }
}

impl Line for Wire {
    fn pull_low(&mut self) {
        let mut state = self.0.lock().unwrap();
        state.pulled_at = Some(state.now);
    }

    fn release(&mut self) {
        let State { now, pulled_at, lows, thermometers, dht } = &mut *self.0.lock().unwrap();
        let (now, start) = (*now, pulled_at.take().unwrap());
        lows.clear();
        if let Some((bytes, _)) = dht.as_ref().filter(|(_, wakes)| wakes.contains(&(now - start))) {
            lows.push(now + 30..now + 110);
            let highs = bytes.iter().flat_map(|byte| {
                (0..8).rev().map(move |bit| if byte >> bit & 1 == 1 { 70 } else { 26 })
            });
            for high in [80].into_iter().chain(highs) {
                let from = lows.last().unwrap().end + high;
                lows.push(from..from + 50);
            }
        }
        for it in thermometers {
            match (now - start, it.to_say.pop_front()) {
                (480.., _) => {
                    (it.heard, it.to_say) = Default::default();
                    // Only this part of a presence pulse is certain.
                    lows.push(now + 60..now + 75);
                }
                (1..15, Some(bit)) => lows.extend((!bit).then_some(start..start + 15)),
                (length @ (1..15 | 60..120), None) => it.hear(length < 15, now),
                (length, _) => panic!("a low of {length} µs is no time slot"),
            }
        }
    }

    fn is_high(&mut self) -> bool {
        let mut state = self.0.lock().unwrap();
        state.now += 1;
        state.pulled_at.is_none() && !state.lows.iter().any(|low| low.contains(&state.now))
    }

    fn wait_micros(&mut self, micros: u32) {
        self.0.lock().unwrap().now += u64::from(micros);
    }

    fn micros(&mut self) -> u32 {
        self.0.lock().unwrap().now as u32
    }

    fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        work(self)
    }
}

fn board(state: State) -> MockBoard {
    MockBoard { wire: Wire(Arc::new(state.into())), ..MockBoard::default() }
}

fn thermometer(thermometer: Thermometer) -> Bench {
    Bench::with(
        board(State { thermometers: vec![thermometer], ..State::default() }),
        "ds18b20",
        "{}",
    )
}

#[test]
fn a_ds18b20_gives_its_data_sheets_table_and_its_failure_value_is_no_reading() {
    for (raw, shown) in [
        (0x07d0, "125.00"),
        (0x0191, "25.06"),
        (0x0008, "0.50"),
        (0, "0.00"),
        (0xfff8, "-0.50"),
        (0xfe6f, "-25.06"),
        (0xfc90, "-55.00"),
        (0x0550, "85.00"),
        (0x07ff, "NaN"),
    ] {
        assert_eq!(thermometer(Thermometer::new(ROM, raw)).run(5000), format!("temp={shown}"));
    }
}

#[test]
fn a_bad_crc_is_tried_again_and_a_missing_or_shorted_thermometer_gives_nan_and_a_fault() {
    assert_eq!(
        thermometer(Thermometer { noise: 2, ..Thermometer::new(ROM, 0x0191) }).run(5000),
        "temp=25.06"
    );
    let mut noisy = thermometer(Thermometer { noise: 3, ..Thermometer::new(ROM, 0x0191) });
    assert_eq!((noisy.run(5000), noisy.fault().contains("garbled")), ("temp=NaN".into(), true));
    assert_eq!((noisy.run(10_000), noisy.fault()), ("temp=25.06".into(), String::new()));
    assert_eq!(Bench::with(MockBoard::default(), "ds18b20", "{}").run(5000), "temp=NaN");
    assert!(decode_scratchpad([0; 9]).is_err());
}

#[test]
fn thermometers_share_a_pin_and_the_slowest_round_holds_the_apps_up_for_milliseconds() {
    let roms = (0..8).map(|serial| [0x28, serial, 0, 0, 0, 0, 0, 0]);
    let mut bench = Bench::new(board(State {
        thermometers: roms
            .clone()
            .map(|rom| Thermometer::new(rom, u16::from(rom[1]) * 16))
            .collect(),
        ..State::default()
    }));
    for rom in roms {
        bench.attach(
            &format!("t{}", rom[1]),
            "ds18b20",
            &format!(r#"{{"address": "{:016x}"}}"#, u64::from_be_bytes(rom)),
            &[],
        );
    }
    let (mut wire, mut temperatures) = (bench.devices.board.wire.clone(), Vec::new());
    while wire.micros() < 2_000_000 {
        let before = wire.micros();
        let readings = bench.devices.poll(Instant::ORIGIN + Duration::from_micros(before.into()));
        assert!(wire.micros() - before < 13_000);
        temperatures.extend(readings.iter().map(|reading| reading.value.to_int()));
        wire.wait_micros(1000);
    }
    assert_eq!(temperatures, [0, 1, 2, 3, 4, 5, 6, 7]);
}

#[test]
fn a_dht_gives_its_data_sheets_examples() {
    for (model, bytes, wakes, readings) in [
        ("dht22", [0x02, 0x8c, 0x01, 0x5f, 0xee], 800..20_000, "temp=35.10 humidity=65.20"),
        ("dht21", [0x02, 0x92, 0x80, 0x65, 0x79], 800..20_000, "temp=-10.10 humidity=65.80"),
        ("dht11", [0x35, 0x00, 0x18, 0x04, 0x51], 18_000..30_000, "temp=24.40 humidity=53.00"),
        ("dht22", [0x02, 0x8c, 0x01, 0x5f, 0xef], 800..20_000, "temp=NaN humidity=NaN"),
        ("dht22", [0x02, 0x8c, 0x01, 0x5f, 0xee], 0..0, "temp=NaN humidity=NaN"),
    ] {
        let board = board(State { dht: Some((bytes, wakes)), ..State::default() });
        assert_eq!(
            Bench::with(board, "dht", &format!(r#"{{"model": "{model}"}}"#)).run(4999),
            readings
        );
    }
}

/// The readings and the fault of a DHT that sends these bytes and their checksum.
fn read_dht(model: &str, [a, b, c, d]: [u8; 4]) -> (String, String) {
    let sum = a.wrapping_add(b).wrapping_add(c).wrapping_add(d);
    let board = board(State { dht: Some(([a, b, c, d, sum], 800..30_000)), ..State::default() });
    let mut bench = Bench::with(board, "dht", &format!(r#"{{"model": "{model}"}}"#));
    (bench.run(4999), bench.fault())
}

#[test]
fn a_dht22_gives_all_frost_in_each_way_that_it_is_written() {
    for tenths in 1..=400u16 {
        let expected = format!("temp={:.2} humidity=50.00", f64::from(tenths) / -10.0);
        for word in [0x8000 | tenths, tenths.wrapping_neg(), 0x1000 - tenths] {
            let [high, low] = word.to_be_bytes();
            assert_eq!(read_dht("dht22", [1, 0xf4, high, low]), (expected.clone(), String::new()));
        }
    }
}

#[test]
fn a_dht_refuses_what_it_cannot_measure_and_another_models_answer() {
    for (model, bytes, cause) in [
        ("dht22", [0x01, 0xf4, 0x03, 0x21], "80.1 °C, but measures only -40 to 80 °C"),
        ("dht22", [0x01, 0xf4, 0x81, 0x91], "-40.1 °C"),
        ("dht22", [0x01, 0xf4, 0xfe, 0x6f], "-40.1 °C"),
        ("dht22", [0x03, 0xe9, 0x00, 0xc8], "100.1 %"),
        ("dht22", [0, 0, 0, 0], "gives 0 %"),
        ("dht22", [53, 0, 24, 4], "1356.8 %"),
        ("dht11", [53, 0, 61, 0], "-20 to 60 °C"),
        ("dht11", [0x02, 0x8c, 0x01, 0x5f], "`model`"),
        ("dht11", [0x02, 0x05, 0x01, 0x05], "2.5 %"),
    ] {
        let (readings, fault) = read_dht(model, bytes);
        assert_eq!(readings, "temp=NaN humidity=NaN");
        assert!(fault.contains(cause), "{bytes:?}: {fault}");
    }
}
