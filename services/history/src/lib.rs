//! A point's readings and their roll-ups as stored chunks, and what is made of them: series for charts,
//! reports, CSV and PDF. No I/O.

mod chunk;
mod csv;
mod cursor;
mod pdf;
mod period;
mod report;
mod series;
mod summary;
#[cfg(test)]
mod tests;

pub use chunk::{Key, Reading, Tier, merge, readings_in};
pub use csv::{Csv, Separator};
pub use cursor::{Cursors, Delivery};
pub use pdf::to_pdf;
pub use period::Period;
pub use report::{Chart, Line, Report, ReportedAlert};
pub use series::{Bucket, Series};

/// A time in milliseconds since 1970, UTC, or a duration in milliseconds.
pub type Millis = i64;
pub const SECOND: Millis = 1000;
pub const MINUTE: Millis = 60 * SECOND;
pub const HOUR: Millis = 60 * MINUTE;
pub const DAY: Millis = 24 * HOUR;

fn floor(at: Millis, step: Millis) -> Millis {
    at - at.rem_euclid(step)
}

fn timestamp(at: Millis) -> jiff::Timestamp {
    jiff::Timestamp::from_millisecond(at).unwrap_or_default()
}
