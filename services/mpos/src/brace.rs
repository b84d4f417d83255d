//! Tuples in braces. A board turns the braces into brackets and evaluates the text as Python.

use std::fmt::{self, Write};

/// The length of the longest text that [`parse`] takes.
pub const MAX_BYTES: usize = 1 << 20;
/// How deeply tuples may nest.
pub const MAX_DEPTH: usize = 16;

/// A value or a tuple, with its place in the text.
#[derive(Clone, Debug)]
pub struct Term {
    /// Where it starts, in bytes.
    pub at: usize,
    pub shape: Shape,
}

/// What a [`Term`] holds. A quoted string and a bare word are both text.
#[derive(Clone, Debug)]
pub enum Shape {
    Text(String),
    Tuple(Vec<Term>),
}

/// Why a text cannot be parsed, and at which byte.
#[derive(Debug, PartialEq, Eq)]
pub struct SyntaxError {
    pub at: usize,
    pub message: String,
}

impl Term {
    /// The text of a value, bare or in a tuple of one.
    pub fn text(&self) -> Option<&str> {
        match &self.shape {
            Shape::Text(text) => Some(text),
            Shape::Tuple(items) if items.len() == 1 => items[0].text(),
            Shape::Tuple(_) => None,
        }
    }

    /// The items of a tuple. A bare value counts as a tuple of one.
    pub fn items(&self) -> &[Self] {
        match &self.shape {
            Shape::Tuple(items) => items,
            Shape::Text(_) => std::slice::from_ref(self),
        }
    }

    /// The text of each item, or `None` if one of them is no value.
    pub fn texts(&self) -> Option<Vec<&str>> {
        self.items().iter().map(Self::text).collect()
    }
}

/// Reads terms that commas or line ends separate.
pub fn parse(text: &str) -> Result<Vec<Term>, SyntaxError> {
    if text.len() > MAX_BYTES {
        return fail(0, format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20));
    }
    let (mut parser, mut terms) = (Parser { text, rest: text }, Vec::new());
    while parser.peek().is_some() {
        terms.push(parser.term(0)?);
        parser.take(",");
    }
    Ok(terms)
}

fn fail<T>(at: usize, message: impl Into<String>) -> Result<T, SyntaxError> {
    Err(SyntaxError { at, message: message.into() })
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl Parser<'_> {
    fn at(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take(&mut self, token: &str) -> bool {
        self.peek();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn next_char(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        chars.next().inspect(|_| self.rest = chars.as_str())
    }

    fn term(&mut self, depth: usize) -> Result<Term, SyntaxError> {
        let (first, at) = (self.peek(), self.at());
        let shape = if self.take("{") {
            Shape::Tuple(self.tuple(at, depth + 1)?)
        } else if let Some(quote) =
            [r#"""""#, "'''", "\"", "'"].into_iter().find(|it| self.take(it))
        {
            Shape::Text(self.string(at, quote)?)
        } else {
            let is_bare = |c: char| c.is_ascii_alphanumeric() || "+-._".contains(c);
            let word;
            (word, self.rest) =
                self.rest.split_at(self.rest.find(|c| !is_bare(c)).unwrap_or(self.rest.len()));
            if word.is_empty() {
                let found = first.map_or("the end".into(), |c| format!("`{}`", c.escape_debug()));
                return fail(
                    at,
                    format!("expected `{{` or a value in straight quotes, found {found}"),
                );
            }
            Shape::Text(word.into())
        };
        Ok(Term { at, shape })
    }

    fn tuple(&mut self, start: usize, depth: usize) -> Result<Vec<Term>, SyntaxError> {
        if depth > MAX_DEPTH {
            return fail(start, format!("nesting is deeper than the limit of {MAX_DEPTH}"));
        }
        let mut items = Vec::new();
        while !self.take("}") {
            if self.peek().is_none() {
                return fail(start, "this brace is never closed");
            }
            items.push(self.term(depth)?);
            if !self.take(",") && self.peek().is_some_and(|next| next != '}') {
                return fail(self.at(), "expected `,` or `}`");
            }
        }
        Ok(items)
    }

    fn string(&mut self, start: usize, quote: &str) -> Result<String, SyntaxError> {
        let mut text = String::new();
        loop {
            if let Some(rest) = self.rest.strip_prefix(quote) {
                self.rest = rest;
                return Ok(text);
            }
            match self.next_char().filter(|c| *c != '\n' || quote.len() == 3) {
                None => return fail(start, "this quote is never closed"),
                Some('\\') => self.escape(&mut text)?,
                Some(c) => text.push(c),
            }
        }
    }

    fn escape(&mut self, text: &mut String) -> Result<(), SyntaxError> {
        let at = self.at() - 1;
        match self.next_char() {
            None | Some('\n') => {}
            Some('n') => text.push('\n'),
            Some('r') => text.push('\r'),
            Some('t') => text.push('\t'),
            Some(c @ ('\\' | '"' | '\'')) => text.push(c),
            Some(kind @ ('x' | 'u')) => {
                let code = self.rest.split_at_checked(if kind == 'x' { 2 } else { 4 }).and_then(
                    |(digits, rest)| {
                        self.rest = rest;
                        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
                    },
                );
                text.push(code.map_or_else(|| fail(at, "this escape names no character"), Ok)?);
            }
            Some('0'..='7' | 'a' | 'b' | 'f' | 'v' | 'N' | 'U') => {
                return fail(at, r"this escape is not supported; write a backslash as `\\`");
            }
            Some(other) => text.extend(['\\', other]),
        }
        Ok(())
    }
}

/// Text that displays as a Python string literal with no brace in it. Text of several lines gets three quotes.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quote = if self.0.contains('\n') { r#"""""# } else { "\"" };
        f.write_str(quote)?;
        for c in self.0.chars() {
            match c {
                '\\' | '"' => write!(f, "\\{c}")?,
                '{' | '}' | '\0'..='\x08' | '\x0b'..='\x1f' | '\x7f' => {
                    write!(f, "\\x{:02x}", u32::from(c))?
                }
                _ => f.write_char(c)?,
            }
        }
        f.write_str(quote)
    }
}

/// Writes a tuple of items that are written already.
pub fn tuple(items: impl IntoIterator<Item = String>) -> String {
    format!("{{{}}}", Vec::from_iter(items).join(","))
}

/// Writes a tuple of quoted strings.
pub fn texts(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    tuple(items.into_iter().map(|text| Quoted(text.as_ref()).to_string()))
}
