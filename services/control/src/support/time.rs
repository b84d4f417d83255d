//! Moments and durations as the API spells them.

use std::fmt;
use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_protocol::HumanDuration;
use sitewright_store::Millis;
use utoipa::ToSchema;

use super::clock::Clock;

/// RFC 3339, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Timestamp(jiff::Timestamp);

impl Timestamp {
    /// The system's time. Inside this crate, read a `Clock` instead.
    pub fn now() -> Self {
        Clock::System.now()
    }

    /// The milliseconds since 1970.
    pub fn millis(self) -> Millis {
        self.0.as_millisecond()
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        self.millis().saturating_add(duration.as_millis().try_into().unwrap_or(Millis::MAX)).into()
    }
}

impl From<Millis> for Timestamp {
    fn from(millis: Millis) -> Self {
        Self(jiff::Timestamp::from_millisecond(millis.max(0)).unwrap_or(jiff::Timestamp::MAX))
    }
}

impl From<Timestamp> for jiff::Timestamp {
    fn from(Timestamp(at): Timestamp) -> Self {
        at
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0}", self.0)
    }
}

/// A duration such as `15m` or `90d`, from a second to ten years.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String", into = "String")]
#[schema(value_type = String, example = "90d")]
pub struct Lifetime(pub Duration);

impl TryFrom<String> for Lifetime {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let HumanDuration(duration) = text.parse()?;
        match duration.as_secs() {
            1..=315_576_000 => Ok(Self(duration)),
            _ => Err("expected a duration from a second to ten years"),
        }
    }
}

impl From<Lifetime> for String {
    fn from(lifetime: Lifetime) -> Self {
        lifetime.to_string()
    }
}

impl fmt::Display for Lifetime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        HumanDuration(self.0).fmt(f)
    }
}
