//! Passwords that people choose: Argon2id, and a limit on failed sign-ins.

use std::collections::HashMap;
use std::hash::Hash;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use parking_lot::Mutex;
use sitewright_listener::network_of;
use tokio::sync::Semaphore;

use crate::support::{Bucket, Error, Rate, Result, blocking};

const LENGTH: std::ops::RangeInclusive<usize> = 10..=256;
/// Each takes 19 MiB and a core.
const HASHES_AT_ONCE: usize = 2;
const QUEUE_TIME: Duration = Duration::from_secs(5);
const FAILURES_PER_LOGIN: Rate = Rate { per_second: 1.0 / 30.0, burst: 5.0 };
const FAILURES_PER_ADDRESS: Rate = Rate { per_second: 1.0 / 3.0, burst: 30.0 };

#[derive(Clone, PartialEq, Eq, Hash)]
enum Origin {
    Login(String),
    Address(IpAddr),
}

impl Origin {
    fn rate(&self) -> Rate {
        match self {
            Self::Login(_) => FAILURES_PER_LOGIN,
            Self::Address(_) => FAILURES_PER_ADDRESS,
        }
    }
}

/// Hashes and checks passwords, and counts the failed sign-ins.
pub struct Passwords {
    hashers: Arc<Semaphore>,
    failures: Mutex<HashMap<Origin, Bucket>>,
}

impl Default for Passwords {
    fn default() -> Self {
        Self { hashers: Arc::new(Semaphore::new(HASHES_AT_ONCE)), failures: Mutex::default() }
    }
}

impl Passwords {
    /// Hashes a new password, unless it is too short or too long.
    pub async fn hash(&self, password: &str) -> Result<String> {
        if !LENGTH.contains(&password.chars().count()) {
            return Err(Error::Invalid(format!(
                "a password has {} to {} characters",
                LENGTH.start(),
                LENGTH.end()
            )));
        }
        let password = password.to_owned();
        let hash = self.run(move || Argon2::default().hash_password(password.as_bytes())).await?;
        Ok(hash.map_err(Error::internal)?.to_string())
    }

    /// Checks a password. With no `hash` it does the same work and fails, so that timing does not tell who has an
    /// account.
    pub async fn verify(
        &self,
        login: &str,
        from: IpAddr,
        password: &str,
        hash: Option<String>,
        now: Instant,
    ) -> Result<()> {
        let origins = [Origin::Address(network_of(from)), Origin::Login(login.into())];
        // Charged first and refunded on success, or parallel guesses would all get through.
        self.charge(&origins, now)?;
        let password = password.to_owned();
        let check = move || match hash.as_deref().map(PasswordHash::new) {
            Some(Ok(hash)) => Argon2::default().verify_password(password.as_bytes(), &hash).is_ok(),
            _ => {
                _ = std::hint::black_box(Argon2::default().hash_password(password.as_bytes()));
                false
            }
        };
        if !self.run(check).await? {
            return Err(Error::Unauthenticated("the e-mail address or the password is wrong"));
        }
        let mut failures = self.failures.lock();
        for origin in origins {
            let rate = origin.rate();
            failures.entry(origin).and_modify(|bucket| bucket.refund(rate, 1.0));
        }
        Ok(())
    }

    fn charge(&self, origins: &[Origin], now: Instant) -> Result<()> {
        let mut failures = self.failures.lock();
        for origin in origins {
            let bucket = failures.entry(origin.clone()).or_insert_with(|| Bucket::full(now));
            bucket
                .take(origin.rate(), 1.0, Duration::ZERO, now)
                .map_err(|retry_after| Error::Throttled { what: "failed sign-ins", retry_after })?;
        }
        Ok(())
    }

    pub fn forget_old_failures(&self, now: Instant) {
        self.failures.lock().retain(|_, bucket| !bucket.is_full(now));
    }

    async fn run<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let permit =
            tokio::time::timeout(QUEUE_TIME, Arc::clone(&self.hashers).acquire_owned()).await;
        let permit = permit
            .map_err(|_| Error::Unavailable("too many people are signing in; try again".into()))?;
        blocking(permit.map_err(Error::internal)?, job).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::Clock;

    #[test]
    fn failures_are_braked_for_each_login_and_each_network_and_then_forgiven() {
        let passwords = Passwords::default();
        let start = Clock::manual().instant();
        let fail = |login: &str, host: u16, seconds| {
            let address = network_of([0x2001, 0xdb8, 0, 0, 0, 0, 0, host].into());
            let origins = [Origin::Address(address), Origin::Login(login.into())];
            passwords.charge(&origins, start + Duration::from_secs(seconds)).is_ok()
        };
        assert_eq!((0..7).filter(|host| fail("ann", *host, 0)).count(), 5);
        assert_eq!((0..40).filter(|host| fail(&format!("user{host}"), *host, 0)).count(), 30 - 7);
        assert!(!fail("ann", 0, 29) && fail("ann", 0, 31));
    }
}
