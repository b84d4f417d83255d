//! Encrypting what the database must keep and must not be able to read.

use aws_lc_rs::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha2::{Digest, Sha256};
use sitewright_protocol::SiteKey;

use super::error::{Error, Result};
use super::secret::{self, Kind};

const SHORTEST_KEY: usize = 32;
/// Marks a secret as sealed, in a column where earlier releases have left plain ones.
pub(crate) const SEALED: &str = "sealed:";

/// The server's secret key, with which it encrypts what it stores.
pub struct Vault {
    cipher: LessSafeKey,
    key: [u8; 32],
}

impl Vault {
    /// Makes a random secret key.
    pub fn new_key() -> Result<String> {
        Kind::Internal.generate()
    }

    /// Opens the vault of a secret key.
    pub fn with_key(key: &str) -> Result<Self> {
        if key.trim().len() < SHORTEST_KEY {
            return Err(Error::Invalid(format!(
                "a secret key has at least {SHORTEST_KEY} random characters"
            )));
        }
        Self::new(&Sha256::digest(key.trim()).into())
    }

    pub(crate) fn new(key: &[u8; 32]) -> Result<Self> {
        let cipher =
            LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, key).map_err(Error::internal)?);
        Ok(Self { cipher, key: *key })
    }

    /// Tells two keys apart, and gives neither away.
    pub(crate) fn key_id(&self) -> String {
        secret::digest(SiteKey(self.key).derive(b"id").0)
    }

    /// The key from which each site's LAN key is derived.
    pub(crate) fn lan_root(&self) -> SiteKey {
        SiteKey(self.key).derive(b"lan")
    }

    /// Encrypts `content`. It opens only for the same `place`, so it cannot be copied into another row.
    pub(crate) fn seal(&self, place: &str, mut content: Vec<u8>) -> Result<String> {
        let nonce = secret::random::<NONCE_LEN>()?;
        self.cipher
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::from(place),
                &mut content,
            )
            .map_err(Error::internal)?;
        Ok(STANDARD.encode([&nonce[..], &content].concat()))
    }

    /// Seals a secret, and marks it as [`SEALED`].
    pub(crate) fn seal_marked(&self, place: &str, secret: &str) -> Result<String> {
        Ok(format!("{SEALED}{}", self.seal(place, secret.into())?))
    }

    /// Gives a secret that is marked as [`SEALED`], or is still plain.
    pub(crate) fn open_marked(&self, place: &str, stored: &str) -> Option<String> {
        match stored.strip_prefix(SEALED) {
            Some(sealed) => String::from_utf8(self.open(place, sealed)?).ok(),
            None => Some(stored.into()),
        }
    }

    /// Decrypts what was sealed for this `place`.
    pub(crate) fn open(&self, place: &str, sealed: &str) -> Option<Vec<u8>> {
        let mut bytes = STANDARD.decode(sealed).ok()?;
        let (nonce, content) = bytes.split_first_chunk_mut()?;
        Some(
            self.cipher
                .open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(place), content)
                .ok()?
                .to_vec(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_opens_only_with_its_key_and_in_its_place() {
        let [vault, other] = ["a", "b"].map(|fill| Vault::with_key(&fill.repeat(32)).unwrap());
        let sealed = vault.seal("here", b"secret".into()).unwrap();
        assert_eq!(vault.open("here", &sealed), Some(b"secret".into()));
        assert_eq!((vault.open("there", &sealed), other.open("here", &sealed)), (None, None));
    }
}
