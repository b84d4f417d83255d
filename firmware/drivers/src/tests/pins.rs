use super::*;

impl Bench {
    fn pin_log(&mut self) -> Vec<String> {
        let mut log = core::mem::take(&mut *self.devices.board.log.lock().unwrap());
        log.dedup();
        log
    }

    /// Each level holds for its milliseconds.
    fn play(&mut self, levels: &[(u8, u64)]) -> String {
        let readings = levels.iter().map(|(levels, millis)| {
            self.devices.board.levels.lock().unwrap().push_back(*levels);
            self.run(*millis)
        });
        readings.filter(|it| !it.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_relays_level_is_set_before_its_pin_becomes_an_output_and_no_update_flicks_it() {
    let mut bench = Bench::new(MockBoard::default());
    bench.attach("a", "relay", r#"{"pin": 1, "inverted": true}"#, &[true.into()]);
    assert_eq!(bench.pin_log(), ["1 starts low", "1 low"]);

    bench.devices.detach(&"a".into());
    bench.attach("renamed", "relay", r#"{"pin": 1, "inverted": true}"#, &[true.into()]);
    bench.devices.release();
    assert_eq!(bench.pin_log(), ["1 low"]);

    bench.devices.detach(&"renamed".into());
    bench.devices.release();
    assert_eq!(bench.pin_log(), ["1 high"]);
    bench.attach("b", "button", r#"{"pin": 1}"#, &[]);
    assert_eq!(bench.pin_log(), ["1 high", "1 floats"]);
}

#[test]
fn a_bouncing_button_counts_once_and_one_that_is_down_at_the_start_does_not() {
    let mut bench = Bench::with(MockBoard::default(), "button", r#"{"pin": 1}"#);
    assert_eq!(bench.play(&[(0, 100), (1, 100), (0, 39), (1, 100)]), "");
    assert_eq!(bench.play(&[(0, 2), (1, 1), (0, 100), (1, 3), (0, 100), (1, 100)]), "pressed=true");
}

#[test]
fn a_contact_is_active_as_its_pull_and_inverted_say() {
    for (with, readings) in [
        ("", "out=false out=true"),
        (r#", "pull": "down""#, "out=true out=false"),
        (r#", "inverted": true"#, "out=true out=false"),
    ] {
        let mut bench =
            Bench::with(MockBoard::default(), "digital_in", &format!(r#"{{"pin": 1{with}}}"#));
        assert_eq!(bench.play(&[(1, 50), (0, 5), (1, 50), (0, 50)]), readings, "{with}");
    }
}

#[test]
fn an_encoder_fires_once_for_each_click_however_it_bounces() {
    let mut bench = Bench::with(MockBoard::default(), "encoder", r#"{"pin_a": 1, "pin_b": 2}"#);
    let mut turn =
        |levels: &[u8]| bench.play(&levels.iter().map(|it| (*it, 1)).collect::<Vec<_>>());
    assert_eq!(turn(&[3, 2, 3, 2, 0, 2, 0, 1, 3]), "up=true");
    assert_eq!(turn(&[1, 0, 2, 3, 2, 3]), "down=true");
    assert_eq!(turn(&[2, 0, 2, 3]), "");
}

#[test]
fn a_script_reads_and_switches_its_pins() {
    let mut bench = Bench::new(MockBoard::default());
    bench.attach(
        "s",
        sitewright_runtime::SCRIPT_PINS,
        r#"{"inputs": {"door": 1}, "outputs": [2, 3]}"#,
        &[false.into(), false.into()],
    );
    bench.pin_log();
    bench.devices.write(&"s".into(), &[false.into(), true.into()]);
    assert_eq!(
        (bench.pin_log(), bench.play(&[(0, 50)])),
        (vec!["2 low".into(), "3 high".into()], "door=true".into())
    );
}

#[test]
fn an_adc_scales_holds_within_its_deadband_and_gives_nan_on_overflow() {
    let board = MockBoard {
        conversions: vec![500, 509, 511, 1000, 1000, 1000, 511],
        ..MockBoard::default()
    };
    let mut bench =
        Bench::with(board, "adc", r#"{"pin": 1, "range": 10.0, "offset": -1.0, "deadband": 1.0}"#);
    assert_eq!(bench.run(3500), "out=4.00 out=4.00 out=4.11 out=NaN");
    assert_eq!(bench.fault(), "the input overflows the converter's full scale");
    assert_eq!((bench.run(500), bench.fault()), ("out=4.11".into(), String::new()));
    assert_eq!((bench.run(1500), bench.fault()), ("out=NaN".into(), "unplugged".into()));
}

#[test]
fn an_adc_refuses_what_lies_beyond_either_end_of_its_scale() {
    for (raw, shown, cause) in [
        (-2, "out=-2.00", ""),
        (-1000, "out=NaN", "the input overflows the converter's full scale"),
        (4095, "out=NaN", "it gives 4095, beyond its full scale of 1000"),
    ] {
        let board = MockBoard { conversions: vec![raw; 3], ..MockBoard::default() };
        let mut bench = Bench::with(board, "adc", r#"{"pin": 1, "range": 1000.0}"#);
        assert_eq!((bench.run(900), bench.fault()), (shown.into(), cause.into()));
    }
}
