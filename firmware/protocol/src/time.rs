//! Monotonic time, durations as text, and growing waits.

use core::fmt;
use core::ops::Add;
use core::str::FromStr;
use core::time::Duration;

/// A moment on a monotonic clock, in milliseconds from an origin that the caller chooses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(u64);

impl Instant {
    /// The moment at which the clock starts.
    pub const ORIGIN: Self = Self(0);

    /// The time since `earlier`; zero if that is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.millis_since(earlier))
    }

    /// The milliseconds since `earlier`; zero if that is in fact later.
    pub fn millis_since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    /// The moment `duration` earlier, or the origin if that is later.
    pub fn saturating_sub(self, duration: Duration) -> Self {
        Self::ORIGIN + self.since(Self::ORIGIN).saturating_sub(duration)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(duration.as_millis()).unwrap_or(u64::MAX)))
    }
}

/// A duration as manifests spell it: `500ms`, `10s`, `5m`, `1h30m`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HumanDuration(pub Duration);

const MILLIS_PER_UNIT: [(&str, u64); 5] =
    [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)];

impl HumanDuration {
    /// Converts seconds, in which configurations hold durations, to the nearest millisecond. NaN and negative numbers
    /// give zero.
    pub fn from_seconds(seconds: f64) -> Self {
        Self(Duration::from_millis(libm::round(seconds * 1000.0) as u64))
    }
}

impl FromStr for HumanDuration {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a duration such as 500ms, 10s, 5m or 1h30m";
        let mut rest = text.trim();
        // Units must descend, so that a slip such as `5m5m` is not added up.
        let mut units = MILLIS_PER_UNIT.iter();
        let mut millis = 0.0;
        loop {
            let (number, tail) = split_while(rest, |c| c.is_ascii_digit() || c == '.');
            let (unit, tail) = split_while(tail.trim_start(), |c| c.is_ascii_alphabetic());
            let number: f64 = number.parse().map_err(|_| EXPECTED)?;
            let (_, scale) = units.find(|(name, _)| *name == unit).ok_or(EXPECTED)?;
            millis += number * *scale as f64;
            rest = tail.trim_start();
            if rest.is_empty() {
                return Ok(Self(Duration::from_millis(libm::round(millis) as u64)));
            }
        }
    }
}

fn split_while(text: &str, wanted: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !wanted(c)).unwrap_or(text.len()))
}

impl fmt::Display for HumanDuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0.as_millis();
        if rest == 0 {
            return f.write_str("0s");
        }
        for (unit, scale) in MILLIS_PER_UNIT.map(|(unit, scale)| (unit, u128::from(scale))) {
            if rest >= scale {
                write!(f, "{}{unit}", rest / scale)?;
                rest %= scale;
            }
        }
        Ok(())
    }
}

/// The wait before the next attempt: `first`, doubled so many times, and at most `longest`.
///
/// ```
/// # use core::time::Duration;
/// let seconds = Duration::from_secs;
/// let waits = [0, 1, 2, 3, 1000].map(|n| sitewright_protocol::backoff(seconds(1), n, seconds(5)));
/// assert_eq!(waits, [1, 2, 4, 5, 5].map(seconds));
/// ```
pub fn backoff(first: Duration, doublings: u32, longest: Duration) -> Duration {
    first.saturating_mul(2u32.saturating_pow(doublings)).min(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_people_write_them() {
        let cases = [
            ("500ms", 500),
            ("10s", 10_000),
            ("1h30m", 5_400_000),
            ("1.5s", 1_500),
            ("2 m", 120_000),
        ];
        for (text, millis) in cases {
            let parsed: HumanDuration = text.parse().unwrap();
            assert_eq!(parsed.0, Duration::from_millis(millis), "{text}");
            assert_eq!(parsed.to_string().parse(), Ok(parsed));
        }
    }

    #[test]
    fn a_duration_needs_units_in_descending_order() {
        for text in ["", "10", "s", "-1s", "5m5m", "30m1h", "1x", "1..2s"] {
            assert!(text.parse::<HumanDuration>().is_err(), "{text}");
        }
    }
}
