//! Standard output. A reader that has gone away, as `head` does, is no error.

use std::fmt::Display;
use std::io::Write;

use serde::Serialize;

/// A pull request's comment holds 65,536 characters.
const MAX_FENCED_CHARS: usize = 15_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Json,
    Markdown,
}

/// For text from nodes and servers, which must not get to steer the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

pub fn line(text: impl Display) {
    _ = writeln!(std::io::stdout(), "{}", printable(text));
}

/// For a file's content, whose tabs must stay.
pub fn verbatim(text: &str) {
    _ = std::io::stdout().write_all(text.as_bytes());
}

pub fn json(value: &impl Serialize) {
    _ = writeln!(std::io::stdout(), "{:#}", serde_json::json!(value));
}

/// A Markdown heading, and under it `details` as they are.
pub fn section(heading: &str, details: &str) {
    line(format!("### {heading}\n"));
    fenced(details);
}

/// A Markdown code block, with a fence that nothing in `text` can close.
pub fn fenced(text: &str) {
    let shown: String = text.trim_end().chars().take(MAX_FENCED_CHARS).collect();
    let fence = "`".repeat(shown.split(|c| c != '`').map(str::len).max().unwrap_or(0).max(2) + 1);
    let cut = if shown.len() < text.trim_end().len() { "\n…" } else { "" };
    if !shown.is_empty() {
        line(format!("{fence}text\n{shown}{cut}\n{fence}\n"));
    }
}

pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) {
    let rows: Vec<_> = [header.map(String::from)].into_iter().chain(rows).collect();
    let widths: [_; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max());
    for row in &rows {
        let cells =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:0$}", width.unwrap_or(0)));
        line(cells.collect::<Vec<_>>().join("  ").trim_end());
    }
}

/// `1 node`, `3 nodes`
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
