//! A comparison that a site's point or variable must meet during a rollout.

use std::fmt;

use serde::{Deserialize, Serialize};
use sitewright_protocol::Value;

type Comparison = fn(&f64, &f64) -> bool;

/// The longer signs first, since they hold the shorter ones.
const COMPARISONS: [(&str, Comparison); 7] = [
    ("<=", f64::le),
    (">=", f64::ge),
    ("==", f64::eq),
    ("!=", f64::ne),
    ("<", f64::lt),
    (">", f64::gt),
    ("=", f64::eq),
];

/// A comparison of a point or variable with a limit, such as `temperature>=15` or `burning==true`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Condition {
    text: String,
    pub(crate) name: String,
    compare: Comparison,
    limit: f64,
}

impl Condition {
    /// A broken sensor meets no condition.
    pub(crate) fn holds(&self, value: &Value) -> bool {
        !value.to_real().is_nan() && (self.compare)(&value.to_real(), &self.limit)
    }
}

impl TryFrom<String> for Condition {
    type Error = &'static str;

    fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
        let parse = |(sign, compare): (&str, Comparison)| {
            let (name, limit) = text
                .split_once(sign)
                .filter(|_| text.len() <= 300 && !text.contains(char::is_control))?;
            let limit =
                limit.trim().parse().ok().or(limit.trim().parse::<bool>().ok().map(f64::from))?;
            Some(Self { text: text.clone(), name: name.trim().into(), compare, limit })
        };
        COMPARISONS
            .into_iter()
            .find_map(parse)
            .ok_or("expected a condition such as `temperature>=15` or `burning==true`")
    }
}

impl From<Condition> for String {
    fn from(condition: Condition) -> Self {
        condition.text
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_compare_numbers_and_bools_and_nan_meets_none() {
        let holds =
            |text: &str, value: Value| Condition::try_from(text.to_owned()).unwrap().holds(&value);
        assert!(
            holds("t >= 15", 15.into())
                && !holds("t>15", 15.into())
                && holds("on==true", true.into())
        );
        assert!(holds("t!=0", 1.into()) && !holds("t!=0", Value::NAN));
        assert!(Condition::try_from("t is warm".to_owned()).is_err());
    }
}
