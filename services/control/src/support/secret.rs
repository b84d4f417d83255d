//! Secrets that machines hold. They are random and long, so one SHA-256 keeps them as well as a
//! slow password hash would, and a fleet can sign in at once.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use super::error::{Error, Result};
use super::time::Timestamp;

/// The kind of a secret. Each has a prefix, which tells people and secret scanners what they are looking at.
#[derive(Clone, Copy)]
pub enum Kind {
    Operator,
    Api,
    Refresh,
    Browser,
    Invitation,
    Enrolment,
    Node,
    HomeAssistant,
    GitWebhook,
    /// Never leaves the server.
    Internal,
}

impl Kind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Operator => "swo_",
            Self::Api => "swt_",
            Self::Refresh => "swr_",
            Self::Browser => "swb_",
            Self::Invitation => "swi_",
            Self::Enrolment => "swe_",
            Self::Node => "swn_",
            Self::HomeAssistant => "swh_",
            Self::GitWebhook => "swg_",
            Self::Internal => "swx_",
        }
    }

    pub fn generate(self) -> Result<String> {
        Ok(format!("{}{}", self.prefix(), URL_SAFE_NO_PAD.encode(random::<32>()?)))
    }

    pub fn matches(self, secret: &str) -> bool {
        secret.starts_with(self.prefix())
    }
}

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(Error::internal)?;
    Ok(bytes)
}

/// What is stored in a secret's place. Comparing two of these gives away nothing by its timing.
pub fn digest(secret: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(secret))
}

/// A valid name that sorts by time, so that lists come in the order of creation.
pub fn new_id(now: Timestamp) -> Result<String> {
    Ok(format!("{:011x}{:08x}", now.millis(), u32::from_be_bytes(random()?)))
}
