//! A document with the position of every key and value.

use std::cell::Cell;

use serde_json::Value as Json;
use sitewright_protocol::{Name, Value};

use crate::Position;

/// A YAML value with its position.
#[derive(Clone, Debug)]
pub struct Node {
    pub at: Position,
    pub kind: Kind,
}

/// The content of a [`Node`].
#[derive(Clone, Debug)]
pub enum Kind {
    Scalar(Scalar),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

/// A key of a mapping, with its position and its value.
#[derive(Clone, Debug)]
pub struct Entry {
    pub key: Name,
    pub at: Position,
    pub value: Node,
}

/// A scalar as it is spelled, before it is given a type.
#[derive(Clone, Debug)]
pub struct Scalar {
    pub text: Name,
    /// It was quoted, or has been read as a name or text. So `007` and `true` can be names, and
    /// stay names when the document is written out again.
    pub is_text: Cell<bool>,
    /// It is written after `|`, so its lines are the file's.
    pub is_verbatim: bool,
}

impl Scalar {
    /// The meaning under YAML 1.2's core schema; `None` for null.
    pub fn value(&self) -> Option<Value> {
        if self.is_text.get() {
            return Some(Value::Text(self.text.clone()));
        }
        Some(match self.text.as_str() {
            "" | "~" | "null" | "Null" | "NULL" => return None,
            "true" | "True" | "TRUE" => true.into(),
            "false" | "False" | "FALSE" => false.into(),
            ".nan" | ".NaN" | ".NAN" => Value::NAN,
            ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => f64::INFINITY.into(),
            "-.inf" | "-.Inf" | "-.INF" => f64::NEG_INFINITY.into(),
            text => number(text).unwrap_or_else(|| text.into()),
        })
    }
}

fn number(text: &str) -> Option<Value> {
    for (prefix, radix) in [("0x", 16), ("0o", 8)] {
        if let Some(digits) = text.strip_prefix(prefix) {
            return i32::from_str_radix(digits, radix).ok().map(Value::Int);
        }
    }
    // Rust would also take `inf` and `nan`, which are words in YAML.
    let real = || text.parse().ok().filter(|_| text.contains(|c: char| c.is_ascii_digit()));
    text.parse().ok().map(Value::Int).or_else(|| real().map(Value::Real))
}

impl Node {
    pub fn new(kind: Kind) -> Self {
        Self { at: Position::START, kind }
    }

    pub fn as_scalar(&self) -> Option<&Scalar> {
        match &self.kind {
            Kind::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    /// The scalar as it is spelled.
    pub fn spelling(&self) -> Option<&str> {
        self.as_scalar().map(|scalar| scalar.text.as_str())
    }

    /// Where a line and column of the scalar's text are in the file, if it is written after `|`.
    pub fn position_in_text(&self, line: u32, column: u32) -> Option<Position> {
        let scalar = self.as_scalar().filter(|scalar| scalar.is_verbatim)?;
        // The node's own position is that of its first line that is not empty.
        let empty = scalar.text.bytes().take_while(|byte| *byte == b'\n').count() as u32;
        Some(Position {
            line: self.at.line + line.saturating_sub(empty + 1),
            column: self.at.column + column.saturating_sub(1),
        })
    }

    /// Whether this is YAML's null, which an empty value is too.
    pub fn is_null(&self) -> bool {
        self.as_scalar().is_some_and(|scalar| scalar.value().is_none())
    }

    /// The value under `key`, if this is a mapping that has it.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let Kind::Map(entries) = &self.kind else { return None };
        entries.iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    /// A list's items, or a single value as a list of one.
    pub fn one_or_many(&self) -> &[Node] {
        match &self.kind {
            Kind::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether the two are spelled alike, wherever they stand.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            (Kind::Scalar(a), Kind::Scalar(b)) => a.text == b.text && a.value() == b.value(),
            (Kind::List(a), Kind::List(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_same_as(b))
            }
            (Kind::Map(a), Kind::Map(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b).all(|(a, b)| a.key == b.key && a.value.is_same_as(&b.value))
            }
            _ => false,
        }
    }

    /// How many values it holds.
    pub fn size(&self) -> usize {
        1 + match &self.kind {
            Kind::Scalar(_) => 0,
            Kind::List(items) => items.iter().map(Self::size).sum(),
            Kind::Map(entries) => entries.iter().map(|entry| entry.value.size()).sum(),
        }
    }

    /// Names the value for an error message.
    pub fn describe(&self) -> String {
        match &self.kind {
            _ if self.is_null() => "nothing".into(),
            Kind::Scalar(scalar) => format!("`{}`", scalar.text),
            Kind::List(_) => "a list".into(),
            Kind::Map(_) => "a mapping".into(),
        }
    }

    /// Converts the tree to JSON. Numbers that are not finite become text.
    pub fn to_json(&self) -> Json {
        match &self.kind {
            Kind::Scalar(scalar) => match scalar.value() {
                None => Json::Null,
                Some(Value::Bool(level)) => level.into(),
                Some(Value::Int(number)) => number.into(),
                Some(Value::Real(number)) if number.is_finite() => {
                    scalar.text.parse::<i64>().map_or(number.into(), Json::from)
                }
                Some(other) => other.to_string().into(),
            },
            Kind::List(items) => items.iter().map(Self::to_json).collect(),
            Kind::Map(entries) => {
                entries.iter().map(|entry| (entry.key.as_str(), entry.value.to_json())).collect()
            }
        }
    }
}
