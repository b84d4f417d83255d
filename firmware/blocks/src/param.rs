use alloc::format;
use alloc::string::String;
use core::fmt;

use sitewright_protocol::{HumanDuration, Param, Value, ValueType};

/// Keeps every command small enough for a board's buffer.
const MAX_TEXT_BYTES: usize = 255;
const MAX_SECONDS: f64 = 366.0 * 86_400.0;

#[derive(Debug)]
pub struct ParamSpec {
    pub name: &'static str,
    pub ty: ParamType,
    pub fallback: Fallback,
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub enum ParamType {
    Bool,
    Int {
        min: i32,
        max: i32,
    },
    /// Any number, NaN and infinity included.
    Real,
    Finite {
        min: f64,
    },
    /// Held as seconds.
    Duration {
        min: f64,
    },
    Text,
    Choice(&'static [&'static str]),
    Pin,
    TextList {
        max: usize,
    },
    /// A value of any type.
    Any,
}

/// What holds when a parameter is left out.
#[derive(Clone, Copy, Debug)]
pub enum Fallback {
    Required,
    Absent,
    Bool(bool),
    Int(i32),
    Real(f64),
    Text(&'static str),
}

impl Fallback {
    pub fn value(self) -> Option<Value> {
        match self {
            Self::Required | Self::Absent => None,
            Self::Bool(level) => Some(level.into()),
            Self::Int(number) => Some(number.into()),
            Self::Real(number) => Some(number.into()),
            Self::Text(text) => Some(text.into()),
        }
    }
}

impl ParamSpec {
    pub const fn new(
        name: &'static str,
        ty: ParamType,
        fallback: Fallback,
        help: &'static str,
    ) -> Self {
        Self { name, ty, fallback, help }
    }
}

impl ParamType {
    pub const NUMBER: Self = Self::Finite { min: f64::MIN };

    /// Whether a scalar is to be read as the text that it spells, so that `on` and `1` stay words.
    pub fn is_textual(self) -> bool {
        matches!(self, Self::Text | Self::Choice(_) | Self::TextList { .. })
    }

    /// The one spelling of `given` that configurations hold, or what was expected instead.
    pub fn canonical(self, given: &Param) -> Result<Param, String> {
        let canonical = match (self, given) {
            (Self::TextList { max }, Param::List(items)) if items.len() <= max => {
                let items = items.iter().map(|item| Self::Text.canonical(item));
                return items.collect::<Result<_, _>>().map(Param::List);
            }
            (_, Param::Value(Value::Text(text))) if text.len() > MAX_TEXT_BYTES => {
                return Err(format!("text is limited to {MAX_TEXT_BYTES} bytes"));
            }
            (_, Param::Value(value)) => self.canonical_value(value),
            (_, Param::List(_)) => None,
        };
        let kind = if matches!(given, Param::Value(Value::Text(_))) { "the text " } else { "" };
        canonical.map(Param::Value).ok_or_else(|| format!("expected {self}, found {kind}`{given}`"))
    }

    fn canonical_value(self, value: &Value) -> Option<Value> {
        let number = matches!(value, Value::Int(_) | Value::Real(_)).then(|| value.to_real());
        let within = |min: f64, max: f64| number.filter(|number| (min..=max).contains(number));
        match (self, value) {
            (Self::Any, _) | (Self::Bool, Value::Bool(_)) | (Self::Text, Value::Text(_)) => {
                Some(value.clone())
            }
            (Self::Choice(choices), Value::Text(text)) => {
                choices.contains(&text.as_str()).then(|| value.clone())
            }
            (Self::Int { min, max }, _) => within(min.into(), max.into())
                .filter(|number| libm::trunc(*number) == *number)
                .map(|_| value.convert(ValueType::Int)),
            (Self::Pin, _) => Self::Int { min: 0, max: i32::MAX }.canonical_value(value),
            (Self::Real, _) => number.map(Value::Real),
            (Self::Finite { min }, _) => within(min, f64::MAX).map(Value::Real),
            (Self::Duration { min }, _) => within(min, MAX_SECONDS).map(Value::Real),
            _ => None,
        }
    }
}

impl From<ValueType> for ParamType {
    fn from(ty: ValueType) -> Self {
        match ty {
            ValueType::Bool => Self::Bool,
            ValueType::Int => Self::Int { min: i32::MIN, max: i32::MAX },
            ValueType::Real => Self::Real,
            ValueType::Text => Self::Text,
            ValueType::Any => Self::Any,
        }
    }
}

impl fmt::Display for ParamType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Bool => f.write_str("true or false"),
            Self::Int { min: i32::MIN, max: i32::MAX } => f.write_str("a whole number"),
            Self::Int { min, max } => write!(f, "a whole number from {min} to {max}"),
            Self::Real => f.write_str("a number"),
            Self::Finite { min: f64::MIN } => f.write_str("a finite number"),
            Self::Finite { min } => write!(f, "a number of at least {min}"),
            Self::Duration { min } => {
                let [min, max] = [min, MAX_SECONDS].map(HumanDuration::from_seconds);
                write!(f, "a duration from {min} to {max}")
            }
            Self::Text => f.write_str("text"),
            Self::Choice(choices) => write!(f, "one of {}", choices.join(", ")),
            Self::Pin => f.write_str("a GPIO number"),
            Self::TextList { max } => write!(f, "a list of up to {max} texts"),
            Self::Any => f.write_str("a bool, a number or text"),
        }
    }
}
