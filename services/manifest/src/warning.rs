//! What a valid manifest probably does not mean. A warning never refuses one.

use std::collections::BTreeMap;

use crate::Diagnostic;

/// What a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WarningKind {
    /// An output depends on another node, and has no safe level for when that node is silent.
    NoFailsafe,
    /// An output with a fail-safe depends on an app that is disabled.
    DisabledSource,
    /// An output is on a pin that can be high during a reset.
    UsbPin,
    /// A script calls a function that does not exist, or not with that number of arguments.
    UnknownFunction,
    /// A script names a port or a parameter that its block does not declare.
    UnknownPort,
    /// Text that is neither a bool nor a number is routed to an input that takes one.
    UnreadableText,
}

impl WarningKind {
    /// The kind's name in snake case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NoFailsafe => "no_failsafe",
            Self::DisabledSource => "disabled_source",
            Self::UsbPin => "usb_pin",
            Self::UnknownFunction => "unknown_function",
            Self::UnknownPort => "unknown_port",
            Self::UnreadableText => "unreadable_text",
        }
    }
}

/// Something that a file is allowed to say, and probably does not mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub kind: WarningKind,
    pub diagnostic: Diagnostic,
}

impl Warning {
    /// Formats the warning as [`Diagnostic::render`] does a fault.
    pub fn render(&self, file: &str) -> String {
        self.diagnostic.render_as("warning", file)
    }
}

/// The most warnings listed of each kind. The limits are separate, so that a flood of one kind hides none of another.
const MAX_OF_A_KIND: usize = 100;

/// The warnings of one file, while it is being read.
#[derive(Default)]
pub(crate) struct Warnings {
    listed: Vec<Warning>,
    /// How many of each kind were found, listed or not.
    counts: BTreeMap<WarningKind, usize>,
}

impl Warnings {
    /// Counts a warning, and calls `describe` only if there is room to list it.
    pub fn add(&mut self, kind: WarningKind, describe: impl FnOnce() -> Diagnostic) {
        let count = self.counts.entry(kind).or_default();
        *count += 1;
        if *count <= MAX_OF_A_KIND {
            self.listed.push(Warning { kind, diagnostic: describe() });
        }
    }

    /// Gives the warnings in the order of `source`, with their excerpts.
    pub fn finish(mut self, source: &str) -> Vec<Warning> {
        self.listed.sort_by_key(|warning| warning.diagnostic.at);
        for (kind, count) in self.counts.into_iter().filter(|(_, count)| *count > MAX_OF_A_KIND) {
            if let Some(last) = self.listed.iter_mut().rfind(|warning| warning.kind == kind) {
                let note = format!(" ({} more of this kind are not listed)", count - MAX_OF_A_KIND);
                last.diagnostic.help.get_or_insert_default().push_str(&note);
            }
        }
        let lines: Vec<&str> =
            if self.listed.is_empty() { vec![] } else { source.lines().collect() };
        for Warning { diagnostic, .. } in &mut self.listed {
            if let Some(line) = lines.get(diagnostic.at.line as usize - 1) {
                diagnostic.quote(line);
            }
        }
        self.listed
    }
}
