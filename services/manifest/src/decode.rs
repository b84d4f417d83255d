//! From the bytes of a file, as any editor saves it, to text.

use crate::{Diagnostics, MAX_BYTES, Position};

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// Decodes UTF-8 or UTF-16 into text with LF line ends. It refuses control characters, and files over the size limit.
pub fn decode(bytes: &[u8]) -> Result<String, Diagnostics> {
    let text = match bytes {
        _ if bytes.len() > MAX_BYTES => return Err(too_large()),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?.to_owned(),
    };
    // Old DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if text.len() > MAX_BYTES {
        return Err(too_large());
    }
    match text.char_indices().find(|(_, c)| c.is_ascii_control() && !matches!(c, '\n' | '\t')) {
        Some((offset, c)) => Err(Diagnostics::one(
            Position::after(&text[..offset]),
            format!("control character U+{:04X} is not allowed", u32::from(c)),
            "remove it, or save the file as UTF-8",
        )),
        None => Ok(text),
    }
}

fn too_large() -> Diagnostics {
    let message = format!("the file is larger than the limit of {} MiB", MAX_BYTES >> 20);
    Diagnostics::one(Position::START, message, "split the site")
}

fn utf8(bytes: &[u8]) -> Result<&str, Diagnostics> {
    str::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        let message =
            format!("byte 0x{:02X} is not UTF-8; this looks like a Windows code page", rest[0]);
        Diagnostics::one(Position::after(&String::from_utf8_lossy(valid)), message, SAVE_AS_UTF8)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Diagnostics> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let broken =
        |text: &str| Diagnostics::one(Position::after(text), "broken UTF-16", SAVE_AS_UTF8);
    let mut text = String::new();
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(c.map_err(|_| broken(&text))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(broken(&text)) }
}
