//! Faults and warnings of an import, and their places in its files.

use std::fmt;

use serde::Serialize;
use sitewright_manifest::{Position, decode};
use utoipa::ToSchema;

const MAX_MESSAGE_CHARS: usize = 400;
/// The most remarks that are listed. Finding each one's place takes time.
pub const MAX_REMARKS: usize = 100;

/// A fault or a warning, with its place if it has one.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Remark {
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
    pub message: String,
}

impl Remark {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        let printable = message.as_ref().chars().map(|c| if c.is_control() { ' ' } else { c });
        Self {
            file: None,
            line: None,
            column: None,
            message: printable.take(MAX_MESSAGE_CHARS).collect(),
        }
    }

    /// Sets the file that the remark is about.
    pub(crate) fn about(self, file: &str) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    /// Sets the remark's line and column.
    pub(crate) fn at(self, Position { line, column }: Position) -> Self {
        Self { line: Some(line), column: Some(column), ..self }
    }
}

impl From<Remark> for Vec<Remark> {
    fn from(remark: Remark) -> Self {
        vec![remark]
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers = [self.line, self.column].into_iter().flatten().map(|it| it.to_string());
        let place: Vec<_> = self.file.iter().cloned().chain(numbers).collect();
        write!(f, "{}{}{}", place.join(":"), if place.is_empty() { "" } else { ": " }, self.message)
    }
}

/// A file's decoded text, with its name.
pub struct Text<'a> {
    pub file: &'a str,
    pub content: String,
}

impl<'a> Text<'a> {
    /// Decodes a file from UTF-8 or UTF-16.
    pub fn decode(file: &'a str, bytes: &[u8]) -> Result<Self, Remark> {
        decode(bytes).map(|content| Self { file, content }).map_err(|mut faults| {
            let fault = faults.0.remove(0);
            let help =
                fault.help.filter(|help| help.contains("UTF-8")).map(|help| format!("; {help}"));
            Remark::new(fault.message + help.as_deref().unwrap_or_default())
                .about(file)
                .at(fault.at)
        })
    }

    /// Makes a remark about the place `offset` bytes into the text.
    pub fn remark(&self, offset: usize, message: impl AsRef<str>) -> Remark {
        let before = &self.content[..self.content.floor_char_boundary(offset)];
        Remark::new(message).about(self.file).at(Position::after(before))
    }
}
