//! How a rollout goes.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fleet::Condition;
use crate::support::{Error, Lifetime, Result};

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
}
