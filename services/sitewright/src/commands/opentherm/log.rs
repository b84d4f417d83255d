//! Finding frames in logs, whatever wrote or saved them.

use std::io::{self, BufRead};

const MAX_LINE: usize = 64 << 10;

/// A frame's 32 bits, and the letter in front of them.
pub type Found = (Option<char>, u32);

/// All that matters here is ASCII. So without the zero bytes of UTF-16, every encoding reads the same.
pub fn lines(input: impl BufRead) -> impl Iterator<Item = io::Result<String>> {
    let mut bytes = input.bytes().filter(|byte| !matches!(byte, Ok(0)));
    let mut previous = 0;
    std::iter::from_fn(move || {
        let mut line = String::new();
        for byte in bytes.by_ref() {
            let Ok(byte) = byte else { return byte.err().map(Err) };
            match (std::mem::replace(&mut previous, byte), byte) {
                (b'\r', b'\n') => {}
                (_, b'\r' | b'\n') => return Some(Ok(line)),
                (_, b' '..=b'~' | ESCAPE) => line.push(byte.into()),
                _ => line.push(' '),
            }
            if line.len() >= MAX_LINE && line.ends_with(' ') || line.len() >= 2 * MAX_LINE {
                break;
            }
        }
        (!line.is_empty()).then_some(Ok(line))
    })
    .map(|line| line.map(|line| without_colours(&line)))
}

const ESCAPE: u8 = 0x1B;

fn without_colours(line: &str) -> String {
    let mut parts = line.split(char::from(ESCAPE));
    parts
        .next()
        .into_iter()
        .chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest)))
        .collect()
}

fn hex(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 8)
}

fn lettered(word: &str) -> Option<Found> {
    let (letter, digits) = word.split_at_checked(1)?;
    Some((Some("TBRAE".chars().find(|it| letter.starts_with(*it))?), hex(digits)?))
}

/// Like 20261220.
fn is_date(word: &str) -> bool {
    word.parse::<u32>().is_ok_and(|date| {
        (1990..2100).contains(&(date / 10_000))
            && (1..=12).contains(&(date / 100 % 100))
            && (1..=31).contains(&(date % 100))
    })
}

/// The surest spelling that a line has wins, so that the dates and counters beside a frame are not frames.
pub fn frames_in(line: &str) -> Vec<Found> {
    let line = line.to_ascii_uppercase();
    // A point stays inside a word, so that a time's decimals are none of their own.
    let words: Vec<_> = line
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '.')
        .map(|word| word.trim_matches('.'))
        .filter(|word| !word.is_empty())
        .collect();
    let bare = |word: &str| Some((None, hex(word.strip_prefix("0X").unwrap_or(word))?));
    let spellings: [&dyn Fn() -> Vec<Found>; 4] = [
        &|| words.iter().filter_map(|word| lettered(word)).collect(),
        // Honeywell's radio packets.
        &|| {
            words
                .windows(3)
                .filter(|it| it[..2] == ["3220", "005"])
                .filter_map(|it| bare(it[2].get(2..)?))
                .collect()
        },
        &|| {
            let letter_before = |index: usize| {
                lettered(&format!("{}{}", words.get(index.checked_sub(1)?)?, words[index]))
            };
            (0..words.len())
                .filter(|index| words.len() == 1 || !is_date(words[*index]))
                .filter_map(|index| letter_before(index).or(bare(words[index])))
                .collect()
        },
        &|| {
            let bytes: Vec<_> =
                words.iter().map(|word| word.strip_prefix("0X").unwrap_or(word)).collect();
            bare(&bytes.concat())
                .filter(|_| bytes.iter().all(|byte| byte.len() == 2) && !line.contains('.'))
                .into_iter()
                .collect()
        },
    ];
    spellings.iter().map(|spelling| spelling()).find(|found| !found.is_empty()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(log: &[u8]) -> Vec<String> {
        let frames = lines(log).flat_map(|line| frames_in(&line.unwrap()));
        frames.map(|(letter, bits)| format!("{}{bits:08X}", letter.unwrap_or('-'))).collect()
    }

    #[test]
    fn frames_are_found_as_people_paste_them() {
        for (line, expected) in [
            ("b40192b00", "B40192B00"),
            ("B0730000", "-B0730000"),
            ("  \"0x40192B00\",", "-40192B00"),
            ("40 19 2b 00", "-40192B00"),
            ("T: 80190000", "T80190000"),
            ("20261220 14:05:10.12345678 40192B00", "-40192B00"),
            (
                "14:05:10.123456 ( 12345678) processOT(1234): Boiler B40192B00 25 Read-Ack > Tboiler = 43.00 °C",
                "B40192B00",
            ),
            ("\x1b[0;36mT80190000\x1b[0m;B40192B00.", "T80190000 B40192B00"),
            (
                "2021-11-05T06:25:20.669382 066 RP --- 10:023327 18:131597 --:------ 3220 005 00C01307C0",
                "-C01307C0",
            ),
            ("14:05:10.12", ""),
            ("T8019000", ""),
            ("+4019200", ""),
        ] {
            assert_eq!(found(line.as_bytes()).join(" "), expected, "{line}");
        }
    }

    #[test]
    fn every_encoding_and_line_ending_reads_the_same() {
        let text = "\u{feff}T80190000 °C\r\nB40192B00\r10014B00\n";
        let utf16 =
            |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for log in [
            text.into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
            b"T80190000 \xB0C\nB40192B00\n10014B00".to_vec(),
        ] {
            assert_eq!(
                (found(&log).join(" "), lines(&log[..]).count()),
                ("T80190000 B40192B00 -10014B00".into(), 3)
            );
        }
    }
}
