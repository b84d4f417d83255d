use embedded_hal::i2c::{ErrorKind, NoAcknowledgeSource};
use embedded_hal_mock::eh1::i2c::Transaction;

use super::*;
use crate::display::line_of_text;

const BMP180_CALIBRATION: [i32; 11] =
    [408, -72, -14_383, 32_741, 32_757, 23_153, 6190, 4, -32_768, -8711, 2868];
const BMP180_RAW: [u16; 2] = [27_898, 23_843];

fn bmp180_traffic(calibration: [i32; 11], [temperature, pressure]: [u16; 2]) -> [Transaction; 5] {
    [
        Transaction::write(0x77, vec![0xf4, 0x2e]),
        Transaction::write_read(0x77, vec![0xf6], temperature.to_be_bytes().into()),
        Transaction::write(0x77, vec![0xf4, 0x34]),
        Transaction::write_read(0x77, vec![0xf6], pressure.to_be_bytes().into()),
        Transaction::write_read(
            0x77,
            vec![0xaa],
            calibration.map(|word| (word as u16).to_be_bytes()).concat(),
        ),
    ]
}

#[test]
fn a_bmp180_gives_its_data_sheets_example() {
    let traffic = bmp180_traffic(BMP180_CALIBRATION, BMP180_RAW);
    on_i2c("bmp180", "{}", &traffic, |bench| {
        assert_eq!(bench.run(100), "temp=15.00 pressure=699.64 altitude=3016.66")
    });
}

#[test]
fn a_bmp180_with_any_calibration_gives_no_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        on_i2c(
            "bmp180",
            "{}",
            &bmp180_traffic(core::array::from_fn(|_| rng.i32(..)), BMP180_RAW),
            |bench| _ = bench.run(50),
        );
    }
}

#[test]
fn a_bh1750_gives_its_data_sheets_example_and_nan_while_it_is_unplugged() {
    let silence = Transaction::write(0x23, vec![0x01])
        .with_error(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address));
    let measurement = [
        Transaction::write(0x23, vec![0x01]),
        Transaction::write(0x23, vec![0x20]),
        Transaction::read(0x23, vec![0x83, 0x90]),
    ];
    on_i2c("bh1750", "{}", &[&vec![silence; 3][..], &measurement].concat(), |bench| {
        assert_eq!(
            (bench.run(900), bench.fault().contains("does not answer")),
            ("lux=NaN".into(), true)
        );
        assert_eq!((bench.run(300), bench.fault()), ("lux=28066.67".into(), String::new()));
    });
}

#[test]
fn a_bmp180_refuses_what_lies_beyond_its_data_sheets_ranges() {
    for (raw, cause) in [
        ([39_000, 23_843], "-40 to 85 °C"),
        ([22_800, 23_843], "-40 to 85 °C"),
        ([27_898, 9000], "300 to 1100 hPa"),
        ([27_898, 40_000], "300 to 1100 hPa"),
    ] {
        let traffic = vec![bmp180_traffic(BMP180_CALIBRATION, raw); 3].concat();
        on_i2c("bmp180", "{}", &traffic, |bench| {
            assert_eq!(bench.run(900), "temp=NaN pressure=NaN altitude=NaN");
            assert!(bench.fault().ends_with(cause), "{raw:?}: {}", bench.fault());
        });
    }
}

#[test]
fn a_saturated_bh1750_gives_nan_and_says_so() {
    let measurement = [
        Transaction::write(0x23, vec![0x01]),
        Transaction::write(0x23, vec![0x20]),
        Transaction::read(0x23, vec![0xff, 0xff]),
    ];
    on_i2c("bh1750", "{}", &vec![measurement; 3].concat(), |bench| {
        assert_eq!((bench.run(900), bench.fault().contains("saturated")), ("lux=NaN".into(), true));
    });
}

#[test]
fn a_line_has_its_label_on_the_left_and_its_value_on_the_right() {
    let line = |label, value: Value| line_of_text(label, &value, 12);
    assert_eq!(line("Living", 21.456.into()), "Living 21.46");
    assert_eq!(
        [line("Boiler", true.into()), line("Bedroom", Value::NAN)],
        ["Boiler    on", "Bedroom   --"]
    );
    assert_eq!(
        [line("Température", 1000.into()), line("", Value::NAN), line("", "Hi".into())],
        ["Tempéra 1000", "", "Hi"]
    );
}

/// The stripe with an underscore at its start, `rows` being its bits.
fn underscored(width: usize, rows: u8, columns: usize) -> Vec<u8> {
    (0..width).map(|column| if column < columns { rows } else { 0 }).collect()
}

#[test]
fn an_ssd1306_is_set_up_and_cleared_and_then_gets_only_the_stripes_that_change() {
    let stripe = |number: u8, columns: Vec<u8>| {
        [
            Transaction::write(0x3c, vec![0, 0xb0 + number, 0, 0x10]),
            Transaction::write(0x3c, [vec![0x40], columns].concat()),
        ]
    };
    let mut traffic = vec![Transaction::write(
        0x3c,
        vec![0, 0xa8, 0x3f, 0x20, 0x02, 0xa1, 0xc8, 0xda, 0x12, 0x8d, 0x14, 0xaf],
    )];
    traffic.extend((0..8).flat_map(|number| stripe(number, vec![0; 128])));
    traffic.extend(stripe(3, underscored(128, 0x40, 6)));
    on_i2c("display", "{}", &traffic, |bench| {
        bench.run(1000);
        bench.devices.write(&"it".into(), &[Value::NAN, "_".into()]);
        bench.run(1000);
    });
}

#[test]
fn a_pcd8544_is_reset_set_up_and_written_bank_by_bank() {
    let write = |bytes: Vec<u8>| {
        [
            spi::Transaction::transaction_start(),
            spi::Transaction::write_vec(bytes),
            spi::Transaction::transaction_end(),
        ]
    };
    let banks = (0..6).flat_map(|bank| [write(vec![0x40 + bank, 0x80]), write(vec![0; 84])]);
    let mut bus = spi::Mock::new(
        &[write(vec![0x21, 0xbf, 0x04, 0x14, 0x20, 0x0c])]
            .into_iter()
            .chain(banks)
            .flatten()
            .collect::<Vec<_>>(),
    );
    let board = MockBoard { spi: Some(bus.clone()), ..MockBoard::default() };
    let mut bench = Bench::with(board, "display", r#"{"model": "pcd8544", "dc": 1, "rst": 2}"#);
    bench.run(1000);
    bus.done();
    assert_eq!(
        bench.devices.board.log.lock().unwrap()[..6],
        ["1 starts low", "2 starts low", "2 high", "1 low", "1 low", "1 high"]
    );
}
