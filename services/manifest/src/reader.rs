//! Takes typed values out of a tree, and notes each fault instead of stopping at it.

use std::fmt::Display;

use sitewright_protocol::{HumanDuration, MAX_TEXT_BYTES, Name, Value, is_valid_name};

use crate::suggestion::Suggester;
use crate::tree::{Entry, Kind, Node};
use crate::warning::Warnings;
use crate::{Diagnostic, Diagnostics, Position, Warning, WarningKind};

const MAX_FAULTS: usize = 1_000;
/// How many faults get help and an excerpt.
const MAX_SUGGESTIONS: usize = 100;
const MAX_MESSAGE_CHARS: usize = 300;

/// Collects the faults and warnings of one file, and tracks the path of keys being read.
#[derive(Default)]
pub struct Reader {
    faults: Vec<Diagnostic>,
    omitted: usize,
    warnings: Warnings,
    pub suggester: Suggester,
    path: Vec<String>,
    /// The position of the app at which faults are reported, and the block or composite that they are in.
    blame: Option<(Position, String)>,
}

/// Cuts text short, and escapes what would not show.
pub fn printable(text: &str) -> String {
    let mut printable = String::new();
    for c in text.chars().take(MAX_MESSAGE_CHARS) {
        if c == ' '
            || !(c.is_control() || c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
        {
            printable.push(c);
        } else {
            printable.extend(c.escape_unicode());
        }
    }
    printable
}

impl Reader {
    /// Notes a fault under the present path, and gives it so that help can be added.
    pub fn report(&mut self, fault: Diagnostic) -> &mut Diagnostic {
        if self.faults.len() > MAX_FAULTS {
            self.faults.pop();
            self.omitted += 1;
        }
        self.faults.push_mut(self.placed(fault))
    }

    /// Gives `found` the present path, and moves it to the app that is blamed, if one is.
    fn placed(&self, found: Diagnostic) -> Diagnostic {
        let inside =
            self.blame.iter().map(|(_, name)| format!("in `{name}`: ")).collect::<String>();
        let (path, message) =
            (printable(&self.path.join(".")), printable(&format!("{inside}{}", found.message)));
        Diagnostic { at: self.blamed(found.at), path, message, ..found }
    }

    /// Notes a warning. `describe` is not called for those past the limit.
    pub fn warn(&mut self, kind: WarningKind, describe: impl FnOnce(&mut Suggester) -> Diagnostic) {
        let mut warnings = std::mem::take(&mut self.warnings);
        warnings.add(kind, || {
            let found = describe(&mut self.suggester);
            self.placed(found)
        });
        self.warnings = warnings;
    }

    /// Takes the warnings in the order of `source`, with their excerpts.
    pub fn take_warnings(&mut self, source: &str) -> Vec<Warning> {
        std::mem::take(&mut self.warnings).finish(source)
    }

    pub fn fault_count(&self) -> usize {
        self.faults.len() + self.omitted
    }

    pub fn has_faults(&self) -> bool {
        self.fault_count() > 0
    }

    /// Where a fault at `at` is reported.
    pub fn blamed(&self, at: Position) -> Position {
        self.blame.as_ref().map_or(at, |(blamed, _)| *blamed)
    }

    /// Runs `read` on something that is written elsewhere, and reports its faults at `at`.
    pub fn blaming<T>(&mut self, at: Position, name: &str, read: impl FnOnce(&mut Self) -> T) -> T {
        let earlier = self.blame.replace((self.blamed(at), name.into()));
        let result = read(self);
        self.blame = earlier;
        result
    }

    /// Runs `read` with `path` in place of the one that faults carry.
    pub fn under<T>(&mut self, path: &[&str], read: impl FnOnce(&mut Self) -> T) -> T {
        let earlier =
            std::mem::replace(&mut self.path, path.iter().map(|key| key.to_string()).collect());
        let result = read(self);
        self.path = earlier;
        result
    }

    /// Notes a fault with this message at `at`.
    pub fn fault(&mut self, at: Position, message: impl Into<String>) -> &mut Diagnostic {
        self.report(Diagnostic::new(at, message))
    }

    /// Reports that `found` is no known `what`, with the nearest candidate or else a few of them.
    pub fn unknown<'a>(
        &mut self,
        at: Position,
        what: &str,
        found: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) {
        let help = (self.faults.len() < MAX_SUGGESTIONS)
            .then(|| self.suggester.suggest(found, candidates));
        self.fault(at, format!("unknown {what} `{found}`")).help = help;
    }

    /// Runs `read` with `key` added to the path that faults carry.
    pub fn within<T>(&mut self, key: impl Display, read: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(key.to_string().chars().take(64).collect());
        let result = read(self);
        self.path.pop();
        result
    }

    /// Gives the faults in the order of `source`, with their excerpts.
    pub fn finish(mut self, source: &str) -> Diagnostics {
        if let Some(last) = self.faults.last_mut().filter(|_| self.omitted > 0) {
            last.help(format!("{} more faults are not listed", self.omitted));
        }
        self.faults.sort_by_key(|fault| fault.at);
        let lines: Vec<&str> =
            if self.faults.is_empty() { vec![] } else { source.lines().collect() };
        for fault in self.faults.iter_mut().take(MAX_SUGGESTIONS) {
            if let Some(line) = lines.get(fault.at.line as usize - 1) {
                fault.quote(line);
            }
        }
        Diagnostics(self.faults)
    }

    /// Reports that `node` is not what was `expected`, and gives `None`.
    pub fn mismatch<T>(&mut self, node: &Node, expected: &str) -> Option<T> {
        let fault = self.fault(node.at, format!("expected {expected}, found {}", node.describe()));
        fault.help(format!("write {expected} here"));
        None
    }

    /// The entries of a mapping. An absent or empty value has none.
    pub fn entries<'n>(&mut self, node: Option<&'n Node>) -> &'n [Entry] {
        match node.filter(|node| !node.is_null()) {
            None => &[],
            Some(Node { kind: Kind::Map(entries), .. }) => entries,
            Some(other) => self.mismatch(other, "a mapping of `key: value`").unwrap_or_default(),
        }
    }

    /// The items of a list. An absent or empty value has none.
    pub fn items<'n>(&mut self, node: Option<&'n Node>) -> &'n [Node] {
        match node.filter(|node| !node.is_null()) {
            None => &[],
            Some(Node { kind: Kind::List(items), .. }) => items,
            Some(other) => self.mismatch(other, "a list").unwrap_or_default(),
        }
    }

    /// Checks that `node` is a mapping of `known` keys, and that the first `required` are there.
    pub fn record(&mut self, node: &Node, known: &[&str], required: usize) -> Option<()> {
        let Kind::Map(entries) = &node.kind else {
            return self.mismatch(
                node,
                &format!("a mapping with `{}`", known[..required.max(1)].join("`, `")),
            );
        };
        let mut meant = Vec::new();
        for entry in entries.iter().filter(|entry| !known.contains(&entry.key.as_str())) {
            self.unknown(entry.at, "key", &entry.key, known.iter().copied());
            meant.extend(self.suggester.nearest(&entry.key, known.iter().copied()));
        }
        // A misspelt key is one fault, not two.
        for key in
            known[..required].iter().filter(|key| node.get(key).is_none() && !meant.contains(key))
        {
            self.fault(node.at, format!("`{key}` is missing")).help(format!("add `{key}: …`"));
        }
        Some(())
    }

    /// Reads the value of `key`, if there is one.
    pub fn field<'n, T>(
        &mut self,
        node: &'n Node,
        key: &str,
        read: impl FnOnce(&mut Self, &'n Node) -> Option<T>,
    ) -> Option<T> {
        let value = node.get(key)?;
        self.within(key, |reader| read(reader, value))
    }

    /// Reads a scalar as it is spelled, whatever YAML would make of it.
    pub fn text(&mut self, node: &Node) -> Option<Name> {
        let Some(scalar) = node.as_scalar().filter(|_| !node.is_null()) else {
            return self.mismatch(node, "text");
        };
        if scalar.text.len() > MAX_TEXT_BYTES {
            self.fault(node.at, format!("text is limited to {MAX_TEXT_BYTES} bytes"))
                .help("shorten it");
            return None;
        }
        scalar.is_text.set(true);
        Some(scalar.text.clone())
    }

    /// Reports a fault unless `name` is a valid name.
    pub fn check_name(&mut self, name: &str, at: Position) {
        if !is_valid_name(name) {
            self.fault(at, format!("`{name}` is not a valid name")).help(
                "use up to 63 letters, digits, `_` and `-`, and start with a letter or digit",
            );
        }
    }

    /// Reads a scalar with the type that YAML gives it. JSON's `"NaN"`, `"Inf"` and `"-Inf"` are numbers.
    pub fn value(&mut self, node: &Node) -> Option<Value> {
        match node.as_scalar().and_then(|scalar| scalar.value()) {
            Some(Value::Text(text)) => {
                Value::from_non_finite_word(&text).or_else(|| self.text(node).map(Value::Text))
            }
            Some(value) => Some(value),
            None => self.mismatch(node, "a bool, a number or text"),
        }
    }

    /// Reads a duration such as `1h30m`.
    pub fn duration(&mut self, node: &Node) -> Option<HumanDuration> {
        node.spelling()
            .and_then(|text| text.parse().ok())
            .or_else(|| self.mismatch(node, "a duration such as 500ms, 10s, 5m or 1h30m"))
    }

    pub fn bool(&mut self, node: &Node) -> Option<bool> {
        match node.as_scalar().and_then(|scalar| scalar.value()) {
            Some(Value::Bool(level)) => Some(level),
            _ => self.mismatch(node, "true or false"),
        }
    }

    /// Reads a finite number.
    pub fn number(&mut self, node: &Node) -> Option<f64> {
        match node.as_scalar().and_then(|scalar| scalar.value()) {
            Some(Value::Int(number)) => Some(number.into()),
            Some(Value::Real(number)) if number.is_finite() => Some(number),
            _ => self.mismatch(node, "a finite number"),
        }
    }
}
