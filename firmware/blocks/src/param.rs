use alloc::format;
use alloc::string::String;
use core::fmt;

use sitewright_protocol::{HumanDuration, MAX_TEXT_BYTES, Param, Params, Value, ValueType};

const MAX_SECONDS: f64 = 366.0 * 86_400.0;

/// The declaration of a parameter, or of a table's column.
#[derive(Clone, Copy, Debug)]
pub struct ParamSpec<'a> {
    pub name: &'a str,
    pub ty: ParamType,
    pub fallback: Fallback<'a>,
    pub help: &'a str,
}

/// The values that a parameter accepts.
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
    /// A duration, which is held in seconds.
    Duration {
        min: f64,
    },
    Text,
    Choice(&'static [&'static str]),
    Pin,
    /// A host name or an IP address.
    Host,
    /// A list of records.
    Table {
        columns: &'static [ParamSpec<'static>],
        max: usize,
    },
    TextList {
        max: usize,
    },
    /// A value of any type.
    Any,
}

/// What holds when a parameter is left out.
#[derive(Clone, Copy, Debug)]
pub enum Fallback<'a> {
    Required,
    Absent,
    Bool(bool),
    Int(i32),
    Real(f64),
    Text(&'a str),
}

impl<'a> Fallback<'a> {
    pub fn of(value: &'a Value) -> Self {
        match value {
            Value::Bool(level) => Self::Bool(*level),
            Value::Int(number) => Self::Int(*number),
            Value::Real(number) => Self::Real(*number),
            Value::Text(text) => Self::Text(text),
        }
    }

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

impl<'a> ParamSpec<'a> {
    pub const fn new(name: &'a str, ty: ParamType, fallback: Fallback<'a>, help: &'a str) -> Self {
        Self { name, ty, fallback, help }
    }

    pub(crate) const fn bool(name: &'a str, default: bool, help: &'a str) -> Self {
        Self::new(name, ParamType::Bool, Fallback::Bool(default), help)
    }

    pub(crate) const fn int(
        name: &'a str,
        (min, max): (i32, i32),
        default: i32,
        help: &'a str,
    ) -> Self {
        Self::new(name, ParamType::Int { min, max }, Fallback::Int(default), help)
    }

    pub(crate) const fn number(name: &'a str, default: f64, help: &'a str) -> Self {
        Self::new(name, ParamType::NUMBER, Fallback::Real(default), help)
    }

    pub(crate) const fn at_least_zero(name: &'a str, default: f64, help: &'a str) -> Self {
        Self::new(name, ParamType::Finite { min: 0.0 }, Fallback::Real(default), help)
    }

    /// A duration. `min` and `default` are in seconds.
    pub(crate) const fn duration(name: &'a str, min: f64, default: f64, help: &'a str) -> Self {
        Self::new(name, ParamType::Duration { min }, Fallback::Real(default), help)
    }

    /// One of several words. The first is the default.
    pub(crate) const fn choice(
        name: &'a str,
        choices: &'static [&'static str],
        help: &'a str,
    ) -> Self {
        Self::new(name, ParamType::Choice(choices), Fallback::Text(choices[0]), help)
    }

    /// A pin that must be given.
    pub(crate) const fn pin(name: &'a str, help: &'a str) -> Self {
        Self::new(name, ParamType::Pin, Fallback::Required, help)
    }

    pub(crate) const fn optional_pin(name: &'a str, help: &'a str) -> Self {
        Self::new(name, ParamType::Pin, Fallback::Absent, help)
    }

    pub fn is_required(&self) -> bool {
        matches!(self.fallback, Fallback::Required)
    }

    /// The canonical form of `given`, or `None` if that is the default.
    pub(crate) fn canonical(&self, given: &Param) -> Result<Option<Param>, String> {
        let canonical =
            self.ty.canonical(given).map_err(|problem| format!("`{}`: {problem}", self.name))?;
        Ok(Some(canonical).filter(|it| {
            it.as_value().is_none_or(|value| self.fallback.value().as_ref() != Some(value))
        }))
    }
}

fn canonical_row(columns: &[ParamSpec<'_>], row: &Param) -> Result<Param, String> {
    let Param::Record(given) = row else {
        return Err(format!("expected a mapping, found `{row}`"));
    };
    if let Some(missing) =
        columns.iter().find(|column| column.is_required() && !given.contains_key(column.name))
    {
        return Err(format!("`{}` is missing", missing.name));
    }
    let mut canonical = Params::new();
    for (name, value) in given.iter() {
        let column = columns
            .iter()
            .find(|column| column.name == name)
            .ok_or_else(|| format!("unknown key `{name}`"))?;
        canonical.extend(column.canonical(value)?.map(|value| (name.clone(), value)));
    }
    Ok(Param::Record(canonical))
}

fn is_host(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:".contains(&byte);
    !text.is_empty() && !text.starts_with('-') && text.bytes().all(is_allowed)
}

impl ParamType {
    /// Any finite number.
    pub const NUMBER: Self = Self::Finite { min: f64::MIN };

    /// Whether a scalar is to be read as the text that it spells, so that `on` and `1` stay words.
    pub fn is_textual(self) -> bool {
        matches!(self, Self::Text | Self::Host | Self::Choice(_) | Self::TextList { .. })
    }

    /// The one spelling of `given` that configurations hold, or what was expected instead.
    pub fn canonical(self, given: &Param) -> Result<Param, String> {
        let canonical = match (self, given) {
            (Self::TextList { max }, Param::List(items)) if items.len() <= max => {
                let items = items.iter().map(|item| Self::Text.canonical(item));
                return items.collect::<Result<_, _>>().map(Param::List);
            }
            (Self::Table { columns, max }, Param::List(rows))
                if (1..=max).contains(&rows.len()) =>
            {
                let row = |(row, number)| {
                    canonical_row(columns, row)
                        .map_err(|problem| format!("row {number}: {problem}"))
                };
                return rows
                    .iter()
                    .zip(1_usize..)
                    .map(row)
                    .collect::<Result<_, _>>()
                    .map(Param::List);
            }
            (_, Param::Value(Value::Text(text))) if text.len() > MAX_TEXT_BYTES => {
                return Err(format!("text is limited to {MAX_TEXT_BYTES} bytes"));
            }
            (_, Param::Value(value)) => self.canonical_value(value),
            (_, Param::List(_) | Param::Record(_)) => None,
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
            (Self::Host, Value::Text(text)) => is_host(text).then(|| value.clone()),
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
            Self::Host => f.write_str("a host name or an IP address"),
            Self::Table { max, .. } => write!(f, "a list of 1 to {max} rows"),
            Self::TextList { max } => write!(f, "a list of up to {max} texts"),
            Self::Any => f.write_str("a bool, a number or text"),
        }
    }
}
