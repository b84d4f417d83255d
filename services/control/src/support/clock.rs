//! The one place where the control plane reads the time.

use std::time::Instant;

use sitewright_store::Millis;

use super::time::Timestamp;

/// The source of the time. Each feature is given one, so that a test can set it.
#[derive(Clone)]
pub enum Clock {
    System,
    /// It stands still until [`Clock::advance`] is called.
    #[cfg(test)]
    Manual(std::sync::Arc<parking_lot::Mutex<(Timestamp, Instant)>>),
}

impl Clock {
    /// The date and time, which can jump.
    pub fn now(&self) -> Timestamp {
        match self {
            Self::System => jiff::Timestamp::now().as_millisecond().into(),
            #[cfg(test)]
            Self::Manual(time) => time.lock().0,
        }
    }

    /// The monotonic time, for measuring how long something takes.
    pub fn instant(&self) -> Instant {
        match self {
            Self::System => Instant::now(),
            #[cfg(test)]
            Self::Manual(time) => time.lock().1,
        }
    }

    /// Whether a stored deadline has been reached.
    pub fn has_passed(&self, moment: Millis) -> bool {
        moment <= self.now().millis()
    }
}

#[cfg(test)]
impl Clock {
    pub fn manual() -> Self {
        let start = (Self::System.now(), Self::System.instant());
        Self::Manual(parking_lot::Mutex::new(start).into())
    }

    pub fn advance(&self, duration: std::time::Duration) {
        let Self::Manual(time) = self else { panic!("the system's clock cannot be set") };
        let mut time = time.lock();
        *time = (time.0 + duration, time.1 + duration);
    }
}
