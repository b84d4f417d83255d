//! The values that ports carry, their conversions, and their forms as text and as JSON.

use alloc::format;
use alloc::string::ToString;
use core::fmt;
use core::mem::discriminant;

use compact_str::CompactString;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The length of the longest text value. It keeps every command and routed value small enough for a board's buffer.
pub const MAX_TEXT_BYTES: usize = 255;

const TRUE_WORDS: [&str; 3] = ["true", "on", "yes"];
const FALSE_WORDS: [&str; 3] = ["false", "off", "no"];
const ABSENT_WORDS: [&str; 7] = ["", "nan", "none", "null", "undefined", "unavailable", "unknown"];

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| text.trim().eq_ignore_ascii_case(word))
}

#[cold]
fn number_in(text: &str) -> Option<f64> {
    match text {
        _ if is_one_of(text, &TRUE_WORDS) => Some(1.0),
        _ if is_one_of(text, &FALSE_WORDS) => Some(0.0),
        _ => text.trim().parse().ok(),
    }
}

/// What a port carries.
#[derive(Clone, Debug)]
pub enum Value {
    Bool(bool),
    Int(i32),
    Real(f64),
    Text(CompactString),
}

/// The type of the values that a port takes or gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueType {
    Bool,
    Int,
    Real,
    Text,
    /// Takes each value as it comes, as a display's line does.
    Any,
}

impl Value {
    /// The real that stands for no value.
    pub const NAN: Self = Self::Real(f64::NAN);

    pub fn value_type(&self) -> ValueType {
        match self {
            Self::Bool(_) => ValueType::Bool,
            Self::Int(_) => ValueType::Int,
            Self::Real(_) => ValueType::Real,
            Self::Text(_) => ValueType::Text,
        }
    }

    /// The value as a bool. A number is true when, rounded, it is not 0.
    #[inline]
    pub fn to_bool(&self) -> bool {
        self.to_real().abs() >= 0.5
    }

    /// The value rounded to an integer. NaN gives 0 and infinity saturates.
    pub fn to_int(&self) -> i32 {
        libm::round(self.to_real()) as i32
    }

    /// The value as a real. Text is read as a number or as a word such as `on` or `no`, and otherwise gives NaN.
    #[inline]
    pub fn to_real(&self) -> f64 {
        match self {
            Self::Bool(level) => f64::from(u8::from(*level)),
            Self::Int(number) => f64::from(*number),
            Self::Real(number) => *number,
            Self::Text(text) => number_in(text).unwrap_or(f64::NAN),
        }
    }

    /// Whether it is text that means neither a bool nor a number.
    #[inline]
    pub fn is_unreadable(&self) -> bool {
        matches!(self, Self::Text(text) if number_in(text).is_none())
    }

    /// Whether it is NaN, or a word with which other programs say that they have no value.
    pub fn is_absent(&self) -> bool {
        match self {
            Self::Text(text) => is_one_of(text, &ABSENT_WORDS),
            other => *other == Self::NAN,
        }
    }

    /// The value as a route delivers it to a port of type `to`.
    #[inline]
    pub fn convert(&self, to: ValueType) -> Self {
        match (to, self) {
            (ValueType::Bool, _) => Self::Bool(self.to_bool()),
            (ValueType::Int, _) => Self::Int(self.to_int()),
            (ValueType::Real, _) => Self::Real(self.to_real()),
            (ValueType::Any, _) | (ValueType::Text, Self::Text(_)) => self.clone(),
            (ValueType::Text, _) => Self::Text(self.to_string().into()),
        }
    }

    /// Reads a payload as people and other programs write it, which is also how values display.
    pub fn from_plain_text(text: &str) -> Self {
        let word = text.trim();
        // Rust would also take words such as `infinity`.
        let real = || {
            word.parse()
                .ok()
                .filter(|_| word.contains(|c: char| c.is_ascii_digit()))
                .map(Self::Real)
        };
        let parsed =
            word.parse().map(Self::Bool).or(word.parse().map(Self::Int)).ok().or_else(real);
        parsed
            .or(Self::from_non_finite_word(word))
            .unwrap_or_else(|| text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into())
    }

    /// Reads `NaN`, `Inf` and `-Inf`, for which JSON has no numbers.
    pub fn from_non_finite_word(word: &str) -> Option<Self> {
        match word {
            "NaN" => Some(Self::NAN),
            "Inf" => Some(Self::Real(f64::INFINITY)),
            "-Inf" => Some(Self::Real(f64::NEG_INFINITY)),
            _ => None,
        }
    }
}

impl ValueType {
    /// What an input holds until something feeds it.
    pub fn initial(self) -> Value {
        match self {
            Self::Bool => Value::Bool(false),
            Self::Int => Value::Int(0),
            Self::Real | Self::Any => Value::NAN,
            Self::Text => Value::Text(CompactString::const_new("")),
        }
    }

