mod files;
mod plc;
mod programs;

use crate::{Files, Imported, Options, Source, import};

/// An error is all remarks, a line each.
fn run(source: Source, files: &[(&str, &[u8])], options: &Options) -> Result<Imported, String> {
    let files: Files =
        files.iter().map(|(name, bytes)| (name.to_string(), bytes.to_vec())).collect();
    import(source, &files, options)
        .map_err(|remarks| Vec::from_iter(remarks.iter().map(ToString::to_string)).join("\n"))
}

/// As editors and spreadsheets save text.
fn savings(text: &str) -> [Vec<u8>; 4] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    [
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        windows.clone().into(),
        text.trim_end().into(),
    ]
}
