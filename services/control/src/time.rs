use std::fmt;

use serde::{Deserialize, Serialize};
use sitewright_store::Millis;
use utoipa::ToSchema;

/// RFC 3339, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Timestamp(jiff::Timestamp);

impl Timestamp {
    pub fn now() -> Self {
        jiff::Timestamp::now().as_millisecond().into()
    }

    pub fn millis(self) -> Millis {
        self.0.as_millisecond()
    }
}

impl From<Millis> for Timestamp {
    fn from(millis: Millis) -> Self {
        Self(jiff::Timestamp::from_millisecond(millis.max(0)).unwrap_or(jiff::Timestamp::MAX))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0}", self.0)
    }
}