    /// Whether `value` is text that means nothing in this type.
    #[inline]
    pub fn cannot_read(self, value: &Value) -> bool {
        value.is_unreadable() && !self.accepts(Self::Text)
    }

    /// Whether a route from a port of type `source` makes sense: text is never taken as a number.
    pub fn accepts(self, source: Self) -> bool {
        source != Self::Text || matches!(self, Self::Text | Self::Any)
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "bool",
            Self::Int => "integer",
            Self::Real => "real",
            Self::Text => "text",
            Self::Any => "any",
        })
    }
}

/// Unlike in IEEE comparison, NaN equals NaN, so that a dead sensor does not seem to change for ever.
impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => {
                discriminant(self) == discriminant(other)
                    && canonical_bits(self.to_real()) == canonical_bits(other.to_real())
            }
        }
    }
}

impl Eq for Value {}

/// One bit pattern for all NaNs, and one for both zeros.
#[inline]
pub(crate) fn canonical_bits(number: f64) -> u64 {
    if number.is_nan() { 0x7ff8_0000_0000_0000 } else { (number + 0.0).to_bits() }
}

impl From<bool> for Value {
    fn from(level: bool) -> Self {
        Self::Bool(level)
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        Self::Int(number)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Real(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(level) => level.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Real(f64::INFINITY) => f.pad("Inf"),
            Self::Real(f64::NEG_INFINITY) => f.pad("-Inf"),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => f.pad(text),
        }
    }
}

/// Whether text could be mistaken for a non-finite number. Such text travels behind an apostrophe.
fn looks_non_finite(text: &str) -> bool {
    Value::from_non_finite_word(text.trim_start_matches('\'')).is_some()
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(level) => serializer.serialize_bool(*level),
            Self::Int(number) => serializer.serialize_i32(*number),
            Self::Real(number) if number.is_finite() => serializer.serialize_f64(*number),
            Self::Real(_) => serializer.collect_str(self),
            Self::Text(text) if looks_non_finite(text) => {
                serializer.serialize_str(&format!("'{text}"))
            }
            Self::Text(text) => serializer.serialize_str(text),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl de::Visitor<'_> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a bool, a number or text")
    }

    fn visit_bool<E>(self, level: bool) -> Result<Value, E> {
        Ok(Value::Bool(level))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(i32::try_from(number).map_or(Value::Real(number as f64), Value::Int))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(i32::try_from(number).map_or(Value::Real(number as f64), Value::Int))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Real(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(match text.strip_prefix('\'') {
            Some(escaped) if looks_non_finite(escaped) => escaped.into(),
            _ => Value::from_non_finite_word(text).unwrap_or_else(|| text.into()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn routes_convert_as_the_manual_says() {
        let cases: [(Value, ValueType, Value); 10] = [
            (true.into(), ValueType::Real, 1.0.into()),
            (false.into(), ValueType::Int, 0.into()),
            (2.5.into(), ValueType::Int, 3.into()),
            (Value::NAN, ValueType::Int, 0.into()),
            (f64::INFINITY.into(), ValueType::Int, i32::MAX.into()),
            (f64::NEG_INFINITY.into(), ValueType::Int, i32::MIN.into()),
            (0.4.into(), ValueType::Bool, false.into()),
            (Value::NAN, ValueType::Bool, false.into()),
            (f64::INFINITY.into(), ValueType::Bool, true.into()),
            (21.5.into(), ValueType::Text, "21.5".into()),
        ];
        for (from, to, expected) in cases {
            assert_eq!(from.convert(to), expected, "{from} to {to}");
        }
    }

    #[test]
    fn words_for_on_and_off_are_read_in_any_case_and_other_text_is_unreadable() {
        for (text, level) in [("ON", true), (" on\n", true), ("True", true), ("OFF", false)] {
            let value = Value::from_plain_text(text);
            assert_eq!((value.to_bool(), value.is_unreadable()), (level, false), "{text}");
        }
        for text in ["unavailable", "", "21,5", "open"] {
            assert!(ValueType::Bool.cannot_read(&text.into()), "{text}");
            assert!(!ValueType::Any.cannot_read(&text.into()), "{text}");
        }
    }

    #[test]
    fn values_survive_the_wire_with_their_type() {
        let cases: [(Value, &str); 7] = [
            (1.into(), "1"),
            (1.0.into(), "1.0"),
            (Value::NAN, r#""NaN""#),
            (f64::NEG_INFINITY.into(), r#""-Inf""#),
            ("NaN".into(), r#""'NaN""#),
            ("'Inf".into(), r#""''Inf""#),
            ("'tis".into(), r#""'tis""#),
        ];
        for (value, json) in cases {
            assert_eq!(serde_json::to_string(&value).unwrap(), json);
            assert_eq!(serde_json::from_str::<Value>(json).unwrap(), value);
        }
    }
}
