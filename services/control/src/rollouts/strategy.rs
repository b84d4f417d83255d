//! How a rollout goes.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_protocol::Value;
use utoipa::ToSchema;

use crate::{Error, Lifetime, Result};

const MAX_LISTED: usize = 20;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Strategy {
    /// How many sites each wave takes: a number, or a share such as `10%`. The rest follows.
    #[schema(example = json!([1, "10%"]))]
    pub waves: Vec<WaveSize>,
    /// How long a wave must stay healthy.
    pub soak: Lifetime,
    /// How long a site that is online may take to become healthy.
    pub timeout: Lifetime,
    /// What must hold of each site's points and variables.
    #[schema(value_type = Vec<String>, example = json!(["temperature>=15"]))]
    pub conditions: Vec<Condition>,
}

impl Default for Strategy {
    fn default() -> Self {
        Self {
            waves: vec![WaveSize::Sites(1), WaveSize::Spelled("10%".into())],
            soak: Lifetime(Duration::from_secs(300)),
            timeout: Lifetime(Duration::from_secs(120)),
            conditions: Vec::new(),
        }
    }
}

impl Strategy {
    pub(crate) fn check(&self) -> Result<()> {
        if self.waves.len().max(self.conditions.len()) > MAX_LISTED {
            return Err(Error::Invalid(format!(
                "`waves` and `conditions` each list at most {MAX_LISTED}"
            )));
        }
        match self.waves.iter().find(|wave| wave.of(1).is_none()) {
            Some(wave) => Err(Error::Invalid(format!(
                "a wave is a number from 1, a share up to 100%, or `rest`; not `{wave}`"
            ))),
            None => Ok(()),
        }
    }

    /// How many of `total` sites the next wave takes.
    pub(super) fn wave_size(&self, passed: usize, total: usize) -> usize {
        self.waves.get(passed).and_then(|wave| wave.of(total)).unwrap_or(total)
    }
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum WaveSize {
    Sites(u32),
    Spelled(String),
}

impl WaveSize {
    fn of(&self, total: usize) -> Option<usize> {
        let spelled = self.to_string();
        let size = match spelled.strip_suffix('%') {
            Some(share) => {
                (total * share.trim().parse().ok().filter(|it: &usize| *it <= 100)?).div_ceil(100)
            }
            None if spelled == "rest" => total,
            None => spelled.parse().ok()?,
        };
        (size > 0).then_some(size)
    }
}

impl fmt::Display for WaveSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sites(count) => count.fmt(f),
            Self::Spelled(text) => text.trim().fmt(f),
        }
    }
}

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

/// Such as `temperature>=15` or `burning==true`.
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
    fn waves_round_up_and_the_rest_follows_them() {
        assert_eq!(
            [0, 1, 2].map(|passed| Strategy::default().wave_size(passed, 201)),
            [1, 21, 201]
        );
        for wrong in ["0", "0%", "101%", "-1", "some"] {
            assert!(
                Strategy { waves: vec![WaveSize::Spelled(wrong.into())], ..Strategy::default() }
                    .check()
                    .is_err()
            );
        }
    }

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
