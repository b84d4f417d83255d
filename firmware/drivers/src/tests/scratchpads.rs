use super::wires::crc8;
use crate::{Scratchpads, decode_scratchpad};

fn scratchpad(raw: u16, configuration: u8, remaining: u8, per_degree: u8) -> [u8; 9] {
    let [low, high] = raw.to_le_bytes();
    let mut bytes = [low, high, 0x4b, 0x46, configuration, 0xff, remaining, per_degree, 0];
    bytes[8] = crc8(&bytes[..8]);
    bytes
}

#[test]
fn a_ds18s20_gives_its_data_sheets_table_and_the_finer_values_of_its_counters() {
    for (raw, remaining, per_degree, degrees) in [
        (0x0032, 12, 16, 25.0),
        (0x0001, 4, 16, 0.5),
        (0x0000, 12, 16, 0.0),
        (0xffff, 4, 16, -0.5),
        (0xffce, 12, 16, -25.0),
        (0xff92, 12, 16, -55.0),
        (0x00aa, 11, 16, 85.0625),
        // The first DS1820 has other counts for a degree.
        (0x0029, 20, 80, 20.5),
    ] {
        assert_eq!(decode_scratchpad(scratchpad(raw, 0xff, remaining, per_degree)), Ok(degrees));
    }
}

#[test]
fn what_no_thermometer_measured_is_refused_by_its_cause() {
    for (bytes, cause) in [
        ([0x50, 0x05, 0x4b, 0x46, 0x7f, 0xff, 0x0c, 0x10, 0x1c], "power-on"),
        ([0xaa, 0x00, 0xb4, 0xb9, 0xff, 0xff, 0x0c, 0x10, 0x18], "power-on"),
        (scratchpad(0x07ff, 0x7f, 1, 16), "failed conversion"),
        (scratchpad(0x07ff, 0x1f, 1, 16), "failed conversion"),
        (scratchpad(0x07d1, 0x7f, 15, 16), "-55 to 125 °C"),
        (scratchpad(0xfc8f, 0x7f, 1, 16), "-55 to 125 °C"),
        (scratchpad(0x00ff, 0xff, 1, 16), "-55 to 125 °C"),
        (scratchpad(0x0032, 0xff, 0, 0), "garbled"),
        (scratchpad(0x0032, 0xff, 17, 16), "garbled"),
        ([0xff; 9], "garbled"),
    ] {
        assert!(decode_scratchpad(bytes).unwrap_err().contains(cause), "{bytes:x?}");
    }
}

#[test]
fn an_85_that_looks_like_power_on_counts_only_for_five_minutes_after_a_reading_near_it() {
    let with = serde_json::from_str(r#"{"interval": 100.0}"#).unwrap();
    let settings = sitewright_blocks::find("ds18b20").unwrap().settings(&with);
    // A DS18S20, and a copy of the DS18B20 whose counter never moves.
    for (per_degree, configuration) in [(2, 0xff), (16, 0x7f)] {
        let mut scratchpads = Scratchpads::new(settings);
        let mut read = |degrees: u16| {
            scratchpads.decode(Ok(scratchpad(degrees * per_degree, configuration, 0x0c, 16))).ok()
        };
        assert_eq!([85, 60, 85].map(&mut read), [None, Some(60.0), None]);
        assert_eq!([84, 85, 85, 85].map(&mut read), [84.0, 85.0, 85.0, 85.0].map(Some));
        assert_eq!([85, 86, 85].map(&mut read), [None, Some(86.0), Some(85.0)]);
        assert_eq!([70, 85].map(&mut read), [Some(70.0), None]);
    }
}
