//! Frames from real boilers, against what the programs that logged them made of them.

use serde_json::Value;

use super::shared;
use crate::opentherm::decode;

/// What follows `key` in a Python dictionary, up to the next key.
fn entry<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let rest = dictionary.split_once(&format!("'{key}': "))?.1;
    Some(rest.split(", '").next()?.trim_matches('\''))
}

fn same_type(theirs: &str, ours: &Value) -> bool {
    theirs.to_lowercase().replace('-', "") == ours["type"].as_str().unwrap().replace('-', "")
}

/// A byte as a number, or as its bits from the lowest.
fn byte(text: &str) -> i64 {
    text.parse().unwrap_or_else(|_| {
        text.matches(['0', '1']).rfold(0, |bits, bit| bits << 1 | i64::from(bit == "1"))
    })
}

fn compare_with_ramses(theirs: &str, ours: &Value) {
    let id = entry(theirs, "msg_id").unwrap();
    let id = id
        .strip_prefix("0x")
        .map_or_else(|| id.parse().unwrap(), |hex| i64::from_str_radix(hex, 16).unwrap());
    assert!(ours["id"] == id && same_type(entry(theirs, "msg_type").unwrap(), ours));
    let (raw, number) = (&ours["frame"].as_str().unwrap()[4..], ours["value"].as_f64());
    let pair = || [0, 1].map(|index| ours["value"][index].as_i64().unwrap());
    match (entry(theirs, "value"), entry(theirs, "value_hb").zip(entry(theirs, "value_lb"))) {
        (_, Some((high, low))) => assert_eq!(pair(), [high, low].map(byte)),
        // Honeywell's bridge sends these in place of a reading. To OpenTherm they are numbers like any other.
        (Some("None"), _) => assert!(["47AB", "1980"].contains(&raw)),
        // The master's flags and then the slave's; of ID 6 it gives only the high byte.
        (Some(bits), _) if bits.starts_with('[') => {
            assert_eq!(byte(bits), if id == 6 { pair()[0] } else { pair()[0] | pair()[1] << 8 })
        }
        // It gives per cent as a fraction, and cuts decimals off: pressure to one, the rest to two.
        (Some(value), _) => {
            let (scale, step) = (
                if [14, 17].contains(&id) { 100.0 } else { 1.0 },
                if id == 18 { 0.1 } else { 0.01 },
            );
            assert!(
                (-1e-9..step).contains(&(number.unwrap() / scale - value.parse::<f64>().unwrap()))
            );
        }
        // It shows no value for a request to read, or a refusal.
        (None, None) => assert!(
            ["read-data", "reserved", "unknown-data-id"].contains(&ours["type"].as_str().unwrap())
        ),
    }
}

fn compare_with_otgw(theirs: &str, ours: &Value) {
    let (head, value) = theirs.split_once(" = ").unwrap();
    let head: Vec<_> = head.split(' ').collect();
    assert!(ours["id"] == head[0].parse::<i64>().unwrap() && same_type(head[1], ours));
    let words =
        value.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|word| !word.is_empty());
    // Flags are eight binary digits.
    let numbers: Vec<f64> = words
        .map(|word| {
            if word.len() == 8 {
                u8::from_str_radix(word, 2).unwrap().into()
            } else {
                word.parse().unwrap()
            }
        })
        .collect();
    match &ours["value"] {
        // The specification has no ID 98, so it passes raw. The source splits its zero into four.
        raw if ours["id"] == 98 => assert!(*raw == 0 && numbers == [0.0; 4]),
        Value::Array(pair) => {
            assert_eq!(pair.iter().map(|byte| byte.as_f64().unwrap()).collect::<Vec<_>>(), numbers)
        }
        number => assert!((number.as_f64().unwrap() - numbers[0]).abs() <= 0.005),
    }
}

#[test]
fn every_frame_from_a_real_boiler_decodes_as_its_source_says() {
    let table = std::fs::read_to_string(shared("data/opentherm-frames.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    let (_, decoded, _) =
        decode(rows.iter().map(|row| row[0]).collect::<Vec<_>>().join("\n").as_bytes());
    assert!(decoded.len() == rows.len() && rows.len() > 150);
    for (row, ours) in rows.iter().zip(&decoded) {
        println!("{ours}\n{}", row[1]);
        assert!(ours["valid"] == true && row[0].ends_with(ours["frame"].as_str().unwrap()));
        match row[1] {
            // Logged with no decoding. A boiler answers, and a thermostat asks.
            "" => {
                assert_eq!(ours["type"].as_str().unwrap().ends_with("-data"), ours["letter"] == "T")
            }
            theirs if theirs.starts_with('{') => compare_with_ramses(theirs, ours),
            theirs => compare_with_otgw(theirs, ours),
        }
    }
}
