use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde_json::json;
use sitewright_opentherm::Frame;
use sitewright_opentherm::data::{self, Format, Value, status};

use super::log::{self, Found};
use crate::commands::Verdict;

#[derive(Default, Serialize)]
struct Decoded {
    frame: String,
    valid: bool,
    r#type: Option<&'static str>,
    id: Option<u8>,
    name: Option<&'static str>,
    value: serde_json::Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    flags: Option<Vec<&'static str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    letter: Option<char>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'static str>,
    line: usize,
}

fn decode((letter, bits): Found) -> Decoded {
    let spelled = Decoded { frame: format!("{bits:08X}"), letter, ..Decoded::default() };
    let Some(frame) = Frame::from_bits(bits) else {
        return Decoded { error: Some("the parity is wrong"), ..spelled };
    };
    let known = data::describe(frame.id());
    let value = match known.map_or(Format::Unsigned, |known| known.format).read(frame.value()) {
        Value::Real(number) => json!(number),
        Value::Whole(number) => json!(number),
        Value::Pair(high, low) => json!([high, low]),
    };
    let flags = status::NAMES
        .into_iter()
        .zip(0..)
        .filter(|(_, bit)| frame.value() >> bit & 1 == 1)
        .map(|(name, _)| name);
    Decoded {
        valid: true,
        r#type: Some(frame.kind().name()),
        id: Some(frame.id()),
        name: known.map(|known| known.name),
        value,
        flags: (frame.id() == data::STATUS).then(|| flags.collect()),
        ..spelled
    }
}

pub fn run() -> Result<Verdict> {
    let (input, mut has_frames) = (std::io::stdin().lock(), false);
    if input.is_terminal() {
        eprintln!("Paste a log, and end it with Ctrl-D.");
    }
    for (text, line) in log::lines(input).zip(1..) {
        let text = text.context("cannot read standard input")?;
        let text = text.trim();
        if text.is_empty() || text.starts_with('#') {
            continue;
        }
        let mut frames: Vec<_> = log::frames_in(text).into_iter().map(decode).collect();
        has_frames |= !frames.is_empty();
        // One word alone was meant for a frame. More are a log's other talk.
        if frames.is_empty() && text.contains(' ') {
            eprintln!("line {line} holds no frame");
        } else if frames.is_empty() {
            frames.push(Decoded {
                frame: text.chars().take(40).collect(),
                error: Some("a frame has eight hex digits"),
                ..Decoded::default()
            });
        }
        for frame in frames {
            if writeln!(std::io::stdout(), "{}", serde_json::to_string(&Decoded { line, ..frame })?)
                .is_err()
            {
                return Ok(Verdict::Passed);
            }
        }
    }
    ensure!(has_frames, "standard input holds no frame; one looks like B40192B00");
    Ok(Verdict::Passed)
}
