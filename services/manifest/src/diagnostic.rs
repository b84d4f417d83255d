//! Faults, and their places in a file.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A place in a file. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

impl Position {
    /// The first character of a file.
    pub const START: Self = Self { line: 1, column: 1 };

    /// The position just past `text`.
    pub fn after(text: &str) -> Self {
        let last_line = text.rsplit('\n').next().unwrap_or_default();
        let (line, column) = (text.matches('\n').count() + 1, last_line.chars().count() + 1);
        Self { line: line as u32, column: column as u32 }
    }
}

/// One fault of a manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub at: Position,
    /// The keys that lead to it, such as `apps.boiler.with`.
    pub path: String,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
    /// The part of the source line around the fault, and how many characters precede it there.
    pub excerpt: Option<(String, usize)>,
}

impl Diagnostic {
    pub fn new(at: Position, message: impl Into<String>) -> Self {
        Self { at, path: String::new(), message: message.into(), help: None, excerpt: None }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn help(&mut self, help: impl Into<String>) -> &mut Self {
        self.help = Some(help.into());
        self
    }

    /// Sets the excerpt from `line`, the source line of the fault.
    pub(crate) fn quote(&mut self, line: &str) {
        const REACH: usize = 60;
        let column = self.at.column as usize - 1;
        let skipped = column.saturating_sub(REACH);
        let shown = line.chars().skip(skipped).take(2 * REACH);
        let printable = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        self.excerpt = Some((printable, column - skipped));
    }

    /// Formats the fault as a compiler would, so that editors can jump to the place.
    pub fn render(&self, file: &str) -> String {
        self.render_as("error", file)
    }

    pub(crate) fn render_as(&self, severity: &str, file: &str) -> String {
        let Position { line, column } = self.at;
        let mut text = format!("{file}:{line}:{column}: {severity}: {}\n", self.message);
        if let Some((excerpt, indent)) = &self.excerpt {
            text += &format!("    {excerpt}\n    {:indent$}^\n", "");
        }
        if let Some(help) = &self.help {
            text += &format!("    help: {help}\n");
        }
        text
    }
}

/// Every fault of a manifest, in the order of the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostics(pub Vec<Diagnostic>);

impl Diagnostics {
    pub(crate) fn one(at: Position, message: impl Into<String>, help: &str) -> Self {
        Self(vec![Diagnostic { help: Some(help.into()), ..Diagnostic::new(at, message) }])
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, others)) = self.0.split_first() else { return Ok(()) };
        write!(f, "line {}, column {}: {}", first.at.line, first.at.column, first.message)?;
        if others.is_empty() { Ok(()) } else { write!(f, " (and {} more)", others.len()) }
    }
}

impl std::error::Error for Diagnostics {}
